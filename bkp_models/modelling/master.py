"""Solving a user's model that holds leader's blocks: it is the master of their leader's loops.

With each block relaxed to hulls above f, the model's optimum is a bound. With each block held to its
capacity there and the value proven for it, the optimum is a true solution. Each round refines the
blocks at those capacities, to a share of the gap that is open, until the two meet.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from bkp_models.base.errors import InputError, SolverError
from bkp_models.base.limits import Stopped
from bkp_models.modelling.relaxed_block import RelaxedBlock
from bkp_models.modelling.working_copy import WorkingCopy
from bkp_models.search.leader import SHARE
from bkp_models.search.state import DEFAULT_GAP
from bkp_models.solvers.as_written import Answer, CheckedModel, needs_scaling
from bkp_models.solvers.solver import Solver

_SOLVER_NOISE = 1e-6  # once the blocks are exact, a solver's tolerances may keep the bounds this far apart
_INFINITE = 1e20  # solvers take such a bound for none
_log = logging.getLogger(__name__)


class Master:
    """It minimises a `cost`: the user's objective times `factor`, a power of two with a sign."""

    def __init__(self, model: Any, solver: Solver, gap: float, report: Callable[[Master], object]) -> None:
        self.copy, self.gap, self._report = WorkingCopy(model), max(gap, DEFAULT_GAP), report
        self.model, objective = self.copy.model, self.copy.objective
        self.blocks = {name: RelaxedBlock(block, solver) for name, block in self.copy.blocks.items()}
        rescaled = needs_scaling(self.model, solver, self.copy.has_extreme_units)
        self.factor = int(objective.sense) * self.copy.magnification()
        self._worth, self._cost = abs(self.factor) * sum(self.copy.worths), self.factor * objective.expr
        self._objective = objective
        objective.set_sense(pyo.minimize)
        objective.set_value(self._cost)
        self._checked = CheckedModel(self.model, solver, rescaled, DEFAULT_GAP * self._worth / 10)
        self.verdict, self.rounds, self.bound = "optimal", 0, -math.inf
        self.best = Answer("infeasible")

    def run(self) -> None:
        known = all(block.robust.replies for block in self.blocks.values())
        tolerance = 0.0 if known else 0.02  # of each block's Σ|d|
        while True:
            relaxed = self._solve_relaxed(tolerance * self._worth / 20)
            if relaxed.verdict != "optimal":
                return self._without_optimum(relaxed)
            changed = self._refine(relaxed, tolerance)
            self._report(self)
            if self._bounds_meet(self.gap) or not (changed or tolerance):
                if self._confirmed(relaxed):
                    return self._finish()
                continue
            tolerance = self._next_rung(tolerance, changed)

    def _solve_relaxed(self, gap: float = 0.0) -> Answer:
        for block in self.blocks.values():
            block.relax()
        answer = self._checked.solve(gap)
        self.rounds += 1
        if answer.verdict in ("optimal", "stopped"):
            self._raise_bound(answer.bound)
        if answer.verdict == "stopped":
            if answer.cost < self.best.cost and not self._flatters(answer):
                self.best = answer
            raise Stopped
        return answer

    def _raise_bound(self, bound: float) -> None:
        if bound <= self.best.cost + self._allowed(_SOLVER_NOISE):  # else a known solution refutes it
            self.bound = max(self.bound, bound)

    def _flatters(self, answer: Answer) -> bool:
        """Whether it gives some block more than is proven at its capacity."""
        answer.load()
        return any(b.block.value.value > b.proven(b.capacity) + b.noise for b in self.blocks.values())

    def _refine(self, relaxed: Answer, tolerance: float) -> bool:
        """Tighten the blocks at the relaxed optimum, and make a true solution of it."""
        relaxed.load()
        capacities = [block.capacity for block in self.blocks.values()]
        changed = [
            b.refine(capacity, tolerance * b.scale) for b, capacity in zip(self.blocks.values(), capacities)
        ]
        self._restrict(capacities, relaxed)
        return any(changed)

    def _restrict(self, capacities: list[float], relaxed: Answer) -> None:
        found = relaxed
        if self._flatters(relaxed):
            for block, capacity in zip(self.blocks.values(), capacities):
                block.restrict(capacity)
            found = self._checked.solve()
        if found.verdict == "stopped":
            raise Stopped
        if found.cost < self.best.cost:
            self.best, self._checked.expected = found, abs(found.cost)
            if found.cost < self.bound - self._allowed(_SOLVER_NOISE):
                self.bound = -math.inf  # it was wrong

    def _next_rung(self, tolerance: float, changed: bool) -> float:
        open_gap = (self.best.cost - self.bound) / (self._worth or 1)
        tolerance = min(tolerance * (1 if changed else SHARE), SHARE * open_gap)
        return tolerance if tolerance > DEFAULT_GAP else 0.0

    def _allowed(self, gap: float) -> float:
        """A gap in the cost's units, plus the rounding error of its terms."""
        if self.best.point is None:
            return 0.0
        terms = generate_standard_repn(self._cost, quadratic=False)
        size = sum(abs(a * self.best.point.get(x, 0)) for a, x in zip(terms.linear_coefs, terms.linear_vars))
        size = max(size, abs(self.best.cost))
        return (
            gap * self._worth + 1e-12 * size
            if gap < _SOLVER_NOISE
            else gap * max(self._worth, 1) + 1e-8 * size
        )

    def _bounds_meet(self, gap: float) -> bool:
        return self.best.point is not None and self.best.cost - self.bound <= self._allowed(gap)

    def _confirmed(self, relaxed: Answer) -> bool:
        """Solve the relaxation under other settings. Either the bound stands, or a better point shows up."""
        for block in self.blocks.values():
            block.relax()
        for other in self._checked.other_opinions(relaxed):
            if other.cost < self.best.cost - self._allowed(self.gap):
                known, self.bound = self.best.cost, min(self.bound, other.bound)
                if self._refine(other, 0.0) or self.best.cost < known:
                    self._checked.prefer(other)
                    return False
                for block in self.blocks.values():
                    block.relax()
            elif other.verdict == "optimal" and not self._bounds_meet(self.gap):
                self._raise_bound(other.bound)  # the first was weakened by the solver's tolerances
            if other.verdict == "optimal" and self._bounds_meet(self.gap):
                return True
        if self._bounds_meet(max(self.gap, _SOLVER_NOISE)):
            return True
        raise SolverError(
            f"{self._checked.solver} leaves the bound {self.bound / self.factor:.12g} "
            "apart from the best solution, "
            f"{self.best.cost / self.factor:.12g}. Its gap may be too wide, or the model badly scaled"
        )

    def _without_optimum(self, relaxed: Answer) -> None:
        """The blocks are bounded, so the model is unbounded if its relaxation is, and it has any solution."""
        if self.best.point is not None:
            raise SolverError(
                f"{self._checked.solver} calls the model {relaxed.verdict}, but it has an optimum"
            )
        self.verdict, self.bound, tolerance = "infeasible", -math.inf, 0.0
        anchor = pyo.Var(bounds=(0, 1))  # some interfaces refuse a constant objective
        self.model.add_component(unique_component_name(self.model, "anchor"), anchor)
        self._objective.set_value(anchor)
        while self.best.point is None and (found := self._solve_relaxed()).verdict == "optimal":
            if not self._refine(found, tolerance) and self.best.point is None:
                break
        feasible, self.best = self.best.point is not None, Answer("infeasible")
        values = {id(block.block.value) for block in self.blocks.values()}
        ends = [end for x in identify_variables(self._cost) if id(x) not in values for end in x.bounds]
        open_ended = any(end is None or abs(end) >= _INFINITE for end in ends)
        if feasible and (relaxed.verdict == "infeasible" or not open_ended):
            raise SolverError(f"{self._checked.solver} finds no optimum of the model, but it has a solution")
        self.verdict = "unbounded" if feasible else "infeasible"

    def _finish(self) -> None:
        """Settle f at the best capacities. `value` may lie below it where nothing pushes it up: lift it."""
        self.best.load()
        pairs = [(block, block.capacity) for block in self.blocks.values()]
        for block, capacity in pairs:
            block.prove(capacity, self.gap * block.scale * (self.gap > DEFAULT_GAP), exhaustive=True)

        def slack() -> list[RelaxedBlock]:
            return [
                b for b, at in pairs if b.block.value.value < b.proven(at) - b.noise - DEFAULT_GAP * b.scale
            ]

        if not (lifted := slack()):
            return
        for block, capacity in pairs:
            block.restrict(capacity)
        self._objective.set_value(-sum(b.block.value / (b.scale or 1) for b in lifted) * (self._worth or 1))
        for objective in (self._cost, None):
            for block in self.blocks.values():
                block.block.value.setlb(block.block.value.value - block.noise)
            answer = self._checked.solve()
            if answer.verdict == "stopped":
                raise Stopped
            if answer.point is None:
                raise SolverError(
                    f"{self._checked.solver} calls the model {answer.verdict}, but it has an optimum"
                )
            answer.load()
            if objective is not None:
                self._objective.set_value(objective)
        if answer.cost > self.best.cost + self._allowed(_SOLVER_NOISE):
            self.best = Answer("infeasible")
            raise InputError(
                f"the objective rewards a lower value in {', '.join(b.block.name for b in lifted)}. "
                "A block only says value ≤ f(capacity), so the objective must prefer higher values"
            )
        self.best = answer
        for block in slack():
            _log.warning(
                "the model's constraints hold %s below its worst case f(capacity)", block.block.value.name
            )
