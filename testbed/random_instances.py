"""Small seeded instances that are awkward on purpose: ties, near-ties, decimals, duplicates, zero budgets."""

import random
from fractions import Fraction

import numpy as np

import bkp_models as bkp

KINDS = (
    *("certain", "finite", "interval", "product", "simplex", "budget"),
    *("cardinality", "polytope", "hull", "norm", "ellipsoid"),
)


SIZE_KINDS = ("finite", "interval", "product", "simplex", "budget", "polytope", "hull")


class Draw:
    def __init__(self, seed, most_items, spread, signed, least_items):
        self.rng = rng = random.Random(seed)
        self.count = rng.randint(1, most_items) if rng.random() < 0.1 else rng.randint(3, most_items)
        if least_items:
            self.count = rng.randint(least_items, most_items)
        self.unit = rng.choice([1, 1, Fraction(1, 10), Fraction(1, 100), Fraction(1, 3)])
        self.near_ties = rng.random() < 0.25
        # An item that copies an earlier one shares its size, its value and its column of every list.
        self.model = [rng.randrange(i) if i and rng.random() < 0.12 else i for i in range(self.count)]
        self.sizes = self.column(lambda _: rng.randint(1, 7) * self.unit)
        self.values = self.column(
            lambda i: rng.choice([rng.randint(-20, 20), rng.randint(-3, 3) * self.sizes[i]])
        )
        # Ratios are moved far from zero, or have an outlier; sizes and values get factors of their own.
        self.offsets = [0] * self.count
        if spread:
            wild = random.Random(f"spread/{seed}")
            common = wild.choice([0, 10 ** wild.randint(1, spread)])
            self.offsets = self.column(
                lambda _: common + (wild.random() < 0.15) * 10 ** wild.randint(1, spread)
            )
            factors = self.column(lambda _: wild.choice([1, 1, 10 ** wild.randint(1, spread)]))
            self.sizes = [size * factor for size, factor in zip(self.sizes, factors)]
            self.values = self.column(lambda i: self.values[i] * wild.choice([1, factors[i], factors[i]]))

        if signed:  # ratios run from 5 to 9 before their offsets
            shift = random.Random(f"signed/{seed}").choice([5, 6, 7, 7, 8])
            self.offsets = [offset - shift for offset in self.offsets]
        self.signed = signed

    def column(self, entry):
        entries = []
        for i, model in enumerate(self.model):
            entries.append(entries[model] if model < i else entry(i))
        return entries

    def times_size(self, low, high):
        def entry(i):
            nudge = self.rng.choice([-1, 0, 1]) * Fraction(1, 10**7) if self.near_ties else 0
            return self.sizes[i] * self.rng.randint(low, high) * (1 + nudge)

        return self.column(entry)

    def profits(self):
        return [c + a * offset for c, a, offset in zip(self.times_size(5, 9), self.sizes, self.offsets)]

    def rows(self, most):
        return [self.profits() for _ in range(self.rng.randint(1, most))]

    def box(self):
        ends = list(zip(self.profits(), self.profits()))
        return [min(pair) for pair in ends], [max(pair) for pair in ends]

    def finite(self):
        rows = self.rows(4)
        scenario_sizes = [[self.rng.randint(1, 7) * self.unit for _ in row] for row in rows]
        return bkp.Finite(rows, scenario_sizes if self.rng.random() < 0.3 else None)

    def polytope(self):
        lower, upper = self.box()
        inside = [self.rng.choice([low, high, (low + high) / 2]) for low, high in zip(lower, upper)]
        lhs = [[self.rng.choice([-1, 0, 0, 1]) for _ in inside] for _ in range(self.rng.randint(0, 4))]
        if lhs and self.rng.random() < 0.3:
            lhs.append([-entry for entry in lhs[0]])
        rhs = [
            sum(g * c for g, c in zip(row, inside)) + self.rng.choice([0, 0, 1, 3]) * self.unit for row in lhs
        ]
        return bkp.Polytope(lhs, rhs, lower, upper)

    def ellipsoid(self):
        items = range(self.count)
        factor = [
            [(i == j or (j < i and self.rng.choice([-1, 0, 0, 1]))) * self.sizes[i] for j in items]
            for i in items
        ]
        if self.signed:  # and singular
            axes = self.rng.sample(items, self.rng.randint(1, self.count))
            factor = [[row[j] for j in axes] for row in factor]
        covariance = [[sum(x * y for x, y in zip(u, v)) for v in factor] for u in factor]
        shrink = 1 + self.count // 12  # keeps the profits of many items positive
        return bkp.Ellipsoid(self.profits(), covariance, self.rng.choice([0, 0.5, 1, 1, 1.25]) / shrink)

    def uncertainty(self, kind):
        choice = self.rng.choice
        return {
            "certain": lambda: bkp.Certain(self.profits()),
            "finite": self.finite,
            "interval": lambda: bkp.Interval(*self.box()),
            "product": lambda: bkp.Product([sorted(set(options)) for options in zip(*self.rows(3))]),
            "simplex": lambda: bkp.Simplex(self.profits(), self.rng.randint(0, 15) * self.unit),
            "budget": lambda: bkp.Budget(
                self.profits(), self.times_size(0, 3), choice([0, 0.5, 1, 1.5, 2, 9])
            ),
            "cardinality": lambda: bkp.Cardinality(
                self.profits(), self.times_size(0, 3), choice([0, 1, 1, 2, 3])
            ),
            "polytope": self.polytope,
            "hull": lambda: bkp.Hull(self.rows(4)),
            "norm": lambda: bkp.Norm(
                self.profits(),
                choice([0, 1, 1, 1.5, 2]),
                choice([1, 1.5, 2, 2, 3, "inf"]),
                choice([self.sizes, self.times_size(0, 2)]),
            ),
            "ellipsoid": self.ellipsoid,
        }[kind]()


