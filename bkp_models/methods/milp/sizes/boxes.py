"""The adversary who picks each item's size and profit on their own: one knapsack MILP for each threshold.

An item has a short list of *boxes*, each a range of sizes with a range of profits. Only the boxes' least and
greatest ratios need be tried for λ. The knapsacks are taken by their LP bounds, best first.
"""

from __future__ import annotations

import itertools
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo

from bkp_models.base.exact import Numbers, ranks, ratio_ranks
from bkp_models.base.limits import checkpoint
from bkp_models.methods.milp.cutting import CutLoop
from bkp_models.patterns.base import Pattern
from bkp_models.patterns.sizes import IntervalSizes
from bkp_models.patterns.subproblems import subproblem_for
from bkp_models.problem.follower import OrderedScenario, follower_keys
from bkp_models.problem.instance import Instance
from bkp_models.problem.standard_form import with_sizes
from bkp_models.problem.uncertainty import Product, UncertaintySet
from bkp_models.search.lines import LINE_FIELDS, line_bounds
from bkp_models.search.separation import Separation
from bkp_models.search.state import Run
from formulations.indicators import no_good_cut
from formulations.sizes.knapsack import Option, threshold_knapsack


def _ranges(given: UncertaintySet) -> list[list[tuple[Fraction, Fraction]]]:
    if isinstance(given, Product):
        return [[(option, option) for option in set(options.exact)] for options in given.values]
    return [[ends] for ends in zip(*(end.exact for end in given.box))]


class Boxes:
    """All the boxes, by item. Their least and greatest ratios have the exact keys `lowest` and `highest`."""

    def __init__(self, instance: Instance) -> None:
        assert instance.size_uncertainty is not None
        pairs = zip(_ranges(instance.size_uncertainty), _ranges(instance.uncertainty))
        rows = [(i, *a, *c) for i, pair in enumerate(pairs) for a, c in itertools.product(*pair)]
        items, small, large, poor, rich = (np.array(column) for column in zip(*rows))
        self.items = items
        self.exact_sizes = small
        self.small, self.large, self.poor, self.rich = (a.astype(float) for a in (small, large, poor, rich))
        self.firsts = items.searchsorted(np.arange(len(instance)))
        ratios = np.concatenate([poor / large, rich / small])
        keys = ranks(ratios.astype(float), ratios.__getitem__)
        if instance.optimistic:  # ties go by falling d/a (Remark 7)
            liking = np.tile(instance.leader_values.exact[items] / small, 2)
            keys = ranks(keys * len(keys) + ranks(liking.astype(float), liking.__getitem__))
        self.levels = np.zeros(keys.max() + 1)
        self.levels[keys] = ratios.astype(float)
        self.lowest, self.highest = keys.reshape(2, -1)
        self.floors = np.minimum.reduceat(self.lowest, self.firsts)  # above this key an item can be left out

    def sizes_at(self, key: int) -> tuple[np.ndarray, np.ndarray]:
        """The least size of each box as the critical item, and its greatest as any packed item."""
        return tuple(
            (profit / self.levels[key]).clip(self.small, self.large) for profit in (self.poor, self.rich)
        )  # type: ignore[return-value]

    def item_sizes_at(self, key: int) -> tuple[np.ndarray, np.ndarray]:
        """The least and greatest size with which each item can be packed; inf and 0 if it cannot."""
        packable = self.highest >= key
        least = np.minimum.reduceat(np.where(packable, self.small, np.inf), self.firsts)
        return least, np.maximum.reduceat(self.sizes_at(key)[1] * packable, self.firsts)


