"""Solving a user's model that holds leader's blocks: their MILP is the master of the leader's loop."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.util.vars_from_expressions import get_vars_from_components

from bkp_models.base.errors import InputError, SolverError
from bkp_models.base.exact import decimal_of
from bkp_models.methods.milp.leader_block import Robust, add_scenario
from bkp_models.methods.table import fastest
from bkp_models.problem.follower import Reply, gain_curve, gain_floor, price_of
from bkp_models.problem.instance import value_scale
from bkp_models.search.state import DEFAULT_GAP, Run
from bkp_models.solvers.translation import Result, Translation

GUARD = "needs_bkp_solve_model"
_log = logging.getLogger(__name__)


def guard(block: Any) -> None:
    """Make any other solver stop at this block, whose few scenarios would flatter the leader."""
    block.add_component(GUARD, pyo.Param(mutable=True, within=pyo.Reals))
    block.incomplete = pyo.Constraint(expr=block.value <= block.component(GUARD))


def _is_robust(block: Any) -> bool:
    return isinstance(getattr(block, "bkp", None), Robust)


@dataclass(frozen=True)
class Incumbent:
    objective: float
    values: list[float | None]  # of the user's variables, in the model's order


class Master:
    """Works on a copy of the model, so that nothing of the user's changes until there is an answer."""

    def __init__(self, model: Any, solver: str, gap: float) -> None:
        self.model, self.solver, self.gap = model.clone(), solver, max(gap, DEFAULT_GAP)
        self.variables = list(self.model.component_data_objects(pyo.Var))
        self.blocks = list(filter(_is_robust, self.model.block_data_objects(active=True)))
        self._check_references()
        for block in self.blocks:
            _prepare(block)
        self.objective_unit = Translation(self.model).objective_unit  # also refuses what cannot be solved
        self.objective = next(self.model.component_data_objects(pyo.Objective, active=True))
        self.sign = -int(self.objective.sense)  # +1 to maximise
        self.verdict, self.rounds, self.bound = "optimal", 0, self.sign * math.inf
        self.incumbent: Incumbent | None = None
        self._seen: set[tuple[int, bytes, int]] = set()

    def run(self) -> None:
        while True:
            result = self._solve(feasible=self.incumbent is not None)
            self.rounds += 1
            if result.verdict == "infeasible":
                self.verdict = "infeasible"
                return
            if result.verdict == "unbounded":
                # The blocks are bounded, so the model is unbounded if it is feasible at all.
                self.verdict = "unbounded"
                self.objective.set_value(0)
                continue
            if self.verdict == "optimal":
                self.bound = result.bound
            worst = [self._worst_case(block) for block in self.blocks]
            flattered = [
                (block, reply)
                for block, (value, reply) in zip(self.blocks, worst)
                if block.value.value > value + self._tolerance(block)
            ]
            if self.verdict == "optimal":
                self._record([value for value, _ in worst], final=not flattered)
            if not flattered:
                return
            for block, reply in flattered:
                self._add(block, reply)

    def load_into(self, model: Any) -> float | None:
        """Give the user's variables the best solution found, and return its objective."""
        incumbent = self.incumbent
        if incumbent is None:
            return None
        for variable, value in zip(model.component_data_objects(pyo.Var), incumbent.values):
            variable.set_value(value, skip_validation=True)
        return incumbent.objective

    def _solve(self, feasible: bool) -> Result:
        return Translation(self.model).solve(
            self.solver, 1e-8 * self.objective_unit, feasible=feasible, polish=True
        )

    def _tolerance(self, block: Any) -> float:
        return self.gap * value_scale(block.bkp.instance) + 1e-12 * abs(block.value.value)

    def _worst_case(self, block: Any) -> tuple[float, Reply]:
        """f at the block's capacity, and a reply that gives it."""
        instance = block.bkp.instance
        capacity = max(block.capacity.value, 0.0)
        run = Run(
            instance.replace(capacity=[decimal_of(capacity if capacity > 1e-100 else 0)] * 2), self.solver
        )
        fastest(run.instance).maximise(run)
        assert run.standing is not None
        reply = min(run.standing.replies, key=lambda reply: gain_curve(instance, reply)(capacity))
        return float(run.standing.value), reply

    def _add(self, block: Any, reply: Reply) -> None:
        key = (id(block), reply.wanted.tobytes(), id(reply.sizes))
        if key in self._seen:
            raise SolverError(
                f"{self.solver} keeps breaking a scenario of {block.name}; the model is badly scaled"
            )
        self._seen.add(key)
        add_scenario(block, reply)

    def _record(self, worst_values: list[float], final: bool) -> None:
        """Keep the capacities and hold each block to its true value: that is a solution of the true model."""
        saved = [(x, x.bounds) for block in self.blocks for x in (block.capacity, block.value)]
        optimum = pyo.value(self.objective)
        for block, value in zip(self.blocks, worst_values):
            block.capacity.bounds = (block.capacity.value, block.capacity.value)
            ceiling = max(value, block.value.value) if final else value
            block.value.setub(min(ceiling, math.inf if block.value.ub is None else block.value.ub))
        if final:
            self._raise_values(worst_values, optimum)
        if final or self._solve(feasible=False).verdict == "optimal":
            objective = pyo.value(self.objective)
            if final or self.incumbent is None or self.sign * (objective - self.incumbent.objective) > 0:
                self.incumbent = Incumbent(objective, [x.value for x in self.variables])
        for variable, bounds in saved:
            variable.bounds = bounds

    def _raise_values(self, worst_values: list[float], optimum: float) -> None:
        """`value` may lie below f where nothing pushes it up. Lift it, and see that this costs nothing."""

        def slack() -> list[Any]:
            return [b for b, f in zip(self.blocks, worst_values) if b.value.value < f - self._tolerance(b)]

        if not (lifted := slack()):
            return
        for block in self.blocks:
            block.value.setlb(block.value.value)
        goal = self.objective.expr
        self.objective.set_value(
            self.sign * sum(b.value / (value_scale(b.bkp.instance) or 1) for b in lifted)
        )
        Translation(self.model).solve(self.solver, feasible=True, polish=True)
        for block in lifted:
            block.value.setlb(block.value.value)
        self.objective.set_value(goal)
        if self.sign * (optimum - self._solve(feasible=True).objective) > 1e-6 * self.objective_unit:
            raise InputError(
                f"the objective rewards a lower value in {', '.join(block.name for block in lifted)}. "
                "A block only says value ≤ f(capacity), so the objective must prefer higher values"
            )
        for block in slack():
            _log.warning("the model's constraints hold %s below its worst case f(capacity)", block.value.name)

    def _check_references(self) -> None:
        """A block that is switched off, or was never attached, would leave its `value` free of any limit."""
        active = set(map(id, self.blocks))
        for variable in get_vars_from_components(self.model, (pyo.Constraint, pyo.Objective), active=True):
            block = variable.parent_block()
            if _is_robust(block) and id(block) not in active:
                raise InputError(
                    f"the model uses {variable.name}, but its block is deactivated or not in the model"
                )


def _prepare(block: Any) -> None:
    """Lift the guard, and bound `value` from below, lower than f ever is."""
    if block.component(GUARD) is not None:
        block.incomplete.deactivate()
    instance = block.bkp.instance
    low, high = instance.capacity
    if (
        block.capacity.lb is None
        or block.capacity.ub is None
        or block.capacity.lb < low
        or block.capacity.ub > high
    ):
        raise InputError(f"{block.capacity.name} may leave the instance's capacity range; widen that instead")
    if block.capacity.fixed and not low <= block.capacity.value <= high:
        raise InputError(f"{block.capacity.name} is fixed outside the instance's capacity range")
    floor = gain_floor(instance).less(price_of(instance)).values.min() - (value_scale(instance) or 1)
    block.value.setlb(max(floor, -math.inf if block.value.lb is None else block.value.lb))
