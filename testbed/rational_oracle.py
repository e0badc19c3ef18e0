"""The function f of a small instance with a coupled set, from its definition and in rational arithmetic.

Nothing here imports the package. A pattern is a list of rows w·c ≥ 0, some of them strict. z3 decides whether
a polytope or a hull meets them. For an ellipsoid, every set of binding rows is tried.
"""

import itertools
from fractions import Fraction

import numpy as np
import z3


def rationals(numbers):
    return np.vectorize(lambda number: Fraction(str(number)), otypes=[object])(np.array(numbers, object))


def solved(matrix, right):
    """The solution of a square system by Gauss and Jordan, or None if it is singular."""
    table = [[*row, entry] for row, entry in zip(matrix, right)]
    for j in range(len(table)):
        pivot = next((row for row in table[j:] if row[j]), None)
        if pivot is None:
            return None
        table.remove(pivot)
        pivot = [entry / pivot[j] for entry in pivot]
        table = [[x - row[j] * y for x, y in zip(row, pivot)] for row in table]
        table.insert(j, pivot)
    return np.array([row[-1] for row in table], object)


def nearest_in_cone(nominal, covariance, rows):
    """The nearest profits with rows·c ≥ 0, and their squared Mahalanobis distance. Or else None."""
    products, needs = rows @ covariance @ rows.T, -rows @ nominal
    if np.all(needs <= 0):
        return nominal, 0
    for count in range(1, len(rows) + 1):
        for binding in map(list, itertools.combinations(range(len(rows)), count)):
            multipliers = solved(products[binding][:, binding], needs[binding])
            if (
                multipliers is not None
                and min(multipliers) >= 0
                and np.all(products[:, binding] @ multipliers >= needs)
            ):
                return nominal + covariance @ (multipliers @ rows[binding]), multipliers @ needs[binding]
    return None


def dot(numbers, variables):
    return z3.Sum([z3.RealVal(0), *(z3.RealVal(x) * y for x, y in zip(numbers, variables) if x)])


def in_linear_set(profits, conditions):
    solver = z3.SimpleSolver()
    solver.add(conditions)

    def meets(rows, strict):
        sums = (dot(row, profits) for row in rows)
        return (
            solver.check(*(total > 0 if is_strict else total >= 0 for total, is_strict in zip(sums, strict)))
            == z3.sat
        )

    return meets


def in_ellipsoid(nominal, covariance, radius):
    """If the weak rows hold off the rim, the strict ones need only hold somewhere in the set's span."""
    weights = z3.RealVector("weight", len(nominal))
    in_span = in_linear_set([z3.RealVal(c) + dot(row, weights) for c, row in zip(nominal, covariance)], [])

    def meets(rows, strict):
        profits, square = nearest_in_cone(nominal, covariance, rows) or (None, np.inf)
        if square == radius**2:
            return np.all((rows @ profits > 0) | ~strict)
        return square < radius**2 and (not strict.any() or in_span(rows, strict))

    return meets


def as_ellipsoid(given):
    nominal, radius = rationals(given["nominal"]), Fraction(str(given["radius"]))
    if given["type"] == "ellipsoid":
        return nominal, rationals(given["covariance"]), radius
    assert given["p"] == 2
    return nominal, np.diag(rationals(given.get("scale", [1] * len(nominal))) ** 2), radius


def decision_for(given, count):
    """A function that says whether a member of the set meets some rows."""
    if given["type"] in ("ellipsoid", "norm"):
        return in_ellipsoid(*as_ellipsoid(given))
    if given["type"] == "hull":
        weights = z3.RealVector("weight", len(given["vertices"]))
        profits = [dot(column, weights) for column in rationals(given["vertices"]).T]
        return in_linear_set(profits, [z3.Sum(weights) == 1, *(weight >= 0 for weight in weights)])
    profits = z3.RealVector("profit", count)
    conditions = [
        dot(rationals(row), profits) <= Fraction(str(limit)) for row, limit in zip(given["lhs"], given["rhs"])
    ]
    conditions += [c >= Fraction(str(end)) for c, end in zip(profits, given.get("lower", ()))]
    conditions += [c <= Fraction(str(end)) for c, end in zip(profits, given.get("upper", ()))]
    return in_linear_set(profits, conditions)


def patterns(data):
    """Each pattern's rows, which of them are strict, and its segment: the start and the step in (b, d·x).

    Idle capacity is a last item, of profit 0 and of no value, which is never full.
    """
    sizes, values = rationals(data["sizes"]), rationals(data["leader_values"])
    count, optimistic = len(sizes), data.get("follower") == "optimistic"
    limits = rationals(data.get("item_limits", [1] * count))
    ratios = np.array(
        [[Fraction(i == j) / sizes[i] for j in range(count)] for i in range(count + 1) if i < count]
        + [[Fraction(0)] * count]
    )
    likings = [*(values / sizes), 0]
    steps = np.array([*zip(sizes * limits, values * limits), (sum(sizes), 0)], object)
    items = [i for i in range(count) if limits[i]]
    for critical in [*items, count]:
        others = [i for i in items if i != critical]
        for sides in itertools.product((True, False), repeat=len(others)):
            pairs = [(i, critical) if is_full else (critical, i) for i, is_full in zip(others, sides)]
            pairs += [(critical, count)] * (critical < count)
            rows = np.array([ratios[first] - ratios[second] for first, second in pairs], object).reshape(
                -1, count
            )
            strict = np.array(
                [optimistic and likings[first] < likings[second] for first, second in pairs], bool
            )
            start = sum(steps[list(itertools.compress(others, sides))], np.array([0, 0], object))
            yield rows, strict, start, steps[critical]


class ValueFunction:
    """The lower envelope of the segments of all the patterns that the set can reach."""

    def __init__(self, data):
        meets = decision_for(data["uncertainty"], len(data["sizes"]))
        self.segments = [
            (*start, *step) for rows, strict, start, step in patterns(data) if meets(rows, strict)
        ]
        self.price, self.total = Fraction(str(data.get("capacity_price", 0))), sum(rationals(data["sizes"]))
        self.low, self.high = rationals(data.get("capacity", [0, self.total]))

    def lines(self, left, right):
        """The intercepts and slopes of the segments that span this range."""
        spanning = (
            segment for segment in self.segments if segment[0] <= left and right <= segment[0] + segment[2]
        )
        return {(gain - start * value / size, value / size) for start, gain, size, value in spanning}

    def __call__(self, capacity):
        filled = min(capacity := Fraction(capacity), self.total)
        return (
            min(at_zero + slope * filled for at_zero, slope in self.lines(filled, filled))
            - self.price * capacity
        )

    def bends(self):
        """Capacities between which f is straight."""
        ends = sorted({end for start, _, size, _ in self.segments for end in (start, start + size)})
        crossings = [
            crossing
            for left, right in itertools.pairwise(ends)
            for (first, rise), (second, other) in itertools.combinations(self.lines(left, right), 2)
            if rise != other and left < (crossing := (second - first) / (rise - other)) < right
        ]
        return sorted({min(max(b, self.low), self.high) for b in (*ends, *crossings, self.low, self.high)})
