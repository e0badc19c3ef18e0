"""Small linear programs on HiGHS, kept warm between solves, whose optima are checked by duality."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bkp_models.base.errors import SolverError
from bkp_models.base.limits import checkpoint, off_the_users_thread
from bkp_models.solvers.program import Program
from bkp_models.solvers.retrying import opinions

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}
_FAILED = "it failed on a linear program; the data's spread may be too wide"
_RETRIES: tuple[dict[str, Any] | None, ...] = (
    None,
    {},
    {"simplex_strategy": 4},
    {"simplex_scale_strategy": 0},
    {"presolve": "on"},
)
_ACCEPTED_ERROR = 1e-8  # in a row or between the primal and dual values, on data scaled to about 1


@dataclass(frozen=True)
class Optimum:
    point: np.ndarray
    objective: float
    bound: float  # recomputed from the duals, so it is valid whatever the solver did
    duals: np.ndarray
    reduced_costs: np.ndarray
    violation: float  # of the rows and bounds, at the point


class LinearProgram:
    """min costs·x with lower ≤ x ≤ upper and row_lower ≤ A·x ≤ row_upper."""

    def __init__(self, costs: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        import highspy

        self._highs = highspy.Highs()
        self._statuses = highspy.HighsModelStatus
        self._configure(_OPTIONS)
        self._all = np.arange(len(costs), dtype=np.int32)
        self.lower, self.upper = np.array(lower, float), np.array(upper, float)
        self._highs.addVars(len(costs), self.lower, self.upper)
        self.costs = np.zeros(len(costs))
        self.set_costs(costs)
        self._rows = np.empty(0, int)
        self._columns = np.empty(0, int)
        self._entries = np.empty(0)
        self.row_lower, self.row_upper = np.empty(0), np.empty(0)

    @classmethod
    def of(cls, program: Program) -> LinearProgram:
        """The program's LP relaxation."""
        relaxation = cls(program.costs, program.lower, program.upper)
        relaxation._append(
            program.rows, program.columns, program.entries, program.row_lower, program.row_upper
        )
        return relaxation

    def set_first_entries(self, rows: np.ndarray, entries: np.ndarray) -> None:
        """Change the entry that came first in each of these rows."""
        places = self._rows.searchsorted(rows)
        entries = np.where(np.abs(entries) > 1e-11, entries, 0)
        for j in np.flatnonzero(self._entries[places] != entries).tolist():
            self._highs.changeCoeff(int(rows[j]), int(self._columns[places[j]]), float(entries[j]))
        self._entries[places] = entries

    def set_costs(self, costs: np.ndarray) -> None:
        if not np.array_equal(costs, self.costs):
            self.costs = np.array(costs, float)
            self._highs.changeColsCost(len(self._all), self._all, self.costs)

    def set_bounds(self, lower: np.ndarray, upper: np.ndarray) -> None:
        changed = self._all[(lower != self.lower) | (upper != self.upper)]
        self.lower, self.upper = np.array(lower, float), np.array(upper, float)
        self._highs.changeColsBounds(len(changed), changed, self.lower[changed], self.upper[changed])

    def set_row_bounds(self, rows: np.ndarray, lower: Any, upper: Any) -> None:
        changed = rows[(self.row_lower[rows] != lower) | (self.row_upper[rows] != upper)].astype(np.int32)
        self.row_lower[rows], self.row_upper[rows] = lower, upper
        self._highs.changeRowsBounds(len(changed), changed, self.row_lower[changed], self.row_upper[changed])

    def add_rows(self, matrix: np.ndarray, lower: Any, upper: Any) -> np.ndarray:
        """Append the rows of a dense matrix, and return their indices."""
        rows, columns = np.nonzero(matrix)
        limits = np.full(len(matrix), lower, float), np.full(len(matrix), upper, float)
        return self._append(rows, columns, matrix[rows, columns].astype(float), *limits)

    def add_sparse_rows(
        self, columns: np.ndarray, entries: np.ndarray, lower: float, upper: float
    ) -> np.ndarray:
        """Append rows that all have the same number of entries, and return their indices."""
        count, width = columns.shape
        limits = np.full(count, lower, float), np.full(count, upper, float)
        return self._append(np.repeat(np.arange(count), width), columns.ravel(), entries.ravel(), *limits)

    def _append(
        self, rows: np.ndarray, columns: np.ndarray, entries: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> np.ndarray:
        count = len(lower)
        first = len(self.row_lower)
        starts = np.searchsorted(rows, np.arange(count)).astype(np.int32)
        self._highs.addRows(count, lower, upper, len(entries), starts, columns.astype(np.int32), entries)
        if self._highs.getNumRow() != first + count:
            raise SolverError("HiGHS refused rows of a linear program: the data's spread is too wide")
        self._rows = np.concatenate([self._rows, rows + first])
        self._columns = np.concatenate([self._columns, columns])
        self._entries = np.concatenate([self._entries, entries])
        self.row_lower = np.concatenate([self.row_lower, lower])
        self.row_upper = np.concatenate([self.row_upper, upper])
        return np.arange(first, first + count)

    def solve(self, violation: float = _ACCEPTED_ERROR) -> Optimum:
        """The optimum of a program that is known to have one. No row misses by more than `violation`."""
        return next(opinions("HiGHS", _RETRIES, partial(self._checked_optimum, violation)))

    def minimiser(self, costs: np.ndarray) -> np.ndarray | None:
        """A minimiser of `costs`, or None if every attempt finds the program infeasible or unbounded."""
        self.set_costs(costs)
        denials = 0
        try:
            for point in opinions("HiGHS", _RETRIES, self._checked_point):
                if point is not None:
                    return point
                denials += 1
        except SolverError:
            if denials < 2:
                raise
        return None

    def _checked_optimum(self, violation: float, retry: dict[str, Any] | None) -> Optimum:
        if self._run(retry) == self._statuses.kOptimal:
            optimum = self._read()
            gap = abs(optimum.objective - optimum.bound) / (1 + abs(optimum.bound))
            if gap <= _ACCEPTED_ERROR and optimum.violation <= violation:
                return optimum
        raise SolverError(_FAILED)

    def _checked_point(self, retry: dict[str, Any] | None) -> np.ndarray | None:
        status = self._run(retry)
        statuses = self._statuses
        if status in (statuses.kInfeasible, statuses.kUnbounded, statuses.kUnboundedOrInfeasible):
            return None
        point = np.array(self._highs.getSolution().col_value)
        if status != statuses.kOptimal or not self._violation(point) <= _ACCEPTED_ERROR * (
            1 + np.abs(point).max()
        ):
            raise SolverError(_FAILED)
        return point

    def _configure(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def _run(self, retry: dict[str, Any] | None) -> Any:
        """Solve from the last basis or, on a retry, from nothing."""
        checkpoint()
        if retry is not None:
            self._highs.clearSolver()
            self._configure(retry)
        try:
            off_the_users_thread(self._highs.run)
            return self._highs.getModelStatus()
        finally:
            if retry is not None:
                self._configure(_OPTIONS | {"simplex_strategy": 1, "simplex_scale_strategy": 2})

    def _read(self) -> Optimum:
        """Weak duality: for any duals y, costs·x ≥ y·(the row bounds) + (costs − Aᵀy)·(the bounds)."""
        solution = self._highs.getSolution()
        point, duals = np.array(solution.col_value), np.array(solution.row_dual)
        limits = np.where(duals > 0, self.row_lower, self.row_upper)
        open_ended = np.isinf(limits)
        duals[open_ended], limits[open_ended] = 0, 0
        reduced = self.costs - np.bincount(self._columns, self._entries * duals[self._rows], len(point))
        ends = np.where(reduced > 0, self.lower, self.upper)
        # An unbounded variable, which only a Custom rule brings, has no reduced cost but for rounding.
        bound = duals @ limits + reduced @ np.where(np.isinf(ends) & (np.abs(reduced) <= 1e-9), point, ends)
        return Optimum(point, float(self.costs @ point), float(bound), duals, reduced, self._violation(point))

    def _violation(self, point: np.ndarray) -> float:
        activity = np.bincount(self._rows, self._entries * point[self._columns], len(self.row_lower))
        rows = np.maximum(self.row_lower - activity, activity - self.row_upper).max(initial=0)
        return float(np.maximum(rows, np.maximum(self.lower - point, point - self.upper).max()))
