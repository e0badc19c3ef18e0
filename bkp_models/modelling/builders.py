"""The Pyomo models that users inspect and extend. Pyomo is imported only when one is asked for."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from bkp_models.api import checked_time_limit, new_run
from bkp_models.base.errors import InputError, SolverError, brief
from bkp_models.base.exact import current_value
from bkp_models.base.limits import run_limited
from bkp_models.base.types import (
    Formulation,
    Number,
    SolverChoice,
    SolverOptions,
)
from bkp_models.methods.table import fastest
from bkp_models.patterns.subproblems import initial_scenarios
from bkp_models.problem.instance import Instance, require_limitable
from bkp_models.problem.uncertainty.base import non_negative
from bkp_models.solvers.choice import choose_solver

if TYPE_CHECKING:
    from pyomo.core import Block, ConcreteModel

_Built = TypeVar("_Built")


def single_level_model(
    instance: Instance,
    formulation: str = "ordered",
    *,
    solver: SolverChoice = "highs",
    time_limit: float | None = None,
    solver_options: SolverOptions | None = None,
    tee: bool = False,
) -> ConcreteModel:
    """A plain MILP that maximises `.value` over `.capacity`.

    The formulations "ordered" and "kkt" have one follower block in each `.scenario[s]`. For certain,
    finite and interval sets they are exact at every capacity. For the other sets their scenarios are
    generated, which solves the instance: the optimal value and every optimal capacity are then exact,
    but elsewhere the model only lies above f. If you constrain such a model further, solve it with
    `solve_model`. The formulation "envelope" writes f itself, and is exact everywhere for every set.

    Args:
        instance: The problem.
        formulation: "ordered", "kkt" or "envelope".
        solver: The MILP solver: a name that Pyomo knows, or a Pyomo solver object.
        time_limit: Seconds, or None for no limit.
        solver_options: Options in the solver's own words. They overrule ours.
        tee: Whether to print the rounds and the solver's log.

    Raises:
        TimeoutError: If it is not complete within `time_limit`.

    Examples:
        >>> import bkp_models as bkp
        >>> instance = bkp.Instance([1, 1, 1], [3, -4, 2], bkp.Interval([5, 2, 1], [6, 4, 3]))
        >>> import pyomo.environ as pyo
        >>> model = bkp.single_level_model(instance)
        >>> _ = pyo.SolverFactory("highs").solve(model)
        >>> round(model.value.value, 6)
        3.0
    """
    from bkp_models.methods.milp.single_level import build_single_level

    run = new_run(instance, choose_solver(solver, solver_options, tee))
    return _within(time_limit, lambda: build_single_level(run, formulation, fastest(instance).trace)[0])


def adversary_model(
    instance: Instance,
    capacity: Number,
    formulation: str | Formulation = "kkt",
    *,
    precedence: bool = True,
    nonlinear: bool = False,
    refine: bool = True,
    solver: SolverChoice = "highs",
    time_limit: float | None = None,
    solver_options: SolverOptions | None = None,
    tee: bool = False,
) -> ConcreteModel:
    """The adversary's MILP at one capacity, with `.profits` and `.packing`. Its minimum is f(capacity).

    As first written, that is so only for a pessimistic follower and a set that is not round. For an
    optimistic follower, a ball or an ellipsoid it is a relaxation.

    Args:
        instance: The problem.
        capacity: The capacity that the follower gets.
        formulation: The name of a MILP method, or a follower formulation of your own.
        precedence: Whether the MILPs get the precedence inequalities.
        nonlinear: Whether balls and ellipsoids get their true constraint, for solvers that take it.
        refine: Whether to solve a relaxation, and add the cuts that make its optimal value exact. Its
            `.profits` may still lie a little outside a ball.
        solver: The MILP solver: a name that Pyomo knows, or a Pyomo solver object.
        time_limit: Seconds, or None for no limit.
        solver_options: Options in the solver's own words. They overrule ours.
        tee: Whether to print the rounds and the solver's log.

    Raises:
        TimeoutError: If it is not complete within `time_limit`.
    """
    from bkp_models.modelling.adversary_model import build_adversary_model

    run = new_run(instance, choose_solver(solver, solver_options, tee), precedence=precedence)
    at = float(non_negative(current_value(capacity), "capacity"))
    return _within(time_limit, lambda: build_adversary_model(run, at, formulation, nonlinear, refine))


def robust_block(
    instance: Instance,
    formulation: str = "ordered",
    *,
    choose_limits: bool = False,
    time_limit: float | None = None,
) -> Block:
    """A block for your own model, with the variables `.capacity` and `.value` ≤ f(capacity).

    For certain, finite and interval sets it is complete, and any MILP solver will do. So it is for
    every set in the formulation "envelope", which computes all of f first. Otherwise only `solve_model`
    can generate its scenarios, and other solvers stop with an error.

    Args:
        instance: The problem.
        formulation: "ordered", "kkt" or "envelope".
        choose_limits: Whether it has the variables `.item_limit[i]` too, the share of item i that the
            follower may take. It then means `.value` ≤ f(capacity, item_limit). The instance's own limits
            cap them.
        time_limit: Seconds, or None for no limit.

    Raises:
        TimeoutError: If it is not complete within `time_limit`.
    """

    from bkp_models.methods.milp.leader_block import SizedBlock, fill_block, guard
    from bkp_models.methods.milp.single_level import complete_scenarios

    run = new_run(instance, choose_solver())

    if choose_limits:
        require_limitable(instance)
        if formulation != "ordered":
            raise InputError(
                f"choose_limits goes only with the formulation 'ordered', not {brief(formulation)}"
            )
        run.instance = instance.replace(item_limits=None)  # so that the scenarios decide f under any limits

    def build() -> Any:
        complete = complete_scenarios(run, formulation, fastest(instance).trace)
        scenarios, block = complete or initial_scenarios(instance), SizedBlock(concrete=True)
        fill_block(block, instance, formulation, scenarios, bool(complete), choose_limits)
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
