"""The distribution that a set stands for, and the leader's expected gain under it."""

from __future__ import annotations

from typing import Any

import numpy as np

from bkp_models.base.containers import as_list
from bkp_models.base.curve import Curve
from bkp_models.base.errors import InputError
from bkp_models.base.exact import Numbers
from bkp_models.base.labels import Alignment, Labels
from bkp_models.problem.follower import gain_curve, listed_scenarios
from bkp_models.problem.instance import Instance, naming_items
from bkp_models.problem.uncertainty import Interval, Listed, Product
from bkp_models.studies.independent import IndependentProfits


class Distribution:
    """Checks the request at once. `expected_gain` then does the work."""

    def __init__(self, instance: Instance, weights: Any) -> None:
        uncertainty, self._instance = instance.uncertainty, instance
        self._independent: IndependentProfits | None = None
        if not isinstance(uncertainty, Listed | Product | Interval):
            raise InputError(
                f"a {uncertainty.kind} set gives no distribution; "
                "an average needs a certain, finite, product or interval set"
            )
        if instance.size_uncertainty is not None:
            raise InputError("an average needs fixed sizes, or a finite set with sizes beside its scenarios")
        if isinstance(uncertainty, Listed):
            given = None if weights is None else _matched(weights, uncertainty._row_labels, "the scenarios")
            self._chances = _chances(given, len(uncertainty.scenarios), "weights", "scenarios")
        elif isinstance(uncertainty, Product):
            self._independent = IndependentProfits(instance, _by_item(instance, uncertainty, weights))
        elif weights is not None:
            raise InputError("weights do not go with an interval set, whose profits are uniform")
        else:
            self._independent = IndependentProfits(instance, None)

    def expected_gain(self) -> Curve:
        """b ↦ E[d·x(b)], before the price of capacity."""
        if self._independent is not None:
            return self._independent.expected_gain()
        curves = (gain_curve(self._instance, scenario) for scenario in listed_scenarios(self._instance))
        weighted = [Curve(own.capacities, chance * own.values) for own, chance in zip(curves, self._chances)]
        while len(weighted) > 1:  # in pairs, so that the grids grow slowly
            sums = [first.minus(second.negated()) for first, second in zip(weighted[::2], weighted[1::2])]
            weighted = sums + weighted[2 * len(sums) :]
        return weighted[0]


def _matched(weights: Any, labels: Labels | None, owner: str) -> list[Any]:
    alignment = Alignment()
    alignment.order(labels, owner)
    return alignment.arranged(as_list(weights, "weights"), "weights")


def _by_item(instance: Instance, product: Product, weights: Any) -> list[np.ndarray]:
    labels = Labels.of(instance.items) if instance.items else product.labels
    lists = [None] * len(instance) if weights is None else _matched(weights, labels, "the items")
    if len(lists) != len(instance) or not all(
        own is None or np.ndim(own) or isinstance(own, dict) for own in lists
    ):
        raise InputError(f"weights must have a list for each of the {len(instance)} items of a product set")
    with naming_items(instance.items):
        return [
            _chances(own, len(product.values[i]), f"weights[{i}]", "options", i)
            for i, own in enumerate(lists)
        ]


def _chances(weights: Any, count: int, field: str, what: str, item: int | None = None) -> np.ndarray:
    shares = np.ones(count) if weights is None else Numbers.parse(weights, field, item).floats
    if len(shares) != count:
        raise InputError(f"{field} has {len(shares)} entries, but there are {count} {what}", item)
    if shares.min() <= 0:
        raise InputError(f"{field} must be positive, not {shares.min():g}", item)
    return shares / shares.sum()
