"""Bugs are planted in the code that all methods share. `verify --exact` must reject what they cause."""

import importlib
import inspect
import random
from contextlib import contextmanager
from fractions import Fraction
from unittest import mock

import pytest

import bkp_models as bkp
from bkp_models.analysis.definition import Definition
from bkp_models.base.curve import Curve
from bkp_models.base.exact import Numbers
from bkp_models.problem import follower
from testbed.random_instances import awkward_instance

BUGS = {
    "ties": (follower.scenario_for, "tie_ranks(instance, sizes),", "-tie_ranks(instance, sizes),"),
    "an optimist's ranks": (bkp.Instance._tie_ranks_for, "-ranks if self.optimistic else ranks", "ranks"),
    "item limits": (follower.OrderedScenario.steps, "values[items] * limits", "values[items]"),
    "the minimum of curves": (Curve.minimum, "np.minimum(mine, theirs)[on_minimum]", "mine[on_minimum]"),
}


@contextmanager
def planted(function, right, wrong):
    """The function itself changes, wherever it has been imported."""
    source = inspect.cleandoc("\n" + inspect.getsource(function))
    assert right in source
    names = dict(vars(importlib.import_module(function.__module__)))
    exec("from __future__ import annotations\n" + source.replace(right, wrong), names)
    original, function.__code__ = function.__code__, names[function.__name__].__code__
    try:
        with mock.patch("bkp_models.search.scenario_generation.Leader.maximise", side_effect=bkp.SolverError):
            yield  # scenario generation may never end under a bug
    finally:
        function.__code__ = original


def tied_instance(seed):
    rng = random.Random(seed)
    sizes, values = [rng.randint(1, 2) for _ in range(4)], [rng.randint(-6, 9) for _ in range(4)]
    rows = [[a * rng.randint(0, 3) for a in sizes] for _ in range(4)]
    box = bkp.Interval(list(map(min, *rows)), list(map(max, *rows)))
    return bkp.Instance(
        sizes,
        values,
        rng.choice([bkp.Certain(rows[0]), bkp.Finite(rows), bkp.Finite(rows), box]),
        follower=rng.choice(["pessimistic", "optimistic"]),
        item_limits=[rng.choice([1, 1, 0.5]) for _ in sizes],
    ).to_dict()


@pytest.mark.parametrize("bug", BUGS)
def test_an_exact_check_rejects_every_wrong_result(bug):
    wrong = 0
    for data in map(tied_instance, range(80)):
        true = bkp.solve(bkp.Instance.from_dict(data), "enumerate").value
        with planted(*BUGS[bug]):
            instance = bkp.Instance.from_dict(data)
            found = bkp.solve(instance)
            if abs(found.value - true) > 1e-6:
                wrong += 1
                with pytest.raises(bkp.VerificationError):
                    bkp.verify(instance, found, exact=True)
    assert wrong >= 3


@pytest.mark.parametrize(
    "kind", ["interval", "product", "simplex", "budget", "cardinality", "polytope", "finite"]
)
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.sampled(6)
def test_the_definition_agrees_with_the_package_on_members_and_peaks(kind, seed):
    instance, rng = awkward_instance(kind, seed, 4), random.Random(seed)
    if kind == "finite":
        instance = instance.replace(uncertainty=bkp.Finite(instance.uncertainty.scenarios))
    definition, found = Definition(instance.to_dict()), bkp.solve(instance)
    member, (lower, upper) = found.worst_case.exact().exact, instance.uncertainty.box
    for step in (Fraction(rng.randint(-1, 1), rng.choice([1, 8])) for _ in range(20)):
        moved = [
            c + step * (high - low) * rng.randint(0, 1)
            for c, low, high in zip(member, lower.exact, upper.exact)
        ]
        inside = instance.uncertainty.membership(Numbers.of(moved)) == "exact"
        assert definition.surely_holds(moved, definition.sizes) == inside
    curves = [
        definition.curve(list(scenario.exact().exact), definition.sizes) for scenario in found.scenarios
    ]
    noise, peak = Fraction(1e-8 * sum(map(abs, instance.leader_values)) + 1e-12), Fraction(found.upper_bound)
    assert definition.capacity_above(peak + noise, curves) is None
    assert (
        instance.capacity[0] <= float(definition.capacity_above(peak - noise, curves)) <= instance.capacity[1]
    )
