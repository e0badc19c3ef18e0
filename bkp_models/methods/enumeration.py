"""Brute force: realise every reachable pattern. It needs no bound, no MILP and no scenario generation."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from bkp_models.base.curve import Curve
from bkp_models.base.limits import checkpoint
from bkp_models.patterns.base import Pattern, Subproblem
from bkp_models.patterns.sizes import size_subproblem
from bkp_models.patterns.subproblems import subproblem_for
from bkp_models.problem.follower import OrderedScenario, with_ends, with_envelope
from bkp_models.problem.instance import Instance, has_listed_sizes
from bkp_models.problem.uncertainty import Finite, Product
from bkp_models.search.decomposition import decomposed_gain

MAX_ITEMS = 12
MAX_SIZE_VECTORS = 5000


def applies(instance: Instance) -> bool:
    sizes = instance.size_uncertainty
    few = not isinstance(sizes, Product) or math.prod(map(len, sizes.values)) <= MAX_SIZE_VECTORS
    return len(instance) <= MAX_ITEMS and few


def worst_gain(instance: Instance) -> tuple[Curve, list[OrderedScenario]]:
    """The whole of f before the price of capacity, and scenarios that attain it."""
    if isinstance(instance.size_uncertainty, Product):
        vectors = itertools.product(*(set(options.exact) for options in instance.size_uncertainty.values))
        instance = instance.replace(size_uncertainty=Finite(list(vectors)), capacity=instance.capacity)
    return decomposed_gain(instance, _over_patterns if has_listed_sizes(instance) else _over_varying_sizes)


def _over_varying_sizes(standard: Instance) -> tuple[Curve, list[OrderedScenario]]:
    subproblem = size_subproblem(standard)
    count = len(standard)
    found: list[OrderedScenario] = []
    for subset in range(2**count):
        checkpoint()
        prefix = (subset >> np.arange(count) & 1).astype(bool)
        bridge = subproblem.bridge(prefix)
        found += [bridge] if bridge else []
        if bridge or not subset:
            for critical in np.flatnonzero(~prefix).tolist():
                found += subproblem.scenarios(Pattern.of(prefix, critical))
    scenarios = with_ends(found)
    return with_envelope(standard, scenarios)


def _over_patterns(standard: Instance) -> tuple[Curve, list[OrderedScenario]]:
    scenarios = list(
        {
            scenario.order.tobytes(): scenario
            for scenario in _reached(subproblem_for(standard), len(standard))
        }.values()
    )
    return with_envelope(standard, scenarios)


def _reached(subproblem: Subproblem, count: int) -> Iterator[OrderedScenario]:
    for critical in range(count):
        others = np.flatnonzero(np.arange(count) != critical)
        for subset in range(2 ** len(others)):
            checkpoint()
            full = np.zeros(count, dtype=bool)
            full[others] = subset >> np.arange(len(others)) & 1
            scenario = subproblem.scenario_reaching(Pattern.of(full, critical))
            if scenario is not None:
                yield scenario
