"""What the adversary must pay at least, if the threshold λ lies in a window [left, right].

An item that is packed must be lifted to λ, one that is left out must be dropped to it, and the
critical item pays both. A price is 0 if the item is there already and infinite if it cannot get there.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from bkp_models.base.tuning import SEPARABLE
from bkp_models.patterns.base import Subproblem
from bkp_models.patterns.box import BoxSubproblem
from bkp_models.patterns.budgeted import BudgetSubproblem
from bkp_models.patterns.listed import ProductSubproblem
from bkp_models.problem.follower import follower_keys
from bkp_models.problem.uncertainty.base import TOLERANCE


class Prices(NamedTuple):
    """One row for each window, one column for each item."""

    packed: np.ndarray
    left_out: np.ndarray


class Pricing(ABC):
    """By default λ runs over finitely many exact keys, and a window is a range of those."""

    allowance = 0.0
    span: tuple[float, float]

    @abstractmethod
    def prices(self, left: np.ndarray, right: np.ndarray) -> Prices: ...

    def as_critical(self, left: float, right: float, prices: Prices) -> np.ndarray:
        return prices.packed + prices.left_out

    def divisible(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return left < right

    def split(self, left: float, right: float, pieces: int) -> tuple[np.ndarray, np.ndarray]:
        count = int(right - left) + 1
        pieces = count if count <= 1.5 * pieces else pieces
        edges = left + np.arange(pieces + 1) * count // pieces
        return edges[:-1], edges[1:] - 1


class BoxPricing(Pricing):
    """Whatever is within reach is free."""

    def __init__(self, ranges: BoxSubproblem | ProductSubproblem) -> None:
        self._lowest, self._highest = ranges.lowest, ranges.highest
        self.span = (0, int(self._highest.max()))

    def prices(self, left: np.ndarray, right: np.ndarray) -> Prices:
        return Prices(
            np.where(self._highest < left[:, None], np.inf, 0),
            np.where(self._lowest > right[:, None], np.inf, 0),
        )


class ProductPricing(BoxPricing):
    """As in a box, but the critical item must list a ratio in the window."""

    def __init__(self, options: ProductSubproblem) -> None:
        super().__init__(options)
        self._keys, self._items = options.keys, options.items

    def as_critical(self, left: float, right: float, prices: Prices) -> np.ndarray:
        costs = np.full(len(self._lowest), np.inf)
        costs[self._items[(left <= self._keys) & (self._keys <= right)]] = 0
        return costs


def _generous_allowance(subproblem: BudgetSubproblem) -> float:
    """The allowance, plus all that rounding could add to a pattern's cost. Realising it decides."""
    budget_row = subproblem.budget_row
    rounding = 2e-15 * float(subproblem.weights @ np.abs(subproblem.offsets[subproblem.ranks]).max(axis=0))
    return float(budget_row.allowance) * (1 + budget_row.power * TOLERANCE / 2) + budget_row.power * rounding


class LevelPricing(Pricing):
    """Powers 0 and 1, where the cheapest λ is a starting ratio or the end of a range."""

    def __init__(self, subproblem: BudgetSubproblem) -> None:
        keys = follower_keys(subproblem.instance, subproblem.ranks)
        self._lowest, self._start, self._highest = keys
        self._ratios = np.empty(keys.max() + 1)
        self._ratios[keys] = subproblem.offsets[subproblem.ranks]
        self._starts = self._ratios[self._start]
        self._weights = subproblem.weights if subproblem.budget_row.power else None
        self.allowance = _generous_allowance(subproblem)
        self.span = (0, int(keys.max()))

    def prices(self, left: np.ndarray, right: np.ndarray) -> Prices:
        left, right = left.astype(int)[:, None], right.astype(int)[:, None]
        if self._weights is None:
            lift = self._start < left
            drop = self._start > right
        else:
            lift = np.maximum(self._ratios[left] - self._starts, 0) * self._weights
            drop = np.maximum(self._starts - self._ratios[right], 0) * self._weights
        return Prices(
            np.where(self._highest < left, np.inf, lift), np.where(self._lowest > right, np.inf, drop)
        )


