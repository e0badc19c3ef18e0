"""Unbounded integers that cancel each other, as in 6·bought − 9·sold.

Every solution then repeats for ever, and branch and bound may never end. Let x and y be integers whose
columns are p·a and q·a, objective included, for coprime p and q. Let them be free to run off together
along a direction that keeps p·x + q·y. Then t = p·x + q·y takes every whole value and no other, so
one free integer t with the column a stands for the two.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from bkp_models.base.transformations import Transformed
from bkp_models.solvers.program import Program, TransformedProgram

_LONGEST_PERIOD = 1000
Range = tuple[float, float]


@dataclass(frozen=True)
class Merger:
    """The column `first` holds t = p·x + q·y, and the column `second` is held at 0."""

    first: int
    second: int
    p: int
    q: int
    ranges: tuple[Range, Range]

    @property
    def steps(self) -> Range:
        """The k for which (x + k·q, y − k·p) stays in the ranges, from (0, 0)."""
        return self._steps_from(0, 0)

    def _steps_from(self, x: int, y: int) -> Range:
        (x_low, x_high), (y_low, y_high) = self.ranges
        along_x = sorted(_quotient(end, x, self.q) for end in (x_low, x_high))
        along_y = sorted(_quotient(end, y, -self.p) for end in (y_low, y_high))
        return max(along_x[0], along_y[0]), min(along_x[1], along_y[1])

    def split(self, point: np.ndarray) -> None:
        """Put the x and y that lie nearest to 0 in place of t."""
        t = int(point[self.first])
        y = t * pow(self.q, -1, self.p) % self.p
        x = (t - self.q * y) // self.p
        low, high = self._steps_from(x, y)
        k = math.ceil(low) if low > 0 else math.floor(high) if high < 0 else 0
        point[self.first], point[self.second] = x + k * self.q, y - k * self.p


def _quotient(end: float, start: int, step: int) -> float:
    return end / step if math.isinf(end) else (Fraction(end) - start) / step  # type: ignore[return-value]


def merge_cancelling(program: Program, kept: list[int]) -> list[TransformedProgram]:
    """The columns `kept` will get further rows, so they are left alone."""
    lower, upper = program.lower.copy(), program.upper.copy()
    factors = np.ones(len(lower))
    mergers = []
    for (first, multiple), *others in _parallel_columns(program, kept):
        for second, other_multiple in others:
            ratio = Fraction(other_multiple / multiple).limit_denominator(_LONGEST_PERIOD)
            ranges = (lower[first], upper[first]), (lower[second], upper[second])
            merger = Merger(first, second, ratio.denominator, ratio.numerator, ranges)
            runs_off = merger.steps[0] == -math.inf or merger.steps[1] == math.inf
            if runs_off and math.isclose(ratio, other_multiple / multiple, rel_tol=1e-14):
                lower[[first, second]], upper[[first, second]] = (-np.inf, 0), (np.inf, 0)
                factors[first] = factors[first] / merger.p
                multiple = multiple / merger.p
                mergers.append(merger)
    entries = program.entries * factors[program.columns]

    def split(point: np.ndarray) -> np.ndarray:
        point = point.copy()
        for merger in reversed(mergers):
            merger.split(point)
        return point

    merged = replace(program, costs=program.costs * factors, lower=lower, upper=upper, entries=entries)
    return [Transformed(merged, split)]


def _parallel_columns(program: Program, kept: list[int]) -> list[list[tuple[int, float]]]:
    """Groups of unbounded integers whose columns are multiples of one, with those multiples."""
    candidates = program.integer & np.isinf(program.upper - program.lower)
    candidates[kept + program.entangled] = False
    columns = {
        j: [(-1, program.costs[j])] if program.costs[j] else [] for j in np.flatnonzero(candidates).tolist()
    }
    among = candidates[program.columns]
    for row, j, entry in zip(*(a[among].tolist() for a in (program.rows, program.columns, program.entries))):
        columns[j].append((row, entry))
    groups: dict[tuple, list[tuple[int, float]]] = {}
    for j, column in columns.items():
        if column:
            shape = tuple((row, f"{entry / column[0][1]:.13e}") for row, entry in column)
            groups.setdefault(shape, []).append((j, column[0][1]))
    return list(groups.values())
