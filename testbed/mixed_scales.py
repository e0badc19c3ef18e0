"""Coupled sets whose items differ widely in their ranges, and their check against the rational oracle."""

import math
import random
from fractions import Fraction

import numpy as np

import bkp_models as bkp
from testbed import rational_oracle
from testbed.oracle import tolerance
from testbed.random_instances import awkward_instance, in_other_units, with_limits, with_mixed_ranges

KINDS = ("ellipsoid", "hull", "polytope", "ellipsoid", "custom", "norm")
MILP_METHODS = ("kkt", "critical-item", "window")


def hair(rng):
    return rng.choice([0, 0, 1, -1]) * Fraction(1, 10 ** rng.choice([3, 6, 9, 10, 12, 15, 20]))


def just_touching(instance, rng):
    """A round set of the size at which it just reaches some pattern, or a hair more or less."""
    data, given = instance.to_dict(), instance.uncertainty
    nominal, covariance, _ = rational_oracle.as_ellipsoid(data["uncertainty"])
    rows = rng.choice(list(rational_oracle.patterns(data)))[0]
    _, square = rational_oracle.nearest_in_cone(nominal, covariance, rows) or (None, 0)
    if not square:
        return instance
    if rng.random() < 0.5:
        return instance.replace(uncertainty=bkp.Ellipsoid(nominal, covariance * square, 1 + hair(rng)))
    return instance.replace(uncertainty=given.replace(radius=Fraction(math.sqrt(square)) * (1 + hair(rng))))


def nudged(instance, rng):
    """The whole numbers of a hull or a polytope touch patterns by themselves. This moves them by a hair."""
    given = instance.uncertainty
    if isinstance(given, bkp.Hull):
        fields = {"vertices": [[c + hair(rng) for c in vertex.exact] for vertex in given.vertices]}
    else:
        fields = {"rhs": [limit + abs(hair(rng)) for limit in given.rhs.exact]}
    return instance.replace(uncertainty=given.replace(**fields))


def with_wide_bounds(instance, rng):
    """Only the rows keep the ratios close to each other."""
    sizes, room = instance.sizes.exact, 10 ** rng.randint(3, 12)
    lhs, rhs, lower = [], [], rng.choice([1, 0, -room])
    for _ in range(rng.randint(1, 2 * len(sizes)) * (len(sizes) > 1)):
        first, second = rng.sample(range(len(sizes)), 2)
        lhs.append([((i == first) - (i == second)) / size for i, size in enumerate(sizes)])
        rhs.append(Fraction(first - second + rng.choice([0, 0, 1, 2]), 100))
    return instance.replace(uncertainty=bkp.Polytope(lhs, rhs, sizes * lower, sizes * room))


def as_custom(instance):
    """The polytope as a rule in floats. Also return the polytope with the numbers that this rule has."""
    given = instance.uncertainty
    lhs, rhs = ([float(f"{x:.12g}") for x in numbers] for numbers in (np.ravel(given.lhs), given.rhs))
    lhs = np.reshape(lhs, (-1, len(instance))).tolist()
    rows = [(row, limit) for row, limit in zip(lhs, rhs) if any(row)]

    def rule(_, profits):
        return [sum(g * profits[i] for i, g in enumerate(row) if g) <= limit for row, limit in rows]

    data = instance.to_dict()
    data["uncertainty"] |= {"lhs": lhs, "rhs": rhs}
    return instance.replace(uncertainty=bkp.Custom(given.lower, given.upper, rule)), data


def mixed_instance(number):
    """Half of the ellipsoids are flat, and half of all the sets touch a pattern, or nearly do."""
    rng, (seed, place) = random.Random(f"mixed/{number}"), divmod(number, len(KINDS))
    kind = KINDS[place].replace("custom", "polytope")
    instance = awkward_instance(kind, number, 5, signed=rng.random() < 0.5)
    if kind == "norm":
        instance = instance.replace(uncertainty=instance.uncertainty.replace(p=2))
    instance = with_mixed_ranges(instance, number)
    if kind == "polytope" and rng.random() < 0.3:
        instance = with_wide_bounds(instance, rng)
    if rng.random() < 0.5:
        instance = (nudged if kind in ("hull", "polytope") else just_touching)(instance, rng)
    if rng.random() < 0.2:
        units = (Fraction(10) ** rng.randint(-6, 6) for _ in range(3))
        instance = in_other_units(instance, *units, rng.sample(range(len(instance)), len(instance)))
    return with_limits(instance, seed) if rng.random() < 0.1 else instance


def faults_on_mixed_scales(number):
    """`auto` and a MILP method must have the oracle's optimum, and one of the two its whole curve."""
    instance, seed = mixed_instance(number), number // len(KINDS)
    data = instance.to_dict()
    if KINDS[number % len(KINDS)] == "custom":
        instance, data = as_custom(instance)
    f, methods = rational_oracle.ValueFunction(data), ["auto", MILP_METHODS[seed % 3]]
    if not f.segments:  # rounding its numbers has emptied the set
        return []
    expected = {capacity: f(capacity) for capacity in f.bends()}
    allowed = tolerance(data) + 2 * math.ulp(float(f.price * f.high))
    optimum = max(expected.values())
    found = [(method, bkp.solve(instance, method).value, optimum) for method in methods]
    curve = bkp.value_function(instance, methods[seed % 4 == 3])
    found += [(f"f({float(b):g})", curve(float(b)), value) for b, value in expected.items()]
    return [(name, ours, float(right)) for name, ours, right in found if abs(ours - right) > allowed][:3]
