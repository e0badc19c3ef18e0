"""Patterns under a budget row: a problem in the threshold λ alone.

At a given λ the cheapest profits lift each full item that lies below λ to it, drop each empty item
that lies above, and move the critical one. The pattern is reachable if some λ makes that affordable.

The ends of the ratio ranges and the starting ratios are the *levels*. A *place* is a level (even
numbers) or the open stretch between two levels (odd), so that a strict inequality is a step of one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cached_property

import numpy as np

from bkp_models.base.exact import SplitFloats, ratio_ranks, tidy_step
from bkp_models.patterns.base import Pattern, Subproblem, undecided
from bkp_models.problem.follower import OrderedScenario, scenario_for
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty import Budgeted

_CLOSE = 1e-3  # ratios within this share of each other have leading digits in common
_GRID = np.linspace(0, 1, 17)
_NEWTON_STEPS = 100
_FINEST = 10**40  # the largest denominator of such a step, in units of the narrowest range
_ROOT_ERROR = Fraction(1, 10**70)  # more than the error of a cost, if the power is not whole


@dataclass(frozen=True)
class _Demand:
    """What a pattern asks of λ. The critical item is both `above` and `below`."""

    critical: int
    above: np.ndarray
    below: np.ndarray
    strict: np.ndarray
    first: int  # the places that the box allows
    last: int


class BudgetSubproblem(Subproblem):
    """The part that all budget rows share. A subclass finds the threshold."""

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        assert isinstance(instance.uncertainty, Budgeted)
        self.budget_row = instance.uncertainty.budget_row
        lower, upper = instance.uncertainty.box
        self._rows = (lower, self.budget_row.start, upper)
        sizes = instance.sizes
        self.ranks = ratio_ranks(self._rows, sizes)
        self._low, self._start, self._high = 2 * self.ranks
        self._owners = np.unique(self.ranks, return_index=True)[1]
        self.levels = np.array([row.floats / sizes.floats for row in self._rows]).ravel()[self._owners]
        units = self.budget_row.unit.astype(float)
        # One unit of cost moves a ratio by 1 / weight.
        self.weights = np.divide(sizes.floats, units, out=np.zeros(len(units)), where=units > 0)

    @cached_property
    def offsets(self) -> np.ndarray:
        """The levels, less the movable ratios' common part if that would drown their differences."""
        ends = self.levels[self.ranks[:, self.weights > 0]]
        if not ends.size or np.ptp(ends) > _CLOSE * np.abs(ends).max():
            return self.levels
        origin = Fraction(float(np.median(ends)))
        return np.array([float(self._ratio(2 * rank) - origin) for rank in range(len(self.levels))])

    def reachable(self, pattern: Pattern) -> bool:
        demand = self._demand(pattern)
        return demand.first <= demand.last and self._threshold(demand) is not None

    def _reach(self, pattern: Pattern) -> OrderedScenario | None:
        demand = self._demand(pattern)
        found = self._threshold(demand) if demand.first <= demand.last else None
        return None if found is None else self._scenario(demand, *found)

    def _threshold(self, demand: _Demand) -> tuple[Fraction, Fraction | None] | None:
        """An affordable λ, and how far beyond it items may go (None: as far as they can)."""
        raise NotImplementedError

    def _demand(self, pattern: Pattern) -> _Demand:
        above = pattern.full.copy()
        below = pattern.empty.copy()
        strict = self.strict(pattern)
        above[pattern.critical] = below[pattern.critical] = True
        first, last = (self._low + strict)[below].max(), (self._high - strict)[above].min()
        return _Demand(pattern.critical, above, below, strict, int(first), int(last))

    def _ratio(self, place: int) -> Fraction:
        if place % 2:
            return (self._ratio(place - 1) + self._ratio(place + 1)) / 2
        row, item = divmod(int(self._owners[place // 2]), len(self.ties))
        return self._rows[row].at(item) / self.instance.sizes.exact[item]

    def _place(self, threshold: Fraction) -> int:
        place = 2 * min(int(self.levels.searchsorted(float(threshold))), len(self.levels) - 1)
        while place > 0 and self._ratio(place) > threshold:
            place -= 2
        while place < 2 * len(self.levels) - 2 and self._ratio(place + 2) <= threshold:
            place += 2
        return place + (self._ratio(place) < threshold)

    def _movers(self, demand: _Demand, place: int) -> np.ndarray:
        start = self._start
        strict = demand.strict
        return (demand.above & (start - strict < place)) | (demand.below & (start + strict > place))

    def _scenario(self, demand: _Demand, threshold: Fraction, leeway: Fraction | None) -> OrderedScenario:
        """Move the items to λ. Strict ones go just past it, the more harmful the earlier packed."""
        place = self._place(threshold)
        sizes = self.instance.sizes.exact
        movers = self._movers(demand, place)
        changes = {i: threshold * sizes[i] for i in np.flatnonzero(movers).tolist()}
        steps = (self.ties - self.ties[demand.critical]) * (movers & demand.strict)
        if steps.any():
            neighbours = (place - 2 + place % 2, place + 2 - place % 2)
            room = [abs(self._ratio(p) - threshold) for p in neighbours if 0 <= p < 2 * len(self.levels)]
            step = tidy_step(
                min(room if leeway is None else [*room, leeway]) / (2 * int(np.abs(steps).max()))
            )
            for i in np.flatnonzero(steps).tolist():
                changes[i] = (threshold + step * int(steps[i])) * sizes[i]
        return scenario_for(self.instance, self.budget_row.start.replaced(changes))


class CountingSubproblem(BudgetSubproblem):
    """Power 0: count the items that must move, at every place at once."""

    def _threshold(self, demand: _Demand) -> tuple[Fraction, Fraction | None] | None:
        places = np.arange(demand.first, demand.last + 1)
        lifted = np.sort((self._start - demand.strict)[demand.above]).searchsorted(places)
        tops = np.sort((self._start + demand.strict)[demand.below])
        counts = lifted + len(tops) - tops.searchsorted(places, side="right")
        best = int(np.argmin(counts))
        return (self._ratio(demand.first + best), None) if counts[best] <= self.budget_row.allowance else None


class _ConvexSubproblem(BudgetSubproblem):
    """Power ≥ 1: the cost is convex in λ, and moving an item a little further costs only a little."""

    def _cheapest(self, demand: _Demand) -> tuple[Fraction, Fraction]:
        """A λ in the closure of the allowed places and the allowance it leaves, as much as matters."""
        raise NotImplementedError

    def _at_full_cost(self, demand: _Demand, threshold: Fraction) -> Fraction | None:
        """With nothing to spare, an equally cheap λ that every strict item clears where it starts."""
        raise NotImplementedError

    def _threshold(self, demand: _Demand) -> tuple[Fraction, Fraction | None] | None:
        threshold, spare = self._cheapest(demand)
        if spare < 0:
            return None
        if not demand.strict.any():
            return threshold, None
        if spare == 0:
            clear = self._at_full_cost(demand, threshold)
            return None if clear is None else (clear, None)
        # A ratio that moves by δ adds at most power·weight·δ to the cost.
        leeway = spare / Fraction(4 * self.budget_row.power * self.weights.sum() or 1)
        place = self._place(threshold)
        inward = (place < demand.first) - (place > demand.last)
        if inward:
            threshold += inward * tidy_step(min(leeway, abs(self._ratio(place + inward) - threshold)))
        return threshold, leeway

    @staticmethod
    def _closure(demand: _Demand) -> tuple[int, int]:
        return demand.first - demand.first % 2, demand.last + demand.last % 2


class LinearSubproblem(_ConvexSubproblem):
    """Power 1, in rationals: the cheapest λ is a weighted median of the starting ratios."""

    def _spare(self, demand: _Demand, place: int) -> Fraction:
        threshold = self._ratio(place)
        sizes = self.instance.sizes.exact
        start = self.budget_row.start.exact
        unit = self.budget_row.unit
        moved = np.flatnonzero(self._movers(demand, place) & (self._start != place)).tolist()
        return self.budget_row.allowance - sum(abs(threshold * sizes[i] - start[i]) / unit[i] for i in moved)

    def _cheapest(self, demand: _Demand) -> tuple[Fraction, Fraction]:
        first, last = self._closure(demand)
        kinks = np.bincount(self.ranks[1], self.weights * demand.above + self.weights * demand.below)
        place = min(max(2 * int(np.cumsum(kinks).searchsorted(self.weights @ demand.below)), first), last)
        spare = self._spare(demand, place)
        for step in (-2, 2):  # floats found the median; if it is not clearly affordable, confirm it
            while spare <= 0 and first <= place + step <= last:
                following = self._spare(demand, place + step)
                if following <= spare:
                    break
                place += step
                spare = following
        return self._ratio(place), spare

    def _at_full_cost(self, demand: _Demand, threshold: Fraction) -> Fraction | None:
        first = int((self._start + 1)[demand.strict & demand.below].max(initial=demand.first))
        last = int((self._start - 1)[demand.strict & demand.above].min(initial=demand.last))
        place = min(max(self._place(threshold), first), last)
        return self._ratio(place) if first <= last and self._spare(demand, place) >= 0 else None


class PowerSubproblem(_ConvexSubproblem):
    """Power above 1: the cheapest λ is the root of the cost's slope.

    An affordable λ realises a pattern. A tangent of the cost that stays above the allowance refutes it.
    Floats decide where one of the two is clear of their rounding, and rationals decide the rest.
    """

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self._starts = self.budget_row.start.exact / instance.sizes.exact
        self._split = SplitFloats(self._starts)

    def _cheapest(self, demand: _Demand) -> tuple[Fraction, Fraction]:
        origin = self._starts[demand.critical]
        starts = self._split.differences(slice(None), demand.critical)
        least, most = (self._ratio(place) for place in self._closure(demand))
        left, right = float(least - origin), float(most - origin)
        lifted, dropped = demand.above & (starts < right), demand.below & (starts > left)
        starts = np.concatenate([starts[lifted], starts[dropped]])
        weights = np.concatenate([self.weights[lifted], -self.weights[dropped]])
        power = self.budget_row.power
        for _ in range(16):
            grid = left + (right - left) * _GRID
            moves = np.maximum((grid[:, None] - starts) * weights, 0)
            steepness = moves ** (power - 1)
            costs = (steepness * moves).sum(axis=1)
            slopes = power * (steepness @ weights)
            rising = int(slopes.searchsorted(0))
            before, after = max(rising - 1, 0), min(rising, len(grid) - 1)
            best = before if costs[before] < costs[after] else after
            left, right = grid[before], grid[after]
            floor = costs[best] - abs(slopes[best]) * (right - left)
            if costs[best] < 1 - 1e-4 or floor > 1 + 1e-4 or left == right:
                break
        threshold = min(max(origin + Fraction(grid[best]), least), most)
        spread = abs(grid[best]) * self.weights[demand.above | demand.below].sum()
        noise = 1e-14 * power * (len(self.ties) + spread)
        if costs[best] < 1 - noise or floor > 1 + noise * costs[best]:
            return threshold, Fraction(1 - costs[best])
        return self._cheapest_exactly(demand, threshold, least, most)

    def _cheapest_exactly(
        self, demand: _Demand, threshold: Fraction, least: Fraction, most: Fraction
    ) -> tuple[Fraction, Fraction]:
        """Newton's method within a shrinking bracket. For the power 2 its last step is exact."""
        tried = set()
        for _ in range(_NEWTON_STEPS):
            cost, slope, curvature = self._expansion(demand, threshold)
            least, most = (threshold, most) if slope < 0 else (least, threshold)
            floor = cost - abs(slope) * (most - least)
            noise = 0 if self.budget_row.power % 1 == 0 else _ROOT_ERROR
            if cost < 1 - noise or floor > 1 + noise or cost == floor == 1:
                return threshold, 1 - cost
            step = threshold - slope / curvature
            if self.budget_row.power != 2:
                step = step.limit_denominator(_FINEST * math.ceil(self.weights.max()))
            tried.add(threshold)
            step = min(max(step, least), most)
            threshold = (least + most) / 2 if step in tried else step
        items = np.flatnonzero(self._movers(demand, self._place(threshold)))
        raise undecided(
            self.instance, items, "the ball all but touches that order. Change its radius a little"
        )

    def _expansion(self, demand: _Demand, threshold: Fraction) -> tuple[Fraction, Fraction, Fraction]:
        """The cost at λ, and its first two derivatives."""
        row = self.budget_row
        power = Fraction(self.budget_row.power)
        cost = slope = curvature = Fraction(0)
        for i in np.flatnonzero(self._movers(demand, self._place(threshold))).tolist():
            if move := threshold - self._starts[i]:
                share = abs(move) * self.instance.sizes.at(i) / row.unit[i]
                term = row.surcharges.get(i, 1) * _raised(share, power)
                cost += term
                slope += power * term / move
                curvature += power * (power - 1) * term / move**2
        return cost, slope, curvature

    def _at_full_cost(self, demand: _Demand, threshold: Fraction) -> Fraction | None:
        place = self._place(threshold)
        is_clear = (
            demand.first <= place <= demand.last and not self._movers(demand, place)[demand.strict].any()
        )
        return threshold if is_clear else None


def _raised(share: Fraction, power: Fraction) -> Fraction:
    """Exact for a whole power, and otherwise to 80 digits."""
    if power.denominator == 1:
        return share**power.numerator
    with localcontext(prec=80):
        return Fraction((Decimal(share.numerator) / share.denominator) ** Decimal(float(power)))


def budget_subproblem(instance: Instance) -> BudgetSubproblem:
    assert isinstance(instance.uncertainty, Budgeted)
    power = instance.uncertainty.budget_row.power
    return {0.0: CountingSubproblem, 1.0: LinearSubproblem}.get(power, PowerSubproblem)(instance)
