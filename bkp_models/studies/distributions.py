"""The distribution that a set stands for, and the leader's expected gain under it."""

from __future__ import annotations

from collections import Counter
from fractions import Fraction
from typing import Any

import numpy as np

from bkp_models.base.containers import as_list
from bkp_models.base.curve import Curve
from bkp_models.base.errors import InputError
from bkp_models.base.exact import Numbers, parse_number
from bkp_models.base.labels import Alignment, Labels, labels_of
from bkp_models.problem.follower import gain_curve, listed_scenarios
from bkp_models.problem.instance import Instance, item_labels
from bkp_models.problem.naming import naming_items
from bkp_models.problem.uncertainty import Interval, Listed, Product
from bkp_models.studies.independent import IndependentProfits


class Distribution:
    """Checks the request at once. `expected_gain` then does the work."""

    def __init__(self, instance: Instance, weights: Any) -> None:
        uncertainty = instance.uncertainty
        self._instance = instance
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
        weighted = [
            Curve(curve.capacities, chance * curve.values) for curve, chance in zip(curves, self._chances)
        ]
        while len(weighted) > 1:  # in pairs, so that the grids grow slowly
            sums = [first.minus(second.negated()) for first, second in zip(weighted[::2], weighted[1::2])]
            weighted = sums + weighted[2 * len(sums) :]
        return weighted[0]


def _matched(weights: Any, labels: Labels | None, owner: str) -> list[Any]:
    alignment = Alignment()
    entries = as_list(weights, "weights")
    alignment.order(labels, owner)
    given = labels_of(entries)
    if given and not given.plain and (labels is None or labels.plain):
        raise InputError(
            f"the weights have labels, but {owner} have only positions; label {owner} alike, "
            "or give the weights as a plain list in their order"
        )
    return alignment.arranged(entries, "weights")


def _by_item(instance: Instance, product: Product, weights: Any) -> list[np.ndarray]:
    lists = (
        [None] * len(instance) if weights is None else _matched(weights, item_labels(instance), "the items")
    )
    if len(lists) != len(instance) or not all(
        chances is None or np.ndim(chances) or isinstance(chances, dict) for chances in lists
    ):
        raise InputError(f"weights must have a list for each of the {len(instance)} items of a product set")
    with naming_items(instance.items):
        return [_of_options(chances, product.values[i], i) for i, chances in enumerate(lists)]


def _of_options(weights: Any, options: Numbers, item: int) -> np.ndarray:
    """The weights follow the options, or name them.

    A repeated option may have one weight for all its copies.
    """
    field = f"weights[{item}]"
    if weights is None:
        return _chances(None, len(options), field, "options", item)
    entries = as_list(weights, field)
    copies = Counter(options.exact.tolist())
    if options.labels is not None and not options.labels.plain:
        entries = _matched(entries, options.labels, f"the options of item {item}")
    elif (labels := labels_of(entries)) is not None:
        named = dict(zip(map(_as_number, labels.names), entries))
        if named.keys() == copies.keys() and (not labels.plain or isinstance(weights, dict)):
            entries = [named[option] for option in copies]
        elif not labels.plain:
            raise InputError(f"the labels of {field} must be the item's options, which are {options}", item)
    if len(entries) != len(copies):
        return _chances(entries, len(options), field, "options", item)
    chances = dict(zip(copies, _chances(entries, len(copies), field, "options", item)))
    return np.array([chances[option] / copies[option] for option in options.exact])


def _as_number(label: str) -> Fraction | None:
    try:
        return parse_number(label, "a label")
    except InputError:
        return None


def _chances(weights: Any, count: int, field: str, what: str, item: int | None = None) -> np.ndarray:
    shares = np.ones(count) if weights is None else Numbers.parse(weights, field, item).floats
    if len(shares) != count:
        raise InputError(f"{field} has {len(shares)} entries, but there are {count} {what}", item)
    if shares.min() <= 0:
        raise InputError(f"{field} must be positive, not {shares.min():g}", item)
    return shares / shares.sum()