def awkward_instance(kind, seed, most_items=6, spread=0, signed=False, least_items=None):
    """`spread` is the number of orders of magnitude over which the items may differ.

    If `signed`, profits have any sign, and a covariance is usually singular.
    """
    draw = Draw(f"{kind}/{seed}", most_items, spread, signed, least_items)
    rng, total = draw.rng, sum(draw.sizes)
    ends = sorted(total * Fraction(rng.randint(0, 22), 20) for _ in range(2))
    return bkp.Instance(
        draw.sizes,
        draw.values,
        draw.uncertainty(kind),
        capacity=ends if rng.random() < 0.4 else None,
        capacity_price=rng.choice([0, 0, Fraction(1, 2) / draw.unit]),
        follower=rng.choice(["pessimistic", "optimistic"]),
        name=f"{kind}-{seed}",
    )


def with_uncertain_sizes(kind, seed, most_items=5, spread=0):
    """An awkward instance whose sizes come from a set of this kind, with any profits that go with that."""
    rng = random.Random(f"sizes/{kind}/{seed}")
    profits = rng.choice(KINDS if kind == "finite" else KINDS[:4] if kind in KINDS[2:4] else KINDS[:2])
    instance = awkward_instance(profits, seed, most_items, spread, signed=kind == "finite" and seed % 2 == 1)
    if profits == "finite":
        instance = instance.replace(uncertainty=bkp.Finite(instance.uncertainty.scenarios[:2]))
    if kind == "interval" and seed % 3 == 0:
        instance = instance.replace(leader_values=abs(instance.leader_values.exact))
    sizes = instance.sizes.exact

    def row():
        return [a * Fraction(rng.choice([2, 3, 4, 4, 4, 5, 6, 8]), 4) for a in sizes]

    def polytope(inside):
        lhs = [[rng.choice([-1, 0, 1, 1]) for _ in sizes] for _ in range(rng.randint(1, 3))]
        rhs = [
            sum(g * a for g, a in zip(coefficients, inside)) + rng.choice([0, 1]) * min(sizes)
            for coefficients in lhs
        ]
        return bkp.Polytope(lhs, rhs, lower, upper)

    first, second = row(), row()
    lower, upper = list(map(min, first, second)), list(map(max, first, second))
    described = {
        "finite": lambda: bkp.Finite([row() for _ in range(rng.randint(1, 3))]),
        "interval": lambda: bkp.Interval(lower, upper),
        "product": lambda: bkp.Product([sorted({*ends}) for ends in zip(first, second)]),
        "simplex": lambda: bkp.Simplex(first, rng.randint(0, 6) * min(sizes) / 2),
        "budget": lambda: bkp.Budget(
            sizes, [a * rng.randint(0, 3) / 4 for a in sizes], rng.randint(0, 5) / 2
        ),
        "polytope": lambda: polytope(first),
        "hull": lambda: bkp.Hull([row() for _ in range(rng.randint(1, 4))]),
    }[kind]()
    follower = instance.follower if kind in ("finite", "product") else "pessimistic"
    capacity = rng.choice([None, instance.capacity])
    return instance.replace(size_uncertainty=described, follower=follower, capacity=capacity)


