"""Trying a solver again under other settings, when it fails or its answer does not stand up to checking."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from bkp_models.base.errors import InputError, SolverError
from bkp_models.base.limits import StoppedBySolver
from bkp_models.solvers.solver import Solver

_Settings = TypeVar("_Settings")
_Answer = TypeVar("_Answer")
_log = logging.getLogger(__name__)


class OwnLimit(SolverError):
    """The solver stopped before its time. It may have found a point by then."""

    def __init__(self, solver: Solver, has_point: bool) -> None:
        options = f", under the options {', '.join(solver.options)}" if solver.options else ""
        super().__init__(f"it stopped at a limit of its own{options}")
        self.has_point = has_point


def opinions(
    solver: Solver | str, attempts: Iterable[_Settings], attempt: Callable[[_Settings], _Answer]
) -> Iterator[_Answer]:
    """The answers of the attempts that do not fail. To ask for more than there are is an error."""
    complaints: list[Exception] = []
    for settings in attempts:
        try:
            answer = attempt(settings)
        except InputError:
            raise
        except Exception as failure:
            _log.debug("%s: %s; trying again", solver, failure)
            complaints.append(failure)
            continue
        yield answer
        complaints.append(SolverError(f"it says {getattr(answer, 'verdict', 'that there is no optimum')}"))
    if any(isinstance(complaint, OwnLimit) and complaint.has_point for complaint in complaints):
        raise StoppedBySolver
    reasons = dict.fromkeys(str(complaint) or type(complaint).__name__ for complaint in complaints)
    raise SolverError(f"{solver} gave no answer that stands up to checking ({'; '.join(reasons)})")
