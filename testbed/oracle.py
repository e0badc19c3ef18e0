"""Independent answers for the tests. Nothing here uses the package's algorithms."""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy.optimize import linprog, nnls


def exact(numbers):
    return [Fraction(str(number)) for number in numbers]


def tolerance(data):
    return 1e-8 * float(sum(map(abs, exact(data["leader_values"])))) + 1e-12


def gain(sizes, values, profits, capacity, optimistic):
    """Dantzig's rule, in rationals."""
    sign, total = -1 if optimistic else 1, 0
    for i in sorted(range(len(sizes)), key=lambda i: (-profits[i] / sizes[i], sign * values[i] / sizes[i])):
        if (profits[i], -sign * values[i]) < (0, 0):
            break  # he would rather leave the rest idle
        share = min(1, capacity / sizes[i])
        total, capacity = total + share * values[i], capacity - share * sizes[i]
    return total


def members(described):
    """All members of a certain, finite or product set."""
    if "profits" in described:
        return [described["profits"]]
    return described.get("scenarios") or list(itertools.product(*described["values"]))


def brute_force(data, capacity):
    """f(capacity) if the sets can be listed, by trying every member."""
    uncertainty, capacity = data["uncertainty"], Fraction(str(capacity))
    sizes = members(data["size_uncertainty"]) if "size_uncertainty" in data else [data["sizes"]]
    rows = members(uncertainty)
    pairs = zip(uncertainty["sizes"], rows) if uncertainty.get("sizes") else itertools.product(sizes, rows)
    optimistic, values = data.get("follower") == "optimistic", exact(data["leader_values"])
    worst = min(gain(exact(a), values, exact(c), capacity, optimistic) for a, c in pairs)
    return worst - Fraction(str(data.get("capacity_price", 0))) * capacity


def in_set(uncertainty, profits, slack=1e-7):
    """Membership straight from the sets' definitions."""
    c, kind = np.array(profits), uncertainty["type"]

    def field(name, default=None):
        return np.array(uncertainty.get(name, default), dtype=float)

    def among(rows):
        return any(np.allclose(c, row, rtol=1e-12) for row in rows)

    def boxed():
        return np.all(field("lower", -math.inf) - slack <= c) and np.all(
            c <= field("upper", math.inf) + slack
        )

    def meets_rows():
        rounding = 1e-15 * np.abs(field("lhs")) @ np.abs(c)  # of the sums in floats
        return np.all(field("lhs") @ c <= field("rhs") + slack + rounding)

    def moves():
        shift, deviation = np.abs(c - field("nominal")), field("deviation")
        return np.divide(shift, deviation, out=np.where(shift > slack, np.inf, 0), where=deviation > 0)

    def mahalanobis():
        shift = c - field("nominal")
        weights = np.linalg.pinv(field("covariance"), 1e-12, hermitian=True) @ shift
        in_span = np.allclose(field("covariance") @ weights, shift, atol=slack)
        return math.sqrt(max(shift @ weights, 0)) if in_span else math.inf

    return {
        "certain": lambda: among([field("profits")]),
        "finite": lambda: among(field("scenarios")),
        "interval": boxed,
        "product": lambda: all(x in options for x, options in zip(c, uncertainty["values"])),
        "simplex": lambda: (
            min(c - field("nominal")) >= 0 and sum(c - field("nominal")) <= field("budget") + slack
        ),
        "budget": lambda: max(moves()) <= 1 + slack and sum(moves()) <= field("gamma") + slack,
        "cardinality": lambda: max(moves()) <= 1 + slack and sum(moves() > 0) <= field("gamma"),
        "polytope": lambda: boxed() and meets_rows(),
        "hull": lambda: (
            nnls(np.c_[field("vertices"), np.ones(len(field("vertices")))].T, np.r_[c, 1])[1] <= slack
        ),
        "norm": lambda: (
            np.linalg.norm((c - field("nominal")) / field("scale", 1), float(field("p")))
            <= field("radius") + slack
        ),
        "ellipsoid": lambda: mahalanobis() <= field("radius") + slack,
    }[kind]()


def assert_true_worst_case(data, result):
    """It lies in the set, its packing is best for the follower, and it gives the value."""
    worst = result.worst_case
    sizes, packing = np.array(worst.sizes or data["sizes"], dtype=float), np.array(worst.packing)
    assert in_set(data["uncertainty"], worst.profits)
    assert "size_uncertainty" not in data or in_set(data["size_uncertainty"], worst.sizes)
    best = linprog(-np.array(worst.profits), [sizes], [result.capacity], bounds=(0, 1))
    assert sizes @ packing <= result.capacity + 1e-9
    assert packing @ worst.profits >= -best.fun - 1e-9 * np.abs(worst.profits).sum()
    cost = data.get("capacity_price", 0) * result.capacity
    assert abs(packing @ data["leader_values"] - cost - result.value) <= tolerance(data)
    optimistic, values = data.get("follower") == "optimistic", exact(data["leader_values"])
    profits = [worst.exact_profits.get(i, c) for i, c in enumerate(exact(worst.profits))]
    exact_sizes = [worst.exact_sizes.get(i, a) for i, a in enumerate(exact(sizes))]
    followed = gain(exact_sizes, values, profits, Fraction(result.capacity), optimistic)
    assert abs(followed - cost - result.value) <= tolerance(data)
