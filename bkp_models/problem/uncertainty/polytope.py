"""The polytope given by linear inequalities."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bkp_models.base.containers import as_list
from bkp_models.base.errors import InputError, first_where
from bkp_models.base.exact import Numbers, decimal_of
from bkp_models.base.labels import Alignment
from bkp_models.base.types import (
    Matrix,
    Vector,
)
from bkp_models.problem.uncertainty.base import TOLERANCE, Membership, Move, UncertaintySet
from bkp_models.problem.uncertainty.budgeted import BudgetedBox, BudgetRow, Interval
from bkp_models.problem.uncertainty.extremes import Extremes, extremes
from bkp_models.problem.uncertainty.reading import ItemReader, check_ordered
from bkp_models.solvers.linear import LinearProgram
from bkp_models.solvers.program import Program
from bkp_models.solvers.rational import Form, Polyhedron, Row

_LONG_ROW = 10  # entries
_EMPTY = "the polytope is empty: no profits satisfy lhs·c ≤ rhs within the bounds"


class Polytope(UncertaintySet):
    """The profits with `lhs @ profits <= rhs`, within any bounds. The set must be bounded and not empty.

    Args:
        lhs: One row for each inequality, and one column for each item.
        rhs: One limit for each row.
        lower: The least profit of each item.
        upper: The greatest profit of each item.
    """

    kind = "polytope"
    per_item = ("lhs", "lower", "upper")

    def __init__(
        self, lhs: Matrix, rhs: Vector, lower: Vector | None = None, upper: Vector | None = None
    ) -> None:
        read = ItemReader()
        by_row = Alignment()
        rows = by_row.arranged(as_list(lhs, "lhs"), "lhs")
        self.lower = None if lower is None else read.vector(lower, "lower")
        self.upper = None if upper is None else read.vector(upper, "upper")
        self.lhs = read.rows(rows, "lhs") if rows else ()
        self.labels = read.labels
        if read.count is None:
            raise InputError("the polytope is unbounded: it has neither rows in lhs nor bounds")
        try:
            self.rhs = Numbers.parse(
                rhs if isinstance(rhs, Numbers) else by_row.arranged(as_list(rhs, "rhs"), "rhs"), "rhs"
            )
        except InputError as error:
            raise InputError(str(error)) from None  # its entries belong to rows, not to items
        if len(self.rhs) != len(self.lhs):
            raise InputError(f"rhs has {len(self.rhs)} entries, but lhs has {len(self.lhs)} rows")
        if self.lower and self.upper:
            check_ordered(self.lower, self.upper)
        self._matrix = np.array([row.floats for row in self.lhs]).reshape(-1, read.count)
        self._box = self._enclose(self._extremes())
        self._check_not_empty()

    @property
    def box(self) -> tuple[Numbers, Numbers]:
        return self._box

    def add_rows(self, block: Any, positions: Any) -> None:
        from formulations.sets.polytope import polytope

        polytope(block, positions, *self.rows)

    def largest_total(self) -> Fraction:
        """By an LP, and as a simple fraction if it is one but for rounding."""
        lower, upper = self.box
        zeros = np.zeros(self.item_count)
        widths = (upper.exact - lower.exact).astype(float)
        program = LinearProgram(-widths / (widths.max() or 1), zeros, zeros + 1)
        program.add_rows(self.rows[0], -np.inf, self.rows[1])
        total = lower.total() + Fraction(float(widths @ program.solve().point))
        return next(
            x
            for x in (total.limit_denominator(10_000), decimal_of(float(total)))
            if abs(x / total - 1) < 1e-12
        )

    def moved(self, move: Move) -> Polytope:
        back = move.inverse()
        lower, upper = map(move, self.box)
        lhs = tuple(row.replaced({i: row.at(i) * back[i][0] for i in back if row[i]}) for row in self.lhs)
        rhs = Numbers.of(
            limit - sum(row.at(i) * back[i][1] for i in back if row[i])
            for row, limit in zip(self.lhs, self.rhs.exact)
        )
        matrix = self._matrix / move.factors(self.item_count).astype(float)
        return self.derived(
            lhs=lhs, rhs=rhs, lower=lower, upper=upper, labels=None, _box=(lower, upper), _matrix=matrix
        )

    def with_idle_item(self) -> Polytope:
        """The LPs that found the box need not be repeated."""
        lower, upper = (end.appended(0) for end in self.box)
        lhs = tuple(row.appended(0) for row in self.lhs)
        matrix = np.pad(self._matrix, ((0, 0), (0, 1)))
        return self.derived(
            lhs=lhs, lower=lower, upper=upper, labels=None, _box=(lower, upper), _matrix=matrix
        )

    @cached_property
    def rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows that cut the box, as A·z ≤ h over positions z in [0, 1], each of largest entry 1."""
        lower, upper = self.box
        matrix = self._matrix * (upper.exact - lower.exact).astype(float)
        limits = np.array([float(slack) for slack in self._slacks(lower)])
        cutting = np.maximum(matrix, 0).sum(axis=1) > limits
        matrix, limits = matrix[cutting], limits[cutting]
        scale = np.abs(matrix).max(axis=1)
        if np.any(scale == 0):
            raise InputError(_EMPTY)
        return matrix / scale[:, None], limits / scale

    @cached_property
    def polyhedron(self) -> Polyhedron:
        """All the rows over the positions, exactly."""
        lower, upper = self.box
        items = range(self.item_count)
        widths = upper.exact - lower.exact
        rows = []
        moves = widths > 0
        for row, slack in zip(self.lhs, self._slacks(lower)):
            entries = np.flatnonzero((row.floats != 0) & moves).tolist()
            rows.append(Row(Form({i: row.at(i) * widths[i] for i in entries}), -math.inf, slack))
        return Polyhedron.in_unit_box([Form({i: Fraction(1)}) for i in items], rows, len(items))

    def simplest(self) -> UncertaintySet:
        """A box, or a box with a budget row, if at most one row is left to cut it."""
        lower, upper, rows = self._needed_rows()
        if np.any(lower > upper) or len(rows) > 1:
            return self
        if not rows:
            return Interval(Numbers.of(lower), Numbers.of(upper))
        prices, limit = rows[0]
        if np.any((prices == 0) & (lower != upper)):
            return self
        start = np.where(prices < 0, upper, lower)
        allowance = limit - prices @ start
        if allowance < 0:  # it is empty, which the search for a first member will report
            return self
        unit = np.array([price and allowance / abs(price) for price in prices]) * (lower != upper)
        lower, upper = np.maximum(lower, start - unit), np.minimum(upper, start + unit)
        return BudgetedBox(
            Numbers.of(lower), Numbers.of(upper), BudgetRow(Numbers.of(start), unit, 1, Fraction(1))
        )

    def _needed_rows(self) -> tuple[np.ndarray, np.ndarray, list[tuple[np.ndarray, Fraction]]]:
        """The box with the rows of one entry, and the tightest of each direction among the rows that cut it.

        Two such rows are enough to tell.
        """
        lower, upper = (end.exact.copy() for end in self.box)
        is_bound = np.count_nonzero(self._matrix, axis=1) == 1
        for j in np.flatnonzero(is_bound).tolist():
            i = int(np.flatnonzero(self._matrix[j])[0])
            end = self.rhs.at(j) / self.lhs[j].at(i)
            lower[i], upper[i] = (
                (lower[i], min(upper[i], end)) if self.lhs[j][i] > 0 else (max(lower[i], end), upper[i])
            )
        tightest: dict[tuple[Fraction, ...], Fraction] = {}
        for j in np.flatnonzero(~is_bound).tolist():
            row = self.lhs[j]
            limit = self.rhs.at(j)
            items = np.flatnonzero(self._matrix[j]).tolist()
            if items and sum(row.at(i) * (upper if row[i] > 0 else lower)[i] for i in items) > limit:
                scale = abs(row.at(items[0]))
                direction = tuple(row.exact / scale)
                tightest[direction] = min(limit / scale, tightest.get(direction, limit / scale))
            if len(tightest) > 1:
                break
        return lower, upper, [(np.array(direction), limit) for direction, limit in tightest.items()]

    @property
    def has_long_rows(self) -> bool:
        """Whether a row ties many items together, as a budget does."""
        return bool(np.count_nonzero(self.rows[0], axis=1).max(initial=0) > _LONG_ROW)

    def membership(self, profits: Numbers) -> Membership:
        if self.in_box(profits) and all(slack >= 0 for slack in self._slacks(profits)):
            return "exact"
        matrix, limits = self.rows
        excess = matrix @ self.positions(profits) - limits
        inside = self.near_box(profits) and np.all(excess <= TOLERANCE * np.abs(matrix).sum(axis=1))
        return "within tolerance" if inside else "outside"

    def _slacks(self, profits: Numbers) -> list[Fraction]:
        return [
            limit - sum(row.at(i) * profits.exact[i] for i in np.flatnonzero(row.floats).tolist())
            for row, limit in zip(self.lhs, self.rhs.exact)
        ]

    def in_profits(self) -> Program:
        """The rows and the bounds as they were given."""
        count = self._matrix.shape[1]
        lower, upper = (
            np.full(count, end) if given is None else given.floats
            for given, end in ((self.lower, -np.inf), (self.upper, np.inf))
        )
        return Program.in_box(lower, upper).with_rows(self._matrix, -np.inf, self.rhs.floats)

    def _extremes(self) -> Extremes:
        if (found := extremes(self.in_profits(), far=np.full(self._matrix.shape[1], np.inf))) is None:
            raise InputError(_EMPTY)
        for ends, side in ((found.least, "lower"), (found.greatest, "upper")):
            if (i := first_where(np.isinf(ends))) is not None:
                raise InputError(f"the polytope is unbounded: item {i} needs a bound in {side}", i)
        return found

    def _enclose(self, found: Extremes) -> tuple[Numbers, Numbers]:
        """A box safely around the computed extremes. Inside it the rows decide, not the LPs' rounding."""
        least, greatest, units = found
        magnitude = np.where(found.magnitudes > 0, found.magnitudes, units)
        margin = np.where(greatest - least <= 1e-9 * magnitude, 1e-4, 1e-6) * magnitude
        stays_positive = np.where(least > 1e-12 * magnitude, least / 2, -np.inf)
        lower = Numbers.of(decimal_of(x) for x in np.maximum(least - margin, stays_positive))
        upper = Numbers.of(decimal_of(x) for x in greatest + margin)
        if self.lower is not None:
            lower = lower.where(lower.exceeds(self.lower), self.lower)
        if self.upper is not None:
            upper = upper.where(self.upper.exceeds(upper), self.upper)
        return lower, upper

    def _check_not_empty(self) -> None:
        """Ask again in the box's own scale, where a narrow miss is not lost in the tolerance."""
        matrix, limits = self.rows
        zeros = np.zeros(self.item_count)
        program = LinearProgram(zeros, zeros, zeros + 1)
        program.add_rows(matrix, -np.inf, limits)
        if program.minimiser(zeros) is None:
            raise InputError(_EMPTY)
