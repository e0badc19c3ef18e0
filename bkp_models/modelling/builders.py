"""The Pyomo models that users inspect and extend. Pyomo is imported only when one is asked for."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from bkp_models.api import checked_time_limit, new_run
from bkp_models.base.catalogue import Record, record_of
from bkp_models.base.errors import ON_COMMAND_LINE, InputError, SolverError, brief, option
from bkp_models.base.exact import current_value
from bkp_models.base.limits import run_limited
from bkp_models.base.types import Formulation, LeaderFormulation, Method, Number, SolverChoice, SolverOptions
from bkp_models.patterns.subproblems import initial_scenarios
from bkp_models.problem.follower import OrderedScenario
from bkp_models.problem.instance import Instance, require_limitable
from bkp_models.problem.uncertainty.reading import non_negative
from bkp_models.search.state import Run
from bkp_models.solvers.choice import choose_solver

if TYPE_CHECKING:
    from pyomo.core import Block, ConcreteModel
    from pyomo.core.base.block import BlockData

_Built = TypeVar("_Built")


def single_level_model(
    instance: Instance,
    formulation: LeaderFormulation = "ordered",
    *,
    method: Method = "auto",
    complete: bool = True,
    solver: SolverChoice = "highs",
    time_limit: float | None = None,
    solver_options: SolverOptions | None = None,
    tee: bool = False,
) -> ConcreteModel:
    """Build the leader's problem as one MILP, which maximises `value` over `capacity`.

    The model has a sub-block `scenario[s]` for each scenario, whose `profits` and `order` say what it stands
    for. A certain, finite or interval set lists its scenarios, and for the other sets they are generated. The
    model is exact at every capacity, so you can add to it. The formulation "envelope" writes the worst-case
    value itself in place of the scenarios, which makes a far smaller model.

    Args:
        instance: The problem.
        formulation: How a scenario is written: "ordered", "kkt", "envelope", or your own function of
            (block, packing).
        method: The method that generates the scenarios, for a set that does not list them.
        complete: False generates only the scenarios that the optimum needs, which is faster. Such a model is
            exact only at its optimum; if you add to it, solve it with `solve_model`.
        solver: The MILP solver, as a name that Pyomo knows or as a Pyomo solver object.
        time_limit: The most seconds to spend, or None for no limit.
        solver_options: Options passed to the solver. They override the defaults.
        tee: Whether to print the rounds and the solver's log.

    Raises:
        TimeoutError: If the model is not built within `time_limit`.

    Examples:
        >>> import bkp_models as bkp
        >>> instance = bkp.Instance([1, 1, 1], [3, -4, 2], bkp.Interval([5, 2, 1], [6, 4, 3]))
        >>> import pyomo.environ as pyo
        >>> model = bkp.single_level_model(instance)
        >>> _ = pyo.SolverFactory("highs").solve(model)
        >>> round(model.value.value, 6)
        3.0
    """
    run = new_run(instance, method, choose_solver(solver, solver_options, tee))
    return leaders_model(run, record_of("leader", formulation), method, complete, time_limit)


def leaders_model(
    run: Run, formulation: Record, method: Method, complete: bool, time_limit: float | None
) -> Any:
    import pyomo.environ as pyo

    from bkp_models.methods.milp.single_level import scenarios_near_optimum
    from bkp_models.modelling.block import finish
    from bkp_models.modelling.filling import filled

    model = pyo.ConcreteModel("single_level")

    def build() -> None:
        record = filled(model, run, formulation, method, complete, scenarios_near_optimum)
        finish(model, record, may_be_incomplete=True)

    _within(time_limit, build, _smaller_models() if complete else "")
    model.objective = pyo.Objective(expr=model.value, sense=pyo.maximize)
    return model


def _smaller_models() -> str:
    incomplete = "--no-complete" if ON_COMMAND_LINE.get() else option("complete", False)
    return (
        f". With {incomplete} it has only the scenarios that its optimum needs. "
        f"With {option('formulation', 'envelope')} it is complete, and has far fewer rows to write"
    )


def robust_block(
    instance: Instance,
    formulation: LeaderFormulation = "ordered",
    *,
    choose_limits: bool = False,
    method: Method = "auto",
    complete: bool = False,
    time_limit: float | None = None,
) -> Block:
    """Build a block for your own model, in which `value` is at most the worst-case value at `capacity`.

    The block also has `packing[i]`, the share of item i that the follower packs. A row that uses it holds in
    every scenario. A complete block goes to any MILP solver, as long as its `packing` is unused. Otherwise
    the model needs `solve_model` or `to_milp`, and other solvers stop with an error.

    Args:
        instance: The problem.
        formulation: How a scenario is written: "ordered", "kkt", "envelope", or your own function of
            (block, packing).
        choose_limits: Whether the block also has the variables `item_limit[i]`, the share of item i that the
            follower may take. The worst case then depends on them too. The instance's own limits cap them.
        method: The method that generates the scenarios, for a set that does not list them.
        complete: True generates every scenario now. Otherwise `solve_model` generates those that it needs.
            Certain, finite and interval sets, and the formulation "envelope", are always complete.
        time_limit: The most seconds to spend, or None for no limit.

    Raises:
        TimeoutError: If the block is not built within `time_limit`.
    """
    from bkp_models.modelling.block import SizedBlock, finish
    from bkp_models.modelling.filling import filled

    run = new_run(instance, method, choose_solver())
    block = SizedBlock(concrete=True)
    leader = record_of("leader", formulation)
    if choose_limits:
        require_limitable(instance)
        if not leader.takes_chosen_limits:
            raise InputError(
                f"choose_limits goes only with the formulation 'ordered', not {brief(formulation)}"
            )

    def first_scenarios(*_: object) -> list[OrderedScenario]:
        return initial_scenarios(run.instance)

    def build() -> Any:
        return finish(block, filled(block, run, leader, method, complete, first_scenarios, choose_limits))

    return _within(time_limit, build)


def to_milp(model: BlockData, *, time_limit: float | None = None) -> BlockData:
    """Return a copy of your model that any solver, writer of files or Pyomo tool takes.

    In the copy each block is complete, and each use of a block's `packing` has become a further block that
    stands for its worst case. Components keep their names. A ranged constraint on a packing becomes two, of
    which the upper one has `_upper` after the name. Your own model does not change.

    Args:
        model: A concrete Pyomo model or block, with any number of `robust_block`s.
        time_limit: The most seconds to spend, or None for no limit.

    Raises:
        InputError: If no plain model can stand for this one.
        TimeoutError: If the copy is not built within `time_limit`.

    Examples:
        >>> import bkp_models as bkp
        >>> import pyomo.environ as pyo
        >>> m = pyo.ConcreteModel()
        >>> m.fund = bkp.robust_block(bkp.Instance([1, 1, 1], [3, 1, 2], bkp.Simplex([5, 3, 1], budget=3)))
        >>> m.last = pyo.Constraint(expr=m.fund.packing[2] <= 0.5)
        >>> m.gain = pyo.Objective(expr=m.fund.value, sense=pyo.maximize)
        >>> milp = bkp.to_milp(m)
        >>> _ = pyo.SolverFactory("highs").solve(milp)
        >>> round(milp.fund.capacity.value, 6)
        1.5
    """
    from bkp_models.modelling.plain_copy import plain_copy

    check_is_model(model)
    return _within(time_limit, lambda: plain_copy(model))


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
    """Build the adversary's MILP, whose minimum is the worst-case value at one capacity.

    The model has the variables `profits` and `packing`. For an optimistic follower, a ball or an ellipsoid,
    the model as first written is only a relaxation, which `refine` makes exact.

    Args:
        instance: The problem.
        capacity: The capacity that the follower gets.
        formulation: The name of a MILP method, or a follower formulation of your own.
        precedence: Whether the MILPs get the precedence inequalities.
        nonlinear: Whether a ball or an ellipsoid gets its true constraint, for solvers that take it.
        refine: Whether to solve a relaxation, and add the cuts that make its optimal value exact. A 2-norm
            ball or an ellipsoid then also gets the rows that keep `profits` within 1e-6 of it.
        solver: The MILP solver, as a name that Pyomo knows or as a Pyomo solver object.
        time_limit: The most seconds to spend, or None for no limit.
        solver_options: Options passed to the solver. They override the defaults.
        tee: Whether to print the rounds and the solver's log.

    Raises:
        TimeoutError: If the model is not built within `time_limit`.
    """
    from bkp_models.modelling.adversary_model import build_adversary_model

    run = new_run(instance, "auto", choose_solver(solver, solver_options, tee), precedence=precedence)
    follower = record_of("follower", formulation)
    at = float(non_negative(current_value(capacity), "capacity"))
    return _within(time_limit, lambda: build_adversary_model(run, at, follower, nonlinear, refine))


def check_is_model(model: Any) -> None:
    if hasattr(model, "children") and not hasattr(model, "is_constructed"):
        raise InputError("models of pyomo.kernel are not supported; build it with pyomo.environ")
    if not hasattr(model, "block_data_objects") or not model.parent_component().is_constructed():
        raise InputError(f"expected a concrete Pyomo model, not {brief(model)}")


def _within(time_limit: float | None, build: Callable[[], _Built], remedy: str = "") -> _Built:
    """A model that is only half built would give a plausible wrong number, so there is none."""
    built: list[_Built] = []
    status = run_limited(lambda: built.append(build()), checked_time_limit(time_limit))
    if status == "interrupted":
        raise KeyboardInterrupt
    if status == "time_limit":
        raise TimeoutError(f"the time limit came before the model was built{remedy}")
    if status == "solver_limit":
        raise SolverError("the solver stopped at a limit of its own before the model was complete")
    return built[0]
