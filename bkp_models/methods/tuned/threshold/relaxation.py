"""Lagrangian bounds for many windows at once.

On a window the adversary has a knapsack with two rows, a·x = b and cost(x) ≤ allowance. For any
multipliers π and μ ≥ 0, no pattern in the window is worth less than

    π·b − μ·allowance + Σ min(d_i − π·a_i + μ·packed_i,  μ·left_out_i).

Given μ, one sort finds the best π. The best μ is found by intersecting tangents of the concave rest.
The bound is linear in b, so a window keeps it as a line for later capacities.
"""

from __future__ import annotations

import numpy as np

from bkp_models.base.tuning import SEPARABLE
from bkp_models.methods.tuned.threshold.pricing import Prices
from bkp_models.problem.precision import value_scale
from bkp_models.search.separation import Separation


def _tag_mask(keys: np.ndarray) -> int:
    return (1 << keys.shape[1].bit_length()) - 1


def _tagged(keys: np.ndarray) -> np.ndarray:
    """Each key with its column in its last bits, since sorting is three times as fast as `argsort`.

    Keys that nearly tie may change places. That does no harm: the bound holds for any π.
    """
    return (keys.view(np.int64) & ~_tag_mask(keys) | np.arange(keys.shape[1])).view(float)


class _Knapsacks:
    """The windows' knapsacks, over the items that are free to go either way in some window."""

    def __init__(self, separation: Separation, prices: Prices, allowance: np.ndarray) -> None:
        sizes, values = separation.instance.sizes.floats, separation.item_values
        forced = prices.left_out == np.inf
        free = ~forced & (prices.packed < np.inf)
        columns = np.flatnonzero(free.any(axis=0)) if free.any() else np.zeros(1, dtype=int)
        self.total = sizes.sum()
        self.forced_size, self.forced_value = forced @ sizes, forced @ values
        self.overspent = np.where(forced, prices.packed, prices.left_out).sum(axis=1) - allowance
        free = free[:, columns]
        self.sizes, self.values = free * sizes[columns], free * values[columns]
        self.extra = np.where(free, prices.packed[:, columns] - prices.left_out[:, columns], 0)
        self.free_size = self.sizes.sum(axis=1)
        self._divisors = sizes[columns]
        self.low, self.high = separation.low - self.forced_size, separation.high - self.forced_size
        self._one_capacity = separation.low == separation.high

    def dual(self, rows: np.ndarray, multiplier: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At these μ: the bound, its slope in μ, and the best π."""
        sizes = self.sizes[rows]
        extra = self.extra[rows]
        each = np.arange(len(rows))
        charged = self.values[rows] + multiplier[:, None] * extra
        keys = charged / self._divisors
        tagged = _tagged(keys)
        order = np.sort(tagged, axis=1).view(np.int64) & _tag_mask(keys)
        filled = sizes[each[:, None], order].cumsum(axis=1)
        room = self.low[rows]
        if not self._one_capacity:
            wanted = (sizes * (keys < 0)).sum(axis=1)
            room = wanted.clip(room, self.high[rows])
        reach = np.minimum(np.maximum(room, 1e-300), filled[:, -1])
        place = (filled < reach[:, None]).sum(axis=1)
        marginal = order[each, place]
        price = keys[each, marginal]
        if not self._one_capacity:
            price[room == wanted] = 0
        spent = np.einsum("ij,ij->i", extra, tagged <= tagged[each, marginal, None])
        spent -= (filled[each, place] - reach) * extra[each, marginal] / self._divisors[marginal]
        gains = np.minimum(charged - price[:, None] * sizes, 0).sum(axis=1)
        filling = np.minimum(price * self.low[rows], price * self.high[rows])
        rounding = 4e-16 * np.abs(price) * self.total
        bound = self.forced_value[rows] + gains + filling + multiplier * self.overspent[rows] - rounding
        return bound, self.overspent[rows] + spent, price


def improve_lines(windows: np.ndarray, separation: Separation, prices: Prices, fully: bool = False) -> None:
    """Maximise each window's bound, from its last multiplier, until more could hardly matter."""
    start = windows["multiplier"]
    allowance = windows["allowance"]
    knapsacks = _Knapsacks(separation, prices, allowance)
    noise = 1e-15 * knapsacks.total
    least, most = knapsacks.forced_size - noise, knapsacks.forced_size + knapsacks.free_size + noise
    natural = value_scale(separation.instance) / (allowance.max() or 1)
    # About the spacing of the smallest flip penalties: a rougher μ would start the core far from feasible.
    precision = value_scale(separation.instance) / max(len(separation.instance), 100) ** 2 * (not fully)
    searches = [_MultiplierSearch(multiplier, natural, precision) for multiplier in start.tolist()]
    rows = list(range(len(start)))
    fillable = ((least <= separation.high) & (most >= separation.low)).tolist()
    for _ in range(SEPARABLE.multiplier_steps):
        answers = knapsacks.dual(np.array(rows), np.array([searches[row].trial for row in rows]))
        steps = zip(rows, *(answer.tolist() for answer in answers))
        rows = [row for row, *answer in steps if searches[row].step(*answer, separation) and fillable[row]]
        if not rows:
            break
    bound, price, multiplier = np.array([search.best for search in searches]).T
    windows["intercept"] = bound - separation.least_cost(price)
    windows["slope"] = price + separation.slope
    windows["multiplier"] = multiplier
    windows["least"], windows["most"] = least, most


class _MultiplierSearch:
    """Maximises one concave piecewise linear function of μ ≥ 0, given its values and slopes."""

    def __init__(self, start: float, natural: float, precision: float) -> None:
        self.trial = start
        self._natural = natural
        self._stride = 1.15
        self._precision = precision
        self.best = (-np.inf, 0.0, 0.0)  # the bound, π and μ
        self._rising: tuple[float, float, float] | None = None  # μ, the bound and its slope
        self._falling: tuple[float, float, float] | None = None

    def step(self, bound: float, slope: float, price: float, separation: Separation) -> bool:
        """Take in the answer at `trial`, and say whether there is another worth trying."""
        multiplier = self.trial
        if bound > self.best[0]:
            self.best = (bound, price, multiplier)
        gap = separation.cutoff - self.best[0]
        if gap <= 0 or slope == 0 or (slope < 0 and multiplier == 0):
            return False
        if slope > 0:
            self._rising = (multiplier, bound, slope)
        else:
            self._falling = (multiplier, bound, slope)
        if self._rising and self._falling:
            left, low, rise = self._rising
            right, high, fall = self._falling
            self.trial = min(max((high - low + rise * left - fall * right) / (rise - fall), left), right)
            promise = low + rise * (self.trial - left) - self.best[0]
            return promise > max(min(0.02 * gap, self._precision), separation.resolution / 4)
        self.trial = multiplier * self._stride if slope > 0 else multiplier / self._stride
        self._stride = min(self._stride**3, 30)
        if multiplier == 0:
            self.trial = 0.05 * self._natural
            self._stride = 3
        elif slope < 0 and self._stride == 30:
            self.trial = 0.0
        return self.trial <= 1e5 * self._natural
