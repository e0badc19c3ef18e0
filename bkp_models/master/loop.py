"""Solving a user's model that holds leader's blocks, by scenario generation (Zeng and Zhao, 2013).

The master problem is the user's model with each block relaxed to hulls above f, so its optimum is a bound. A
point of it is a *solution* if every block has value ≤ f(capacity). If the master's optimum is a solution, it
is optimal. If not, the blocks are tightened at its capacities.

Under a gap it is enough that the optimum becomes a solution once each value is lowered by at most gap·Σ|d|,
in that block's own units. So a gap may cost value, but never feasibility. Nothing here needs to know how the
objective depends on a block's value.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from bkp_models.base.errors import InputError, SolverError
from bkp_models.base.limits import Stopped, StoppedBySolver, in_grace, seconds_left
from bkp_models.master.checked import Answer, CheckedSolver, cost_noise
from bkp_models.master.master_block import MasterBlock
from bkp_models.master.relaxed_block import GeneratedBlock, RelaxedBlock
from bkp_models.master.users_model import UsersModel
from bkp_models.master.written_block import WrittenBlock
from bkp_models.modelling.block import BlockRecord, handles
from bkp_models.modelling.packing_rows import Rewritten
from bkp_models.results.scenario import Scenario
from bkp_models.search.state import DEFAULT_GAP
from bkp_models.solvers.mixed_integer import check_finds_solutions
from bkp_models.solvers.program import Program

_log = logging.getLogger(__name__)


class Incumbent(NamedTuple):
    point: np.ndarray | None = None  # in the columns of the user's program
    cost: float = math.inf


class Master:
    def __init__(self, model: UsersModel, gap: float, report: Callable[[Master], object]) -> None:
        self.model = model
        self.gap = max(gap, DEFAULT_GAP)
        self._report = report
        self.named = {
            name: _represented(model.records[name], handles(block), model)
            for name, block in model.blocks.items()
        }
        self._worst_sums = {
            id(worst_sum): _represented(worst_sum.record, worst_sum.handles, model)
            for worst_sum in model.packing.worst_sums.values()
        }
        self.blocks = [*self.named.values(), *self._worst_sums.values()]
        self._program = model.program
        self._checked = CheckedSolver(model.solver, model.rows)
        self._tolerance = 0.9 * gap if gap > DEFAULT_GAP else 0.0
        self.verdict = "optimal"
        self.rounds = 0
        self.bound = -math.inf
        self.best = Incumbent()
        self._enough = math.inf  # the least cost of a point that is within the gap of a solution

    def run(self) -> None:
        verdict = self._minimise()
        if verdict == "optimal":
            self._lift_values()
        else:
            self.verdict = "open"
            self.best = Incumbent()
            self.bound = -math.inf
            self.verdict = self._without_optimum(verdict)

    def nearest_miss(self) -> np.ndarray | None:
        """For an elastic model: the point at which the rows on a packing fall short by the least, if any."""
        if self._minimise() != "optimal" or (point := self.best.point) is None:
            return None
        for block in self._worst_sums.values():
            block.settle(point, self._tolerance)
        return point

    def worst_cases(self, point: np.ndarray) -> dict[str, Scenario]:
        """The harshest scenario of each block, and of each row or objective on a packing, by name."""
        found = {name: case for name, block in self.named.items() if (case := block.worst_case(point))}
        return found | self.worst_cases_of_rows(point)

    def worst_cases_of_rows(self, point: np.ndarray) -> dict[str, Scenario]:
        """Of the two sides of a ranged row, the one with less room counts."""
        at_worst = point.copy()
        found = dict[str, Any]()
        for block in self._worst_sums.values():
            at_worst[block.columns[1]] = block.proven(point) / block.units[1]
        by_room = [self.model.rows[j] for j in np.argsort(self.model.program.row_misses(at_worst))]
        for row in (part for part in (*by_room, self.model.objective) if isinstance(part, Rewritten)):
            cases = {
                worst_sum.owner: self._worst_sums[id(worst_sum)].worst_case(point)
                for worst_sum in row.worst_sums
            }
            if cases:
                found[row.name] = next(iter(cases.values()))
            found |= {f"{row.name}/{owner}": case for owner, case in cases.items() if len(cases) > 1}
        return found

    def _relaxation(self) -> Program:
        program = self._program
        for block in self.blocks:
            program = block.relaxed(program)
        return program

    def _minimise(self) -> str:
        focus = None
        while True:
            relaxation = self._relaxation()
            answer = self._checked.solve(relaxation, focus, feasible=self.best.point is not None)
            self.rounds += 1
            if answer.verdict in ("infeasible", "unbounded"):
                return answer.verdict
            changed = self._learn_from(answer)
            self._report(self)
            assert answer.point is not None
            focus = answer.point[: len(self._program.costs)]
            if not changed and (verdict := self._confirm(relaxation, answer)):
                return verdict

    def _learn_from(self, answer: Answer) -> bool:
        """Take its bound, tighten the blocks at its point, and make a solution of that. Did any tighten?"""
        if answer.bound - answer.doubt <= self.best.cost:  # else a known solution refutes it
            self.bound = max(self.bound, answer.bound - answer.doubt)
        if answer.verdict == "stopped":
            if (point := answer.point) is not None:
                in_grace(lambda: self._keep(point, tolerance=0.0))
                if self._refine(point, self._tolerance) or self._tolerance:
                    self._keep(point, tolerance=0.0)
            raise Stopped
        assert answer.point is not None
        changed = self._refine(answer.point, self._tolerance)
        if not self._keep(answer.point, 0.0 if changed else self.gap) and not changed and self._tolerance:
            changed = self._refine(answer.point, 0.0)  # some row needs what the gap has granted
            self._keep(answer.point, 0.0)
        return changed

    def _refine(self, point: np.ndarray, tolerance: float) -> bool:
        return sum(block.refine(point, tolerance) for block in self.blocks) > 0

    def _keep(self, point: np.ndarray, tolerance: float) -> bool:
        """Make a solution of the point: keep its capacities, and cap its values at what is proven.

        Return whether that moves no integer, and lowers no value by more than this share of Σ|d|.
        """
        point = point[: len(self._program.costs)]
        found: np.ndarray | None = point
        excess = max((block.excess(point) for block in self.blocks), default=0)
        capped = self._program
        if excess > DEFAULT_GAP:
            for block in self.blocks:
                capped = block.capped(capped, point)
            found = self._checked.continuous(capped, capped.rounded(point))
        if is_near := found is not None and excess <= max(tolerance, DEFAULT_GAP):
            self._enough = min(self._enough, self._program.cost(point))
        if found is None and self.best.point is None and capped.integer.any():
            found = self._checked.solve(capped, point).point
        if found is not None and (cost := self._program.cost(found)) < self.best.cost:
            self.best = Incumbent(found, cost)
            if not self.bound <= cost:
                self.bound = -math.inf
            self._enough = min(self._enough, cost)
        return is_near

    def _confirm(self, relaxation: Program, first: Answer) -> str | None:
        """The verdict, once a second solve agrees with the first. None if it finds a point to learn from."""
        if first.verdict == "own limit":
            raise StoppedBySolver
        answers = [first]
        for other in self._checked.second_opinions(relaxation, first, lambda: self.best.point):
            if (
                other.verdict == "unbounded"
                and not relaxation.nonlinear
                and self._checked.has_ray(relaxation)
            ):
                return other.verdict
            if other.verdict == "optimal":
                answers.append(other)
                if other.cost < self._enough - other.doubt and self._learn_from(other):
                    self._checked.prefer(other)
                    return None
            if len(self._proving(answers)) >= 2:
                break
        if not (proofs := self._proving(answers[1:])):
            if seconds_left() < 1:
                raise Stopped
            bound, value = map(self.model.objective_of, (self.bound, self.best.cost))
            raise SolverError(
                f"{self._checked.solver} leaves its bound, {bound:.12g}, apart from the best solution that "
                f"stands up to checking, {value:.12g}; a big-M or a penalty may be too large for it"
            )
        self.bound = max(answer.bound for answer in proofs)
        return "optimal"

    def _proving(self, answers: Iterable[Answer]) -> list[Answer]:
        """Those whose bound meets the best solution, within the gap. A higher one is wrong."""
        if self.best.point is None:
            return []
        noise = cost_noise(self._program, self.best.point)
        return [
            answer for answer in answers if self._enough - noise <= answer.bound <= self.best.cost + noise
        ]

    def _without_optimum(self, verdict: str) -> str:
        """Blocks are bounded above, so a model that has a solution is unbounded if its relaxation is."""
        relaxation = self._relaxation()
        solver = self._checked.solver
        self._program = self._program.with_costs(0 * self._program.costs)
        self._checked.be_lenient()
        while self.best.point is None:
            answer = self._checked.solve(self._relaxation(), None)
            if answer.verdict in ("infeasible", "unbounded"):
                check_finds_solutions(relaxation, solver)
                return "infeasible"
            if not self._learn_from(answer) and self.best.point is None:
                raise SolverError(f"{solver} finds no solution that stands up to checking")
        if not (verdict == "unbounded" if relaxation.nonlinear else self._checked.has_ray(relaxation)):
            raise SolverError(f"{solver} finds no optimum of the model, but it has a solution")
        for block in self.blocks:
            relaxation = block.floored(relaxation, self.best.point)
        if self._checked.solve(relaxation, None).verdict == "optimal":
            raise _rewards_lower(self.named)
        return "unbounded"

    def _lift_values(self) -> None:
        """`value` may lie below f(capacity) where nothing pushes it up. Raise it, at no cost."""
        point = self.best.point
        assert point is not None
        for block in self.blocks:
            block.settle(point, self._tolerance)
        if not (slack := self._below_f(point)):
            return
        capped = self._program
        height = np.zeros(len(point))
        for block in self.blocks:
            is_low = any(block is self.named[name] for name in slack)
            capped = block.capped(capped, point, or_higher=not is_low)
            height[block.columns[1]] = -is_low * block.units[1] / block.scale
        values = [block.columns[1] for block in self.blocks]
        choices = np.setdiff1d(np.flatnonzero(capped.integer), values)
        capped = capped.with_bounds(values, point[values], np.inf)
        for program in (capped, capped.with_bounds(choices, point[choices], point[choices])):
            highest = self._optimum(program.with_costs(height), point)[values]
            lifted = self._optimum(program.with_bounds(values, highest, np.inf), point)
            if self._program.cost(lifted) <= self.best.cost + cost_noise(self._program, point):
                self.best = Incumbent(lifted, self._program.cost(lifted))
                for name in self._below_f(lifted):
                    _log.warning(
                        "the model's constraints hold %s.value below its worst case f(capacity)", name
                    )
                return
        raise _rewards_lower(slack)

    def _below_f(self, point: np.ndarray) -> list[str]:
        return [name for name, block in self.named.items() if block.excess(point) < -DEFAULT_GAP]

    def _optimum(self, program: Program, known: np.ndarray) -> np.ndarray:
        answer = self._checked.solve(program, known, feasible=True)
        if answer.verdict == "stopped" or answer.point is None:
            raise Stopped
        return answer.point


def _represented(record: BlockRecord, handles: list[Any], model: UsersModel) -> MasterBlock:
    if record.chooses_limits or not record.formulation.curves_may_stand_in:
        return WrittenBlock(record, handles, model)
    return (RelaxedBlock if record.complete else GeneratedBlock)(record, handles, model)


def _rewards_lower(names: Iterable[str]) -> InputError:
    return InputError(
        f"the objective rewards a lower value in {' or '.join(names)}. "
        "A block only says value ≤ f(capacity), so the objective must prefer higher values"
    )
