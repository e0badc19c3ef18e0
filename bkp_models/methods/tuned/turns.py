"""A tuned search takes turns with the plain MILP, and a round ends as soon as either has settled it.

A small polyhedron can hide a subset sum, on which only the cuts of a MILP solver make progress. No rule on
the set tells when. So whenever the search has taken a number of steps, the MILP is solved under a limit on
its nodes. If it reaches that limit, both numbers double. If it settles the round, it goes first in the next.
For a whole curve the search always goes first, since most of its hundreds of rounds are easy for the search.

The turns are counted in work and never in time, so a busy machine changes no result.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from bkp_models.base.catalogue import record_of
from bkp_models.base.errors import InputError, SolverError
from bkp_models.base.limits import StoppedBySolver
from bkp_models.base.tuning import TURNS
from bkp_models.problem.instance import Instance
from bkp_models.search.separation import Adversary, Separation, StepwiseAdversary
from bkp_models.search.state import Plan, Run
from bkp_models.solvers.solver import Solver

if TYPE_CHECKING:
    from bkp_models.methods.milp.plain import PlainAdversary

RIVAL = "critical-item"
_log = logging.getLogger(__name__)


def with_rival(build: Callable[[Run, Instance], Adversary], run: Run, instance: Instance) -> Adversary:
    """Only a search that can pause takes turns."""
    search = build(run, instance)
    return TakingTurns(run, instance, search) if isinstance(search, StepwiseAdversary) else search


class TakingTurns:
    def __init__(self, run: Run, instance: Instance, search: StepwiseAdversary) -> None:
        self._run = run
        self._instance = instance
        self._search = search
        self._nodes, self._steps = TURNS.first_nodes, TURNS.head_start * len(instance) ** 2  # of a turn
        self._steps_left: float = self._steps

    def separate(self, separation: Separation) -> None:
        if self._rival_settles(separation):
            return
        for steps in self._search.steps(separation):
            self._steps_left -= steps
            if not separation.may_stop and self._rival_settles(separation):
                return

    def _rival_settles(self, separation: Separation) -> bool:
        """Give the rival its turn if that is due, and say whether it has ended the round."""
        if self._steps_left > 0:
            return False
        try:
            solver = Solver(log=self._run.plan.solver.log, node_limit=self._nodes)
            self._rival.run.plan = replace(self._rival.run.plan, solver=solver)
            self._rival.separate(separation)
        except StoppedBySolver:
            self._nodes, self._steps = 2 * self._nodes, 2 * self._steps
            self._steps_left = self._steps
        except (InputError, SolverError) as failure:  # the search can do without it
            _log.debug("%s has dropped out: %s", RIVAL, failure)
            self._steps_left = float("inf")
        else:
            if separation.low < separation.high:
                self._steps_left = self._steps
        if separation.closed:
            separation.prover = RIVAL
        return separation.closed or separation.may_stop

    @cached_property
    def _rival(self) -> PlainAdversary:
        from bkp_models.methods.milp.plain import PlainAdversary  # Pyomo is slow to import

        run = Run(self._instance, Plan(precedence=self._run.plan.precedence))
        return PlainAdversary(run, self._instance, record_of("follower", RIVAL))