class PowerPricing(Pricing):
    """Powers above 1, where λ is continuous and windows hold ratios themselves.

    Lifting to `left` and dropping to `right` underprices a pattern by a multiple of the window's
    width h. But a window need only answer for the patterns whose convex cost C is least inside it.
    For those C'(left) ≤ 0 ≤ C'(right), and the tangents at the two ends give

        min C ≥ (C(left) + C(right)) / 2 − h·(C'(right) − C'(left)) / 2,

    which still separates by item and errs only by a multiple of h². Narrow windows use that.
    """

    def __init__(self, subproblem: BudgetSubproblem) -> None:
        low, self._starts, high = subproblem.offsets[subproblem.ranks]
        magnitudes = np.maximum(-low, high)
        self._low, self._high = low - 2e-15 * magnitudes, high + 2e-15 * magnitudes
        self._smallest = magnitudes[magnitudes > 0].min(initial=magnitudes.max() or 1)
        self._weights = subproblem.weights
        self._power = subproblem.budget_row.power
        self._fixed = np.sort(self._starts[self._weights == 0])
        self.allowance = _generous_allowance(subproblem)
        self.span = _widened(self._starts.min(), self._starts.max(), 2e-15)
        typical_move = np.sort(high - low)[len(low) // 2] / 2 * min(1, 4 / len(low)) ** (1 / self._power)
        # In a window that is wider than this allows, huge costs would cancel.
        self._narrow = min(0.4 * typical_move, 5 / (self._weights.max() or 1)) / self._power

    def prices(self, left: np.ndarray, right: np.ndarray) -> Prices:
        # A fixed item inside the window can hold λ away from where the cost's slope is zero.
        first, last = _widened(left, right, 4e-15)
        unblocked = self._fixed.searchsorted(first) == self._fixed.searchsorted(last, side="right")
        by_tangents = ((right - left <= self._narrow) & unblocked)[:, None]
        left, right = left[:, None], right[:, None]
        moves = np.array([left - self._starts, self._starts - right]) * self._weights
        lift, drop = self._least_cost(moves, (right - left) * self._weights, by_tangents)
        return Prices(np.where(self._high < left, np.inf, lift), np.where(self._low > right, np.inf, drop))

    def _least_cost(self, near: np.ndarray, width: np.ndarray, by_tangents: np.ndarray) -> np.ndarray:
        """`near` is the move to the window's nearer end, in units of the radius."""
        power = self._power
        far = np.maximum(near + width, 0)
        near = np.minimum(np.maximum(near, 0), 1.1)  # a longer move is out of reach anyway
        near_slope = near ** (power - 1)
        costs = near_slope * near
        if not by_tangents.any():
            return costs
        width = width * by_tangents  # the other rows are not used, and must not overflow
        far = np.minimum(far, 1.1 + width)
        far_slope = far ** (power - 1)
        bend = power * width * (far_slope - near_slope)
        return np.where(by_tangents, (costs + far_slope * far - bend) / 2, costs)

    def divisible(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return right - left > 1e-13 * np.maximum(np.maximum(-left, right), self._smallest)

    def split(self, left: float, right: float, pieces: int) -> tuple[np.ndarray, np.ndarray]:
        edges = np.linspace(left, right, pieces + 1)
        return edges[:-1], edges[1:]


def _widened(left: Any, right: Any, share: float) -> tuple[Any, Any]:
    return left - share * abs(left), right + share * abs(right)


def spendable(costs: np.ndarray, allowance: float) -> float:
    """The most that some of these costs can add up to within the allowance, as far as a common divisor tells.

    Euclid's algorithm guesses the divisor. The bound holds for any guess, since the remainders are added.
    """
    noise = SEPARABLE.finest_divisor * allowance
    remainders = costs
    while (remainders > noise / 100).any():
        if (divisor := remainders[remainders > noise / 100].min()) <= noise:
            return allowance
        remainders = np.abs(costs - (costs / divisor).round() * divisor)
    if remainders is costs:
        return allowance
    error = remainders.sum() + 1e-12 * allowance
    return min(allowance, (allowance + error) // divisor * divisor + error)


def pricing_for(subproblem: Subproblem) -> Pricing:
    if isinstance(subproblem, BudgetSubproblem):
        return PowerPricing(subproblem) if subproblem.budget_row.power > 1 else LevelPricing(subproblem)
    assert isinstance(subproblem, BoxSubproblem | ProductSubproblem)
    return ProductPricing(subproblem) if isinstance(subproblem, ProductSubproblem) else BoxPricing(subproblem)
