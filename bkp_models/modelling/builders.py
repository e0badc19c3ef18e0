"""The Pyomo models that users inspect and extend. Pyomo is imported only when one is asked for."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from bkp_models.api import checked_time_limit, new_run
from bkp_models.base.catalogue import Record, record_of, suspecting
from bkp_models.base.errors import InputError, SolverError, brief, option, warn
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

_Built = TypeVar("_Built")


def single_level_model(
    instance: Instance,
    formulation: LeaderFormulation = "ordered",
    *,
    method: Method = "auto",
    complete: bool | None = None,
    solver: SolverChoice = "highs",
    time_limit: float | None = None,
    solver_options: SolverOptions | None = None,
    tee: bool = False,
) -> ConcreteModel:
    """Build the leader's problem as one MILP, which maximises `value` over `capacity`.

    The model has a sub-block `scenario[s]` for each scenario, whose `profits` and `order` say what it stands
    for. A certain, finite or interval set lists its scenarios, so its model is exact at every capacity. For
    the other sets, the scenarios must be generated, and `complete` says how many. The formulation "envelope"
    writes the worst-case value itself in place of the scenarios, and is always complete.

    Args:
        instance: The problem.
        formulation: How a scenario is written: "ordered", "kkt", "envelope", or your own function of
            (block, packing).
        method: The method that generates the scenarios, for a set that does not list them.
        complete: True generates every scenario that the worst-case value needs, so the model is exact at
            every capacity. False generates only those needed near the optimum; if you add to such a model,
            solve it with `solve_model`. If it is not given, it acts as False and you get a warning.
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
    import pyomo.environ as pyo

    from bkp_models.methods.milp.single_level import scenarios_near_optimum
    from bkp_models.modelling.block import SingleLevelModel
    from bkp_models.modelling.resolvable import check_leader

    run = new_run(instance, method, choose_solver(solver, solver_options, tee))
    model, leader = SingleLevelModel("single_level"), record_of("leader", formulation)
    _within(time_limit, lambda: _fill(model, run, leader, method, complete, scenarios_near_optimum))
    model.objective = pyo.Objective(expr=model.value, sense=pyo.maximize)
    check_leader(instance)
    if complete is None and not model.bkp.complete:
        warn(
            "this model has only the scenarios that its optimum needs, so it is exact only at its optimum. "
            f"If you add to it, build it with {option('complete', True)}, or solve it with solve_model"
        )
    return model


def robust_block(
    instance: Instance,
    formulation: LeaderFormulation = "ordered",
    *,
    choose_limits: bool = False,
    method: Method = "auto",
    complete: bool | None = None,
    time_limit: float | None = None,
) -> Block:
    """Build a block for your own model, in which `value` is at most the worst-case value at `capacity`.

    The block also has `packing[i]`, the share of item i that the follower packs. A row that uses it holds in
    every scenario. A complete block goes to any MILP solver, as long as its `packing` is unused. Otherwise
    the model needs `solve_model`, and other solvers stop with an error.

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
    from bkp_models.modelling.block import SizedBlock, guard
    from bkp_models.modelling.resolvable import check_leader

    run, block = new_run(instance, method, choose_solver()), SizedBlock(concrete=True)
    leader = record_of("leader", formulation)
    if choose_limits:
        require_limitable(instance)
        if not leader.takes_chosen_limits:
            raise InputError(
                f"choose_limits goes only with the formulation 'ordered', not {brief(formulation)}"
            )

    def first_scenarios(*_: object) -> list[OrderedScenario]:
        return initial_scenarios(run.instance)

    _within(time_limit, lambda: _fill(block, run, leader, method, complete, first_scenarios, choose_limits))
    if block.bkp.complete:
        check_leader(instance)
    else:
        guard(block)
    return block


def _fill(
    block: Any,
    run: Run,
    formulation: Record,
    method: Method,
    complete: bool | None,
    partial_scenarios: Callable[[Run, Any], list[OrderedScenario]],
    choose_limits: bool = False,
) -> None:
    """Give the block all its scenarios if they are listed or asked for, and else the `partial_scenarios`."""
    from bkp_models.methods.milp import leader_block, single_level
    from bkp_models.modelling.block import BlockRecord, seal
    from bkp_models.modelling.rules import digest_of_rule

    instance, generator = run.instance, run.plan.method.trace
    if complete not in (None, True, False):
        raise InputError(f"complete must be True or False, not {brief(complete)}")
    leader_block.check_sizes_suit(instance, formulation)
    # Without the instance's own limits, the scenarios decide f under any limits.
    listed = leader_block.all_deciding_scenarios(
        instance.replace(item_limits=None) if choose_limits else instance
    )
    is_complete = bool(listed or complete or formulation.writes_envelope)
    if choose_limits and is_complete and not listed:
        raise InputError(
            f"a block that chooses its item limits cannot be complete for a {instance.uncertainty.kind} set, "
            "since other limits need other scenarios; leave out complete, and use solve_model"
        )
    with suspecting(run.plan.method.formulation):
        scenarios = listed or (single_level.all_scenarios if is_complete else partial_scenarios)(
            run, generator
        )
    leader_block.add_handles(block, instance, choose_limits)
    leader_block.add_scenarios(block, instance, formulation, scenarios)
    rule = digest_of_rule(instance.uncertainty)
    seal(block, BlockRecord(instance, formulation, scenarios, is_complete, choose_limits, method, rule=rule))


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
        refine: Whether to solve a relaxation, and add the cuts that make its optimal value exact. Its
            `profits` may still lie a little outside a ball.
        solver: The MILP solver, as a name that Pyomo knows or as a Pyomo solver object.
        time_limit: The most seconds to spend, or None for no limit.
        solver_options: Options passed to the solver. They override the defaults.
        tee: Whether to print the rounds and the solver's log.

    Raises:
        TimeoutError: If the model is not built within `time_limit`.
    """
    from bkp_models.modelling.adversary_model import build_adversary_model
    from bkp_models.modelling.assumptions import watch
    from bkp_models.modelling.resolvable import check_rule, check_values
    from bkp_models.modelling.rules import in_lasting_box, warn_if_rule_may_change

    run = new_run(instance, "auto", choose_solver(solver, solver_options, tee), precedence=precedence)
    follower = record_of("follower", formulation)
    at = float(non_negative(current_value(capacity), "capacity"))
    run.instance, too_wide = in_lasting_box(instance)
    model = _within(time_limit, lambda: build_adversary_model(run, at, follower, nonlinear, refine))
    if too_wide is not None:
        watch(model, model.profit_position[0], too_wide)
    check_values(instance)
    check_rule(run.instance.uncertainty)
    if len(model.cuts):  # unlike the rule's own rows, these do not follow a change
        warn_if_rule_may_change(instance.uncertainty)
    return model


def _within(time_limit: float | None, build: Callable[[], _Built]) -> _Built:
    """A model that is only half built would give a plausible wrong number, so there is none."""
    built: list[_Built] = []
    status = run_limited(lambda: built.append(build()), checked_time_limit(time_limit))
    if status == "interrupted":
        raise KeyboardInterrupt
    if status == "time_limit":
        raise TimeoutError("the time limit came before the model was complete")
    if status == "solver_limit":
        raise SolverError("the solver stopped at a limit of its own before the model was complete")
    return built[0]
