"""Put one instance through every method that applies, as `benchmarks.differential` does by the thousand."""

import itertools
import math
from fractions import Fraction
from unittest.mock import patch

import numpy as np

import bkp_models as bkp
from bkp_models.base.tuning import WINDOWS
from bkp_models.methods.table import METHODS
from testbed import shapes
from testbed.oracle import brute_force, tolerance
from testbed.random_instances import KINDS, awkward_instance, with_limits


def methods_for(instance):
    return [
        name
        for name, method in METHODS.items()
        if name not in ("kkt-sos1", "strong-duality") and method.fits(instance)
    ]


def small_shape(number):
    """The numbers run through every shape, kind and follower in turn."""
    every = list(itertools.product(shapes.SHAPES, shapes.KINDS, ("optimistic", "pessimistic")))
    seed, place = divmod(number, len(every))
    shape, kind, follower = every[place]
    return bkp.Instance.from_dict(shapes.instance(shape, kind, 3 + (seed + place // 2) % 5, seed, follower))


def beyond_enumeration(number):
    """7 to 12 items with a linear set. Every third is a shape, and every fifth has item limits."""
    seed, place = divmod(number, 10)
    kind = KINDS[place]
    if seed % 3 == 2 and kind not in KINDS[:3]:
        shape, follower = shapes.SHAPES[seed // 3 % 6], ("optimistic", "pessimistic")[seed // 18 % 2]
        instance = bkp.Instance.from_dict(
            shapes.instance(shape, kind.replace("norm", "norm1"), 7 + seed // 7 % 6, seed, follower)
        )
    else:
        instance = awkward_instance(kind, seed, 12, signed=seed % 2 == 1, least_items=7)
    if kind == "norm" and instance.uncertainty.p != "inf":
        instance = instance.replace(uncertainty=instance.uncertainty.replace(p=1))
    return with_limits(instance, seed) if seed % 5 == 4 else instance


def inexact_checks(instance):
    """The checks of `auto`'s result that z3 cannot make exact. A false claim raises an error."""
    report = bkp.verify(instance, bkp.solve(instance).to_dict(), exact=True)
    return [check for check in report.checks if check.basis != "exact"]


def restatement(uncertainty):
    """The same set as another kind, so that its patterns are decided by unrelated code."""
    count, (lower, upper) = uncertainty.item_count, uncertainty.box
    if isinstance(uncertainty, bkp.Interval):
        return bkp.Polytope([], [], lower, upper)
    if isinstance(uncertainty, bkp.Simplex):
        return bkp.Hull(uncertainty.nominal.exact + np.eye(count + 1, count, dtype=int) * uncertainty.budget)
    if isinstance(uncertainty, bkp.Budget) and count <= 5:
        prices = np.array([deviation and 1 / deviation for deviation in uncertainty.deviation.exact])
        lhs = np.array(list(itertools.product([-1, 1], repeat=count))) * prices
        return bkp.Polytope(lhs, lhs @ uncertainty.nominal.exact + uncertainty.gamma, lower, upper)
    if isinstance(uncertainty, bkp.Norm) and uncertainty.p == 2 and min(uncertainty.scale) > 0:
        return bkp.Ellipsoid(uncertainty.nominal, np.diag(uncertainty.scale.exact**2), uncertainty.radius)
    return None


def checks_for(instance):
    return [*methods_for(instance), "verify", "curve", "restated"]


def disagreements(instance, checks=None, as_larger=()):
    """What went wrong, if anything: in the optimum, in f at one more capacity, or in a certificate.

    `as_larger` names the sizes in `WINDOWS` that the instance is taken to reach.
    """
    with patch.dict(vars(WINDOWS), dict.fromkeys(as_larger, 1)):
        return _disagreements(instance, checks or checks_for(instance))


def restated_instance(instance):
    sizes = instance.size_uncertainty
    if sizes is None or isinstance(sizes, bkp.Finite):
        same = restatement(instance.uncertainty)
        return None if same is None else instance.replace(uncertainty=same)
    same = restatement(sizes) if isinstance(instance.uncertainty, bkp.Certain | bkp.Finite) else None
    return None if same is None else instance.replace(size_uncertainty=same, capacity=instance.capacity)


def _disagreements(instance, checks):
    data, (low, high) = instance.to_dict(), instance.capacity.exact
    probe = low + (high - low) * Fraction(37, 100)
    optima, probes = {}, {}
    for check in checks:
        if check in ("curve", "enumerate"):
            f = bkp.value_function(instance, "auto" if check == "curve" else check)
            optima[check], probes[check] = max(value for _, value in f.vertices), f(probe)
        elif check == "verify":
            assert bkp.verify(instance, bkp.solve(instance).to_dict()).status == "verified"
        elif (asked := restated_instance(instance) if check == "restated" else instance) is not None:
            method = "auto" if check == "restated" else check
            optima[check], probes[check] = (
                bkp.solve(asked, method).value,
                bkp.evaluate(asked, probe, method).value,
            )
    described = [data[key] for key in ("uncertainty", "size_uncertainty") if key in data]
    if "item_limits" not in data and all(
        fields["type"] in ("certain", "finite", "product") for fields in described
    ):
        probes["brute force"] = float(brute_force(data, probe))
    rounding = 2 * math.ulp(float(instance.capacity_price * high))  # it matters only if all of d is 0
    return [found for found in (optima, probes) if np.ptp(list(found.values())) > tolerance(data) + rounding]