class BoxAdversary:
    def __init__(self, run: Run, instance: Instance) -> None:
        self.run = run
        self.instance = instance
        self.boxes = Boxes(instance)
        self._values = instance.leader_values.floats
        self._intervals = None if isinstance(instance.size_uncertainty, Product) else IntervalSizes(instance)
        self._lines = np.zeros(len(self.boxes.levels), LINE_FIELDS)  # one for each threshold
        self._lines["intercept"] = -np.inf
        self._lines["most"] = np.inf

    def separate(self, separation: Separation) -> None:
        bounds = line_bounds(self._lines, separation)
        fresh = np.zeros(len(bounds), dtype=bool)
        while bounds[key := int(bounds.argmin())] < separation.cutoff:
            checkpoint()
            separation.prove(bounds[key])
            if separation.may_stop:
                return
            self.run.nodes += 1
            bounds[key] = (
                self._solve(key, separation)
                if fresh[key]
                else max(bounds[key], self._relax(key, separation)[0])
            )
            fresh[key] = True
        separation.close(bounds[key])

    def _relax(self, key: int, separation: Separation) -> tuple[float, np.ndarray]:
        """The LP bound, and what packing each item adds to it.

        At a price π for capacity, items count with their least sizes if π < 0 and their greatest if π > 0.
        """
        least, most = self.boxes.item_sizes_at(key)
        forced = self.boxes.floors > key
        values = self._values
        kept = self._lines[key]
        # An item that cannot be left out cannot be the critical one either.
        kept["least"], kept["most"] = least[forced].sum() * (1 - 1e-12), most.sum() * (1 + 1e-12)
        if kept["least"] > separation.high or kept["most"] < separation.low:
            return np.inf, values
        free = ~forced & (most > 0)
        lines = []
        prices = [separation.slope]
        for sizes, capacity in itertools.product((least, most), {separation.low, separation.high}):
            order = np.flatnonzero(free)[np.argsort(values[free] / sizes[free])]
            place = np.cumsum(sizes[order]).searchsorted(capacity - sizes[forced].sum())
            prices += (values[order] / sizes[order])[min(place, len(order) - 1) :][:1].tolist()
        for price in [0.0, *prices]:
            net = np.where(
                most > 0, values - price * (most if price > 0 else np.where(most > 0, least, 0)), np.inf
            )
            intercept = net[forced].sum() + np.minimum(net[free], 0).sum()
            intercept -= 1e-15 * abs(price) * separation.high
            lines.append((intercept + separation.least_cost(price - separation.slope), intercept, price, net))
        bound, kept["intercept"], kept["slope"], net = max(lines, key=lambda line: line[0])
        return bound, net

    def _solve(self, key: int, separation: Separation) -> float:
        bound, net = self._relax(key, separation)
        options, boxes, forced = self._options(
            key, net, separation.value + separation.slack - bound, separation.high
        )
        if not options:
            return np.inf
        model = pyo.ConcreteModel("threshold_knapsack")
        unit = separation.high
        model.capacity = pyo.Var(bounds=(separation.low / unit, 1))
        threshold_knapsack(model, options, forced, model.capacity)

        model.cuts = pyo.ConstraintList()

        def scenarios() -> list[OrderedScenario]:
            chosen = [j for j, binary in model.chosen.items() if binary.value > 0.5]
            return self._scenarios([options[j] for j in chosen], [boxes[j] for j in chosen])

        def cut(_: bool) -> None:
            model.cuts.add(no_good_cut(model.chosen))

        gain = model.gain - separation.slope * unit * model.capacity
        ceiling = separation.value + separation.slack
        proven = CutLoop(self.run, separation, model, gain, ceiling, scenarios, cut).prove(
            separation.tolerance
        )
        return bound if proven is None else proven

    def _options(
        self, key: int, net: np.ndarray, gap: float, unit: float
    ) -> tuple[list[Option], list[int], set[int]]:
        """The roles that can matter, with sizes in the unit; their boxes; the items that must take one."""
        boxes = self.boxes
        options = []
        owners = []
        least, most = boxes.sizes_at(key)
        for box in np.flatnonzero(boxes.highest >= key).tolist():
            item = int(boxes.items[box])
            value = float(self._values[item])
            if (net[item] <= gap or boxes.floors[item] > key) and boxes.small[box] <= unit * (1 + 1e-12):
                options.append(Option(item, False, value, boxes.small[box] / unit, min(most[box] / unit, 1)))
                owners.append(box)
            if boxes.lowest[box] <= key:
                options.append(Option(item, True, value, least[box] / unit, most[box] / unit))
                owners.append(box)
        return options, owners, set(np.flatnonzero((boxes.floors > key) | (net < -gap)).tolist())

    def _scenarios(self, chosen: list[Option], boxes: list[int]) -> list[OrderedScenario]:
        full = np.zeros(len(self.instance), dtype=bool)
        full[[option.item for option in chosen if not option.critical]] = True
        critical = next((option.item for option in chosen if option.critical), None)
        if self._intervals is not None:
            return self._intervals.scenarios_and_bridges(full, critical)
        if not chosen:
            return []
        # With the sizes settled, it is an instance like any other. An empty item takes its largest.
        assert self.instance.size_uncertainty is not None
        sizes = self.instance.size_uncertainty.box[1].exact.copy()
        sizes[self.boxes.items[boxes]] = self.boxes.exact_sizes[boxes]
        form = with_sizes(self.instance, Numbers.of(sizes), self.instance.uncertainty)
        if critical is None:
            critical = int(np.flatnonzero(full)[self._top_keys(form.problem, full).argmin()])
        scenario = subproblem_for(form.problem).scenario_reaching(Pattern.of(full, critical))
        return [] if scenario is None else [form.invert(scenario)]

    @staticmethod
    def _top_keys(instance: Instance, items: np.ndarray) -> np.ndarray:
        """The follower's keys of these items at their greatest profits."""
        return follower_keys(instance, ratio_ranks([instance.uncertainty.box[1]], instance.sizes))[0][items]