def with_limits(instance, seed):
    rng = random.Random(f"limits/{seed}")
    return instance.replace(
        item_limits=[rng.choice([0, 0, 1, 1, 1, 0.5, Fraction(1, 3)]) for _ in instance.sizes]
    )


def with_mixed_ranges(instance, seed):
    """Each item's range is stretched about a point of the set's box, by factors that differ by 2 to 1e6."""
    rng, given = random.Random(f"ranges/{seed}"), instance.uncertainty
    widest = rng.choice([2, 5, 10, 30, 100, 10**3, 10**4, 10**5, 10**6])
    factors = np.array(
        [rng.choice([1, 1, widest, round(widest ** rng.random())]) for _ in instance.sizes], object
    )
    factors = factors * Fraction(1, rng.choice([1, 1, widest]))
    raised = instance.sizes.exact * rng.choice([0, 10 * widest])  # then no profit falls to 0
    if isinstance(given, bkp.Ellipsoid):
        covariance = np.array([row.exact for row in given.covariance]) * np.outer(factors, factors)
        mixed = given.replace(nominal=given.nominal.exact + raised, covariance=covariance)
    elif isinstance(given, bkp.Norm):
        mixed = given.replace(nominal=given.nominal.exact + raised, scale=given.scale.exact * factors)
    elif isinstance(given, bkp.Hull):
        centre = (given.vertices[0].exact + given.vertices[-1].exact) / 2
        mixed = bkp.Hull([raised + centre + factors * (vertex.exact - centre) for vertex in given.vertices])
    elif isinstance(given, bkp.Polytope):
        shift = raised + (1 - factors) * (given.lower.exact + given.upper.exact) / 2
        lhs = [row.exact / factors for row in given.lhs]
        rhs = [limit + row @ shift for row, limit in zip(lhs, given.rhs.exact)]
        mixed = bkp.Polytope(lhs, rhs, *(shift + factors * end.exact for end in (given.lower, given.upper)))
    else:
        return instance
    return instance.replace(uncertainty=mixed)


def in_other_units(instance, size, profit, value, order):
    """The instance with its sizes, profits and leader values multiplied, and its items permuted."""

    def items(row, factor=1):
        return [Fraction(str(row[i])) * factor for i in order]

    data = instance.to_dict()
    _rescale(data["uncertainty"], items, order, profit, size)
    _rescale(data.get("size_uncertainty", {}), items, order, size, size)
    data["sizes"], data["leader_values"] = items(data["sizes"], size), items(data["leader_values"], value)
    data["capacity"], data["capacity_price"] = (
        instance.capacity.exact * size,
        instance.capacity_price * value / size,
    )
    return bkp.Instance.from_dict(data)


def _rescale(fields, items, order, factor, size):
    for name, entry in fields.items():
        if name in ("profits", "lower", "upper", "nominal", "deviation", "scale"):
            fields[name] = items(entry, factor)
        elif name in ("scenarios", "vertices", "sizes", "lhs"):
            fields[name] = [items(row, {"sizes": size, "lhs": 1}.get(name, factor)) for row in entry]
        elif name == "covariance":
            fields[name] = [items(entry[i], factor**2) for i in order]
        elif name == "values":
            fields[name] = [[Fraction(str(option)) * factor for option in entry[i]] for i in order]
        elif name == "rhs":
            fields[name] = [Fraction(str(limit)) * factor for limit in entry]
        elif name == "budget":
            fields[name] = Fraction(str(entry)) * factor
