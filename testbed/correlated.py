"""Seeded instances for the search over demands, and its check against enumeration and the plain MILP."""

import math
import random
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from unittest import mock

import numpy as np

import bkp_models as bkp
from bkp_models.base.tuning import DEMANDS
from bkp_models.methods.tuned.threshold.demands.driver import ADVANCE
from testbed import small
from testbed.devices import switched_off
from testbed.oracle import tolerance
from testbed.random_instances import awkward_instance, in_other_units, with_limits, with_mixed_ranges

KINDS = {"ellipsoid": "dense-ellipsoid", "hull": "many-vertices", "polytope": "dense-polytope"}


@contextmanager
def at_speed(compiled):
    wait = 0 if compiled else math.inf
    with ExitStack() as stack:
        stack.enter_context(mock.patch.dict(vars(DEMANDS), load_after=wait, compile_after=wait))
        if not compiled:
            stack.enter_context(mock.patch.object(ADVANCE, "fastest", ADVANCE.as_written))
        yield


@contextmanager
def by_demands(number):
    """No set is reduced to another kind. By turns, tableaux are scarce, and ties are never handed over."""
    settings = {"dense_from": 0, "least_exploring": 1, "exploring": 3, "neighbourhood": 20}
    settings |= {"most_bytes": 0} if number % 4 == 1 else {}
    settings |= {"most_refusals": math.inf} if number % 5 < 2 else {}
    with switched_off("simplest"), switched_off("head-start"), mock.patch.dict(vars(DEMANDS), settings):
        yield


def nearly_singular(instance, rng):
    given, sizes = instance.uncertainty, instance.sizes.exact
    noise = np.diag([a * a * Fraction(rng.choice([0, 1]), 10 ** rng.randint(4, 14)) for a in sizes])
    covariance = np.array([row.exact for row in given.covariance]) + noise
    return instance.replace(uncertainty=given.replace(covariance=covariance))


def just_touching(instance, rng):
    """The radius at which two ratios can just tie, or a hair more or less."""
    given, sizes = instance.uncertainty, np.array(instance.sizes.exact)
    difference = np.zeros(len(sizes), int)
    difference[rng.sample(range(len(sizes)), 2)] = 1, -1
    covariance = np.array([row.exact for row in given.covariance]) / np.outer(sizes, sizes)
    if (variance := difference @ covariance @ difference) < 1e-9:
        return instance
    radius = abs(difference @ (np.array(given.nominal.exact) / sizes)) / variance**0.5
    hair = rng.choice([0, 1e-7, -1e-7, 1e-5, -1e-5, -3e-6])
    return instance.replace(uncertainty=given.replace(radius=radius * (1 + hair)))


def correlated_instance(number):
    """The integer data of hulls and polytopes touch patterns by themselves. A tenth have 7 to 20 items."""
    rng, (seed, place) = random.Random(f"correlated/{number}"), divmod(number, 3)
    kind = list(KINDS)[place]
    count = rng.randint(7, 10 if kind == "ellipsoid" else 20) if seed % 10 == 9 else rng.randint(2, 6)
    if rng.random() < 0.25 and count > 3:
        instance = bkp.Instance.from_dict(small.instance(KINDS[kind], min(count, 14), seed))
        instance = instance.replace(follower=rng.choice(["pessimistic", "optimistic"]))
    else:
        spread, signed = 3 * (rng.random() < 0.15 and count < 7), rng.random() < 0.5
        instance = awkward_instance(kind, seed, max(count, 3), spread, signed, count)
    if rng.random() < 0.3:
        instance = with_mixed_ranges(instance, number)
    if kind == "ellipsoid":
        for change in (nearly_singular, just_touching):
            instance = change(instance, rng) if rng.random() < 0.4 else instance
    if rng.random() < 0.3:
        units = (Fraction(10) ** rng.randint(-9, 9) for _ in range(3))
        instance = in_other_units(instance, *units, rng.sample(range(len(instance)), len(instance)))
    return with_limits(instance, seed) if rng.random() < 0.15 else instance


def untimed(solution):
    return {key: value for key, value in solution.to_dict().items() if "seconds" not in key}


def faults_of_demands(number):
    """Both speeds must give the same result, and the optimum and a few more values of f must be right."""
    instance, solutions = correlated_instance(number), []
    (low, high), is_small = instance.capacity.exact, len(instance) < 7
    probes = [low + (high - low) * Fraction(share, 100) for share in ((11, 37, 80) if is_small else (37,))]
    with by_demands(number):
        for compiled in (False, True):
            with at_speed(compiled):
                solutions.append(bkp.solve(instance, "threshold"))
        with at_speed(number % 2 == 1):
            found = [solutions[0].value, *(bkp.evaluate(instance, b, "threshold").value for b in probes)]
            curve = bkp.value_function(instance, "threshold") if is_small else None
    if is_small:
        f = bkp.value_function(instance, "enumerate")
        expected = [max(value for _, value in f.vertices), *map(f, probes), *(v for _, v in f.vertices)]
        found += [curve(b) for b, _ in f.vertices]
    else:
        expected = [bkp.solve(instance, "critical-item", plain=True).value]
        expected += [bkp.evaluate(instance, b, "critical-item", plain=True).value for b in probes]
    allowed = tolerance(instance.to_dict()) + 2 * math.ulp(float(instance.capacity_price * high))
    faults = [(ours, right) for ours, right in zip(found, expected) if abs(ours - right) > allowed]
    return faults + ["the speeds differ"] * (untimed(solutions[0]) != untimed(solutions[1]))


def unproven_by_z3(number):
    """For a hull or a polytope of 7 to 12 items. A false claim raises an error."""
    seed, place = divmod(number, 2)
    kind = ("hull", "polytope")[place]
    instance = awkward_instance(kind, seed, 12, signed=seed % 2 == 1, least_items=7)
    if seed % 3 == 2:
        instance = bkp.Instance.from_dict(small.instance(KINDS[kind], 7, seed))
    with by_demands(number), at_speed(seed % 4 < 2):
        solution = bkp.solve(instance, "threshold")
    return [check for check in bkp.verify(instance, solution, exact=True).checks if check.basis != "exact"]
