"""Continuous piecewise linear functions of the capacity, over floats or over fractions."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from bkp_models.base.limits import checkpoint

Scalar = Any  # a float or a Fraction, as the curve's arrays are


@dataclass(frozen=True, eq=False)
class Curve:
    """The function through the vertices (capacities[j], values[j]), constant beyond its ends."""

    capacities: np.ndarray
    values: np.ndarray

    @classmethod
    def of_packing(cls, sizes: np.ndarray, values: np.ndarray) -> Curve:
        """The leader's gain as the items are packed in the order given."""
        zero = np.array([Fraction(0)]) if sizes.dtype == object else np.zeros(1)
        return cls(np.concatenate([zero, np.cumsum(sizes)]), np.concatenate([zero, np.cumsum(values)]))

    @property
    def exact(self) -> bool:
        """Whether it is in fractions."""
        return self.values.dtype == object

    def in_floats(self) -> Curve:
        return Curve(self.capacities.astype(float), self.values.astype(float))

    def __call__(self, capacity: Scalar) -> Scalar:
        if not self.exact:
            return np.interp(capacity, self.capacities, self.values)
        if np.ndim(capacity) == 0:
            return self(np.array([capacity], dtype=object))[0]
        last = len(self.capacities) - 1
        left: Any = np.searchsorted(self.capacities, capacity, side="right") - 1
        result = self.values[np.maximum(left, 0)]
        between = (left >= 0) & (left < last) & (capacity != self.capacities[left])
        j = left[between]
        share = (capacity[between] - self.capacities[j]) / (self.capacities[j + 1] - self.capacities[j])
        result[between] += share * (self.values[j + 1] - self.values[j])
        return result

    def between(self, low: Scalar, high: Scalar) -> Curve:
        """The part over [low, high]."""
        ends = np.array([low, high], dtype=self.values.dtype)
        at_ends = self(ends)
        if low == high:
            return Curve(ends[:1], at_ends[:1])
        inner = slice(self.capacities.searchsorted(low, "right"), self.capacities.searchsorted(high))
        return Curve(
            np.concatenate([ends[:1], self.capacities[inner], ends[1:]]),
            np.concatenate([at_ends[:1], self.values[inner], at_ends[1:]]),
        )

    def less(self, price: Scalar) -> Curve:
        """The function b ↦ self(b) − price·b."""
        return Curve(self.capacities, self.values - price * self.capacities) if price else self

    def peak(self) -> tuple[Scalar, Scalar]:
        """The first maximiser and the maximum."""
        best = np.argmax(self.values)
        return self.capacities[best], self.values[best]

    def minimum(self, other: Curve) -> Curve:
        """The pointwise minimum of two curves over the same range."""
        grid = np.concatenate([self.capacities, other.capacities])
        mine = np.concatenate([self.values, self(other.capacities)])
        theirs = np.concatenate([other(self.capacities), other.values])
        order = np.argsort(grid, kind="stable")
        grid, mine, theirs = grid[order], mine[order], theirs[order]
        excess = mine - theirs
        on_minimum = np.where(order < len(self.capacities), excess <= 0, excess >= 0)

        above, below = excess > 0, excess < 0
        j = np.flatnonzero((above[:-1] & below[1:]) | (below[:-1] & above[1:]))
        share = excess[j] / (excess[j] - excess[j + 1])
        capacities = np.concatenate([grid[on_minimum], grid[j] + share * (grid[j + 1] - grid[j])])
        values = np.concatenate(
            [np.minimum(mine, theirs)[on_minimum], mine[j] + share * (mine[j + 1] - mine[j])]
        )
        capacities, first = np.unique(capacities, return_index=True)
        return Curve(capacities, values[first])

    def negated(self) -> Curve:
        return Curve(self.capacities, -self.values)

    def minus(self, other: Curve) -> Curve:
        grid = np.union1d(self.capacities, other.capacities)
        return Curve(grid, self(grid) - other(grid))

    def at_most(self, level: Scalar) -> np.ndarray:
        """The intervals on which the curve is at or below the level, one row [start, end] each."""
        grid = self.capacities
        excess = self.values - level
        below = excess <= 0
        j = np.flatnonzero(below[:-1] != below[1:])
        crossings = grid[j] + excess[j] / (excess[j] - excess[j + 1]) * (grid[j + 1] - grid[j])
        return np.concatenate([grid[:1][below[:1]], crossings, grid[-1:][below[-1:]]]).reshape(-1, 2)

    def valleys(self) -> np.ndarray:
        """The capacities of the vertices that lie below their neighbours' chord."""
        x, y = self.capacities, self.values
        share = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
        return x[1:-1][y[:-2] + share * (y[2:] - y[:-2]) > y[1:-1]]

    def concave_hull(self) -> Curve:
        """The least concave function above this one."""
        xs = self.capacities.tolist()
        ys = self.values.tolist()
        kept = [0]
        for k in range(1, len(xs)):
            while len(kept) > 1:
                i, j = kept[-2:]
                if (ys[j] - ys[i]) * (xs[k] - xs[i]) > (ys[k] - ys[i]) * (xs[j] - xs[i]):
                    break
                kept.pop()
            kept.append(k)
        return Curve(self.capacities[kept], self.values[kept])

    def first_piece(self, start: float, tolerance: float) -> Curve:
        """The straight piece that begins at `start`."""
        ahead = min(int(self.capacities.searchsorted(start)) + 30, len(self.capacities) - 1)
        pieces = self.between(start, self.capacities[ahead]).simplified(tolerance)
        return Curve(pieces.capacities[:2], pieces.values[:2])

    def simplified(self, tolerance: Scalar) -> Curve:
        """The curve without the vertices that lie within `tolerance` of a straight piece."""
        xs = self.capacities.tolist()
        ys = self.values.tolist()
        kept, least, most = [0], -np.inf, np.inf  # the slopes that pass near every skipped vertex
        for j in range(1, len(xs)):
            if xs[j] == xs[j - 1]:
                continue
            if not least <= (ys[j] - ys[kept[-1]]) / (xs[j] - xs[kept[-1]]) <= most:
                kept.append(j - 1)
                least = -np.inf
                most = np.inf
            run, rise = xs[j] - xs[kept[-1]], ys[j] - ys[kept[-1]]
            least, most = max(least, (rise - tolerance) / run), min(most, (rise + tolerance) / run)
        if len(xs) > 1:
            kept.append(len(xs) - 1)
        return Curve(self.capacities[kept], self.values[kept])


def lower_envelope(curves: Iterable[Curve]) -> Curve:
    """The pointwise minimum, merged pairwise like a binary counter so that few curves are held."""
    stack: list[tuple[int, Curve]] = []
    for curve in curves:
        checkpoint()
        merged = 1
        while stack and stack[-1][0] == merged:
            merged = 2 * merged
            curve = stack.pop()[1].minimum(curve)
        stack.append((merged, curve))
    envelope = stack.pop()[1]
    while stack:
        envelope = stack.pop()[1].minimum(envelope)
    return envelope
