"""Solving an instance through its standard forms. f is the least of theirs."""

from __future__ import annotations

import math
from collections.abc import Callable

from bkp_models.base.curve import Curve, lower_envelope
from bkp_models.problem.follower import OrderedScenario, in_range
from bkp_models.problem.instance import Instance, largest_total
from bkp_models.problem.standard_form import StandardForm, reduced_forms, standard_forms
from bkp_models.search.separation import Adversary, Separation


def decomposed_gain(
    instance: Instance, worst_gain: Callable[[Instance], tuple[Curve, list[OrderedScenario]]]
) -> tuple[Curve, list[OrderedScenario]]:
    """The whole of f before the price of capacity, and scenarios that attain it, from the standard forms'."""
    gains: list[Curve] = []
    scenarios: list[OrderedScenario] = []
    for form in standard_forms(instance):
        gain, found = worst_gain(form.problem)
        gains.append(in_range(instance, gain))
        scenarios += map(form.invert, found)
    if not all(gain.exact for gain in gains):
        gains = [gain.in_floats() for gain in gains]
    return lower_envelope(gains), scenarios


def decomposed(
    instance: Instance, adversary_for: Callable[[Instance], Adversary], as_given: bool = False
) -> Adversary:
    """An adversary for any instance, from one that takes only standard forms. The set may stay `as_given`."""
    forms = (standard_forms if as_given else reduced_forms)(instance)
    return adversary_for(instance) if forms[0].problem is instance else _Decomposed(forms, adversary_for)


class _Decomposed:
    """Puts each separation problem to every standard form in turn."""

    def __init__(self, forms: list[StandardForm], adversary_for: Callable[[Instance], Adversary]) -> None:
        self._forms = [(form, adversary_for(form.problem)) for form in forms]

    def separate(self, separation: Separation) -> None:
        bounds = [-math.inf] * len(self._forms)
        for j, (form, adversary) in enumerate(self._forms):
            total = largest_total(form.problem)
            if separation.low >= total:  # everything is packed, as under its initial scenario
                bounds[j] = math.inf
                continue
            inner = separation.posed_to(form.problem, min(separation.high, total), len(self._forms) == 1)
            try:
                adversary.separate(inner)
            finally:
                for scenario in inner.scenarios:
                    separation.offer(form.invert(scenario))
                separation.prover = inner.prover or separation.prover
                bounds[j] = inner.bound
                separation.prove(min(bounds))
            if not inner.closed:
                return
        separation.close(min(bounds))
