"""The Pyomo models that users inspect, extend and solve. Pyomo is imported only when one is asked for."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from bkp_models.api import checked_instance, checked_time_limit, new_run
from bkp_models.base.errors import InputError, brief
from bkp_models.base.limits import run_limited
from bkp_models.methods.table import fastest
from bkp_models.patterns.table import opening_replies
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty.base import non_negative
from bkp_models.search.state import DEFAULT_GAP
from bkp_models.solvers.mixed_integer import check_solver

_Built = TypeVar("_Built")


def single_level_model(
    instance: Instance,
    formulation: str = "ordered",
    *,
    solver: str = "highs",
    time_limit: float | None = None,
) -> Any:
    """A plain MILP that maximises `.value` over `.capacity`, with one follower block in each `.scenario[s]`.

    `formulation` is "ordered" or "kkt". For certain, finite and interval sets the model is exact at
    every capacity. For the other sets its scenarios are generated, which solves the instance: the
    optimal value and every optimal capacity are then exact, but elsewhere the model only lies above
    f. If you constrain such a model further, solve it with `solve_model`.

    Raises TimeoutError if the scenarios are not complete within `time_limit`.
    """
    from bkp_models.methods.milp.single_level import build_single_level

    run = new_run(instance, solver)
    return _within(time_limit, lambda: build_single_level(run, formulation, fastest(instance).trace)[0])


def adversary_model(
    instance: Instance,
    capacity: Any,
    formulation: str | Callable[..., object] = "kkt",
    *,
    precedence: bool = True,
    nonlinear: bool = False,
    refine: bool = True,
    solver: str = "highs",
    time_limit: float | None = None,
) -> Any:
    """The adversary's MILP at one capacity, with `.profits` and `.packing`. Its minimum is f(capacity).

    As first written, that is so only for a pessimistic follower and a set that is not round. For an
    optimistic follower, a ball or an ellipsoid it is a relaxation. `refine` then solves it and adds
    the cuts that make its optimal value exact; its `.profits` may still lie a little outside a ball.
    With `nonlinear`, balls and ellipsoids get their true constraint, for solvers that take it.

    Raises TimeoutError if the refinement is not complete within `time_limit`.
    """
    from bkp_models.modelling.adversary_model import build_adversary_model

    run = new_run(instance, solver, precedence=precedence)
    at = float(non_negative(capacity, "capacity"))
    return _within(time_limit, lambda: build_adversary_model(run, at, formulation, nonlinear, refine))


def robust_block(instance: Instance, formulation: str = "ordered") -> Any:
    """A block for your own model, with the variables `.capacity` and `.value` ≤ f(capacity).

    For certain, finite and interval sets it is complete, and any MILP solver will do. For the other
    sets only `solve_model` can generate its scenarios, and other solvers stop with an error.
    """
    import pyomo.environ as pyo

    from bkp_models.methods.milp.leader_block import Robust, all_deciding_replies, fill_block
    from bkp_models.modelling.master import guard

    robust = Robust(checked_instance(instance), formulation)
    complete = all_deciding_replies(instance)
    block = fill_block(pyo.Block(concrete=True), robust, complete or opening_replies(instance))
    if complete is None:
        guard(block)
    return block


@dataclass(frozen=True)
class ModelResult:
    """`status` is "optimal", "infeasible", "unbounded", "time_limit" or "interrupted".

    `value` is the objective of the solution that was loaded into the model, or None if there is
    none. No solution is better than `bound`.
    """

    status: str
    value: float | None
    bound: float | None
    iterations: int
    seconds: float


def solve_model(
    model: Any, *, solver: str = "highs", time_limit: float | None = None, gap: float = DEFAULT_GAP
) -> ModelResult:
    """Solve a mixed-integer linear model that holds any number of `robust_block`s, and load its variables.

    Each block's `value` ends within gap·Σ|leader_values| of what its capacity truly guarantees.
    """
    from bkp_models.modelling.master import Master

    started = time.perf_counter()
    check_solver(solver)
    if not hasattr(model, "block_data_objects") or not model.is_constructed():
        raise InputError(f"expected a concrete Pyomo model, not {brief(model)}")
    gap, masters = float(non_negative(gap, "gap")), []

    def work() -> None:
        masters.append(Master(model, solver, gap))
        masters[0].run()

    status: str = run_limited(work, checked_time_limit(time_limit))
    if not masters:
        return ModelResult(status, None, None, 0, time.perf_counter() - started)
    master = masters[0]
    status = master.verdict if status == "optimal" else status
    value = master.load_into(model)
    bound = None if master.verdict != "optimal" else master.bound
    return ModelResult(status, value, bound, master.rounds, time.perf_counter() - started)


def _within(time_limit: float | None, build: Callable[[], _Built]) -> _Built:
    """A model that is not complete would give a plausible wrong number, so there is none."""
    built: list[_Built] = []
    status = run_limited(lambda: built.append(build()), checked_time_limit(time_limit))
    if status == "interrupted":
        raise KeyboardInterrupt
    if status == "time_limit":
        raise TimeoutError("the time limit came before the model was complete")
    return built[0]
