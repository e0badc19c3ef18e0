"""The Pyomo models that users inspect and extend. Pyomo is imported only when one is asked for."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from bkp_models.api import checked_time_limit, new_run
from bkp_models.base.errors import SolverError
from bkp_models.base.exact import current_value
from bkp_models.base.limits import run_limited
from bkp_models.methods.table import fastest
from bkp_models.patterns.table import opening_replies
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty.base import non_negative
from bkp_models.solvers.choice import choose_solver

_Built = TypeVar("_Built")


def single_level_model(
    instance: Instance,
    formulation: str = "ordered",
    *,
    solver: Any = "highs",
    time_limit: float | None = None,
    solver_options: Mapping[str, Any] | None = None,
    tee: bool = False,
) -> Any:
    """A plain MILP that maximises `.value` over `.capacity`.

    The formulations "ordered" and "kkt" have one follower block in each `.scenario[s]`. For certain,
    finite and interval sets they are exact at every capacity. For the other sets their scenarios are
    generated, which solves the instance: the optimal value and every optimal capacity are then exact,
    but elsewhere the model only lies above f. If you constrain such a model further, solve it with
    `solve_model`. The formulation "envelope" writes f itself, and is exact everywhere for every set.

    Raises TimeoutError if the model is not complete within `time_limit`.
    """
    from bkp_models.methods.milp.single_level import build_single_level

    run = new_run(instance, choose_solver(solver, solver_options, tee))
    return _within(time_limit, lambda: build_single_level(run, formulation, fastest(instance).trace)[0])


def adversary_model(
    instance: Instance,
    capacity: Any,
    formulation: str | Callable[..., object] = "kkt",
    *,
    precedence: bool = True,
    nonlinear: bool = False,
    refine: bool = True,
    solver: Any = "highs",
    time_limit: float | None = None,
    solver_options: Mapping[str, Any] | None = None,
    tee: bool = False,
) -> Any:
    """The adversary's MILP at one capacity, with `.profits` and `.packing`. Its minimum is f(capacity).

    As first written, that is so only for a pessimistic follower and a set that is not round. For an
    optimistic follower, a ball or an ellipsoid it is a relaxation. `refine` then solves it and adds
    the cuts that make its optimal value exact; its `.profits` may still lie a little outside a ball.
    With `nonlinear`, balls and ellipsoids get their true constraint, for solvers that take it.

    Raises TimeoutError if the refinement is not complete within `time_limit`.
    """
    from bkp_models.modelling.adversary_model import build_adversary_model

    run = new_run(instance, choose_solver(solver, solver_options, tee), precedence=precedence)
    at = float(non_negative(current_value(capacity), "capacity"))
    return _within(time_limit, lambda: build_adversary_model(run, at, formulation, nonlinear, refine))


def robust_block(instance: Instance, formulation: str = "ordered", *, time_limit: float | None = None) -> Any:
    """A block for your own model, with the variables `.capacity` and `.value` ≤ f(capacity).

    For certain, finite and interval sets it is complete, and any MILP solver will do. So it is for
    every set in the formulation "envelope", which computes all of f first. Otherwise only `solve_model`
    can generate its scenarios, and other solvers stop with an error.

    Raises TimeoutError if the block is not complete within `time_limit`.
    """

    from bkp_models.methods.milp.leader_block import SizedBlock, fill_block, guard
    from bkp_models.methods.milp.single_level import complete_replies

    run = new_run(instance, choose_solver())

    def build() -> Any:
        complete = complete_replies(run, formulation, fastest(instance).trace)
        replies = complete or opening_replies(instance)
        block = fill_block(SizedBlock(concrete=True), instance, formulation, replies, bool(complete))
        if not complete:
            guard(block)
        return block

    return _within(time_limit, build)


def _within(time_limit: float | None, build: Callable[[], _Built]) -> _Built:
    """A model that is not complete would give a plausible wrong number, so there is none."""
    built: list[_Built] = []
    status = run_limited(lambda: built.append(build()), checked_time_limit(time_limit))
    if status == "interrupted":
        raise KeyboardInterrupt
    if status == "time_limit":
        raise TimeoutError("the time limit came before the model was complete")
    if status == "solver_limit":
        raise SolverError("the solver stopped at a limit of its own before the model was complete")
    return built[0]
