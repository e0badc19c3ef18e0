"""The expected gain under independent profits, in pseudo-polynomial time (Buchheim, Henke and Irmai, 2022).

In units of the sizes' common divisor, its slope on [t, t + 1] is Σ_i (d_i / a_i)·P(i is critical there).
Given that p_i = λ, each other item j comes first with a chance q_j, so the size ahead of i has the generating
function Π_j (1 − q_j + q_j·z^a_j). Item i then covers a_i units, so the slope's steps have the generating
function

    Σ_i ∫ (d_i / a_i)·(1 − z^a_i)·Π_(j≠i) (1 − q_j + q_j·z^a_j)  dP(p_i = λ),      over λ ≥ 0.

One pass through the items gives the whole sum, as the product rule gives a derivative. A listed ratio is an
atom, whose ties the follower's rule orders. Between the ends of uniform ranges the integrand is a polynomial
in λ, which Gauss–Legendre quadrature integrates to rounding.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bkp_models.base.curve import Curve
from bkp_models.base.errors import InputError
from bkp_models.base.exact import common_divisor
from bkp_models.base.limits import checkpoint
from bkp_models.problem.instance import Instance, tie_ranks
from bkp_models.problem.uncertainty import Product

MOST_UNITS = 2_000_000  # of the total size
MOST_WORK = 10**11  # items² times units; a few minutes
_ENTRIES_AT_ONCE = 1_000_000  # values of λ times units; it limits the memory
_NEGLIGIBLE = 1e-13  # a quadrature's error, as a share of the leader values that it weighs


class _Term(NamedTuple):
    """Some values of λ, one in each row. The columns are the items."""

    ahead: np.ndarray  # q
    critical: np.ndarray  # the probability that the item's ratio is this λ, or its weight in a quadrature


class IndependentProfits:
    def __init__(self, instance: Instance, chances: list[np.ndarray] | None) -> None:
        """`chances` are those of a product's options, and None for intervals."""
        limits = np.full(len(instance), 1) if instance.item_limits is None else instance.item_limits.exact
        items = np.flatnonzero(limits)
        sizes = instance.sizes.exact * limits
        self._items = items = items[np.argsort(sizes[items].astype(float), kind="stable")]  # arrays grow late
        self._unit = common_divisor(sizes[items], sizes.sum() / MOST_UNITS) if len(items) else Fraction(1)
        if not self._unit:
            raise InputError(
                f"the sizes are too fine for an exact average: their total may be at most {MOST_UNITS:,} "
                "times their greatest common divisor. Round them, and any item limits"
            )
        self._sizes = (sizes[items] / self._unit).astype(int)
        if (work := len(items) ** 2 * int(self._sizes.sum())) > MOST_WORK:
            raise InputError(
                "the instance is too large for an exact average: the items squared, times their total size "
                f"in units of the sizes' common divisor, make {work:.1e}, and the limit is {MOST_WORK:.0e}"
            )
        self._instance = instance
        self._chances = chances
        self._slopes = (instance.leader_values.floats / instance.sizes.floats)[items]

    def expected_gain(self) -> Curve:
        steps = np.zeros(self._sizes.sum() + 1)
        for term in itertools.chain(self._atoms(), self._stretches()):
            at_once = max(_ENTRIES_AT_ONCE // len(steps), 1)
            for first in range(0, len(term.ahead), at_once):
                self._add(_Term(*(column[first : first + at_once] for column in term)), steps)
        bends = np.unique(np.r_[0, np.flatnonzero(steps), len(steps) - 1])
        gains = np.r_[0, np.cumsum(np.cumsum(steps[:-1]))] * float(self._unit)
        return Curve(bends * float(self._unit.numerator) / float(self._unit.denominator), gains[bends])

    def _add(self, term: _Term, steps: np.ndarray) -> None:
        """`sizes` is the product so far, and `total` the sum so far."""
        is_critical = term.critical.sum(axis=0) > 0
        always = (term.ahead == 1).all(axis=0) & ~is_critical
        doubtful = np.flatnonzero((term.ahead.any(axis=0) & ~always) | is_critical)
        doubtful = doubtful[np.argsort(is_critical[doubtful], kind="stable")]
        sizes, total = np.zeros((2, len(term.ahead), self._sizes[doubtful].sum() + 1))
        sizes[:, 0] = 1
        length = 1
        for j in doubtful.tolist():
            checkpoint()
            size = self._sizes[j]
            ahead = term.ahead[:, [j]]
            now = slice(length)
            later = slice(size, size + length)
            if is_critical[j]:
                moving = ahead * total[:, now] - self._slopes[j] * term.critical[:, [j]] * sizes[:, now]
                total[:, now] -= moving
                total[:, later] += moving
            moving = ahead * sizes[:, now]
            sizes[:, now] -= moving
            sizes[:, later] += moving
            length += size
        start = self._sizes[always].sum()
        steps[start : start + length] += total.sum(axis=0)

    def _ranges(self) -> tuple[np.ndarray, np.ndarray]:
        sizes = self._instance.sizes.exact
        lower, upper = ((end.exact / sizes)[self._items] for end in self._instance.uncertainty.box)
        return lower, upper

    def _atoms(self) -> Iterator[_Term]:
        """The listed ratios and the ranges of no width, in the follower's order, down to the ratio 0."""
        instance = self._instance
        lower, upper = self._ranges()
        if self._chances is None:
            atoms = [(lower[j], j, 1.0) for j in np.flatnonzero(lower == upper).tolist()]
        else:
            assert isinstance(instance.uncertainty, Product)
            atoms = [
                (profit / instance.sizes.at(i), j, chance)
                for j, i in enumerate(self._items.tolist())
                for profit, chance in zip(instance.uncertainty.values[i].exact, self._chances[i].tolist())
            ]
        ties = tie_ranks(instance)[self._items]
        liking = self._slopes * (1 if instance.optimistic else -1)
        uniform = np.flatnonzero(lower < upper) if self._chances is None else np.zeros(0, dtype=int)
        ahead = np.zeros((1, len(ties)))
        left = np.bincount([j for _, j, _ in atoms], minlength=len(ties))
        for ratio, j, chance in sorted(atoms, key=lambda atom: (-atom[0], ties[atom[1]])):
            if (ratio, liking[j]) < (0, 0):
                return
            ahead[0, uniform] = _share_above(lower[uniform], upper[uniform], ratio)
            yield _Term(ahead, chance * np.eye(1, len(ties), j))
            left[j] -= 1
            ahead[0, j] = ahead[0, j] + chance if left[j] else 1

    def _stretches(self) -> Iterator[_Term]:
        lower, upper = self._ranges()
        ends = sorted({max(end, Fraction(0)) for end in (*lower, *upper)}) if self._chances is None else []
        above = (_share_above(lower, upper, end) for end in ends)
        for (left, _), (at_left, at_right) in zip(itertools.pairwise(ends), itertools.pairwise(above)):
            at_right = np.where(lower == upper, at_left, at_right)
            if (inside := (lower <= left) & (left < upper)).any():
                chances = (at_left - at_right) * inside
                nodes, weights = np.polynomial.legendre.leggauss(
                    _nodes_needed(int(inside.sum()), chances.sum())
                )
                yield _Term(at_right + np.outer((1 + nodes) / 2, chances), np.outer(weights / 2, chances))


def _share_above(lower: np.ndarray, upper: np.ndarray, ratio: Fraction) -> np.ndarray:
    """The chance that a ratio that is uniform on each range exceeds this one."""
    shares = (upper > ratio).astype(float)
    inside = (lower < ratio) & (ratio < upper)
    shares[inside] = ((upper[inside] - ratio) / (upper[inside] - lower[inside])).astype(float)
    return shares


def _nodes_needed(count: int, change: float) -> int:
    """The integrand has degree count − 1, and its k-th derivative is at most (2·change)^k.

    Here `change` is the sum of the changes in q. So Gauss's error term bounds what fewer nodes would miss.
    """
    for nodes in range(1, (count + 1) // 2):
        constant = 4 * math.lgamma(nodes + 1) - 3 * math.lgamma(2 * nodes + 1) - math.log(2 * nodes + 1)
        if constant + 2 * nodes * math.log(2 * change or 1e-300) < math.log(_NEGLIGIBLE):
            return nodes
    return (count + 1) // 2
