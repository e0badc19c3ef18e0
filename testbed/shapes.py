"""Ties and degenerate sets: seeded instances in the bkp/1 format, each with a close relative."""

import random

import numpy as np

SHAPES = ("plain", "equal-sizes", "few-ratios", "duplicates", "small-integers", "agreeing")
REWRITTEN = (
    "hull-duplicates",
    "hull-collinear",
    "ellipsoid-diagonal",
    "ellipsoid-rank1",
    "polytope-equalities",
)
KINDS = ("product", "simplex", "budget", "cardinality", "norm1", "norm2", "polytope", "hull", *REWRITTEN)

HARD = (  # for a search that refutes ties one by one, or takes a set as it is written
    ("equal-sizes", "simplex", 80, 1, "optimistic"),
    ("few-ratios", "budget", 60, 1, "optimistic"),
    ("agreeing", "budget", 50, 1, "optimistic"),
    ("small-integers", "norm1", 50, 1, "optimistic"),
    ("few-ratios", "norm2", 30, 1, "optimistic"),
    ("small-integers", "polytope", 100, 1, "optimistic"),
    ("equal-sizes", "hull", 80, 1, "optimistic"),
    ("plain", "hull-duplicates", 100, 1, "pessimistic"),
    ("plain", "hull-collinear", 200, 1, "pessimistic"),
    ("plain", "ellipsoid-rank1", 200, 1, "pessimistic"),
    ("plain", "ellipsoid-diagonal", 50, 1, "pessimistic"),
)


def items(shape: str, n: int, rng: random.Random) -> list:
    """Rows of size, leader value, nominal profit and spread."""

    def item() -> tuple:
        a, r, noise = rng.randint(1, 100), rng.randint(2, 4), rng.uniform(-1, 1)
        k, level, c = rng.randint(1, 3), rng.randint(3, 7), round(100 * a * rng.uniform(1, 3))
        return {
            "equal-sizes": (1, level - 5 + round(2 * noise), level + 1, k),
            "few-ratios": (a, round(100 * a * (r - 3 + noise)), 100 * a * r, 100 * a),
            "small-integers": (k, k * (level - 5) + round(2 * noise), k * level, k * rng.randint(1, 2)),
            "agreeing": (
                a,
                a * (2 * level - 9),
                10 * a * level,
                10 * a,
            ),  # the leader ranks as the follower does
        }.get(shape, (a, round(c - 200 * a + 100 * a * noise), c, round(c * rng.uniform(0.1, 0.4))))

    if shape == "duplicates":
        return rng.choices([item() for _ in range(max(2, n // 10))], k=n)
    return [item() for _ in range(n)]


def build(shape: str, kind: str, n: int, seed: int, follower: str, plainly: bool) -> dict:
    if shape not in SHAPES or kind not in KINDS:
        raise ValueError(f"the shapes are {SHAPES}, and the kinds {KINDS}")
    rng = random.Random(f"{shape}/{n}/{seed}")
    sizes, values, nominal, spread = map(list, zip(*items(shape, n, rng)))
    lower, upper = ([c + sign * s for c, s in zip(nominal, spread)] for sign in (-1, 1))
    draws = [[rng.randint(lo, hi) for lo, hi in zip(lower, upper)] for _ in range(8)]
    tilt = [s * rng.choice((-1, 1)) for s in spread]
    ends = [[c + sign * t for c, t in zip(nominal, tilt)] for sign in (-1, 1)]

    def hull(vertices: list) -> dict:
        return {"type": "hull", "vertices": vertices}

    def ball(p: int, radius: float) -> dict:
        return {"type": "norm", "p": p, "nominal": nominal, "scale": spread, "radius": radius}

    def ellipsoid(entry) -> dict:
        covariance = [[entry(i, j) for j in range(n)] for i in range(n)]
        return {"type": "ellipsoid", "nominal": nominal, "covariance": covariance, "radius": 1}

    def polytope(count: int, slack: int) -> dict:
        """A box in which random pairs of items keep their ratio shifts within `slack` of each other."""
        lhs, rhs = [], []
        for pair in [rng.sample(range(n), 2) for _ in range(count)]:
            for i, j in (pair, pair[::-1]):
                lhs.append([sizes[j] * (k == i) - sizes[i] * (k == j) for k in range(n)])
                rhs.append(sizes[j] * nominal[i] - sizes[i] * nominal[j] + slack * sizes[i] * sizes[j])
        return {"type": "polytope", "lhs": lhs, "rhs": rhs, "lower": lower, "upper": upper}

    budgeted = {"type": kind, "nominal": nominal, "deviation": spread, "gamma": max(1, n // 10)}
    between = [
        [(k * u + (8 - k) * v) / 8 for u, v in zip(draws[i], draws[(i + 1) % 3])]
        for i in range(3)
        for k in (2, 4)
    ]
    uncertainty = {
        "product": lambda: {"type": "product", "values": [list(v) for v in zip(lower, nominal, upper)]},
        "simplex": lambda: {"type": "simplex", "nominal": nominal, "budget": sum(spread) // 10},
        "budget": lambda: budgeted,
        "cardinality": lambda: budgeted,
        "norm1": lambda: ball(1, 1),
        "norm2": lambda: ball(2, 1),
        "polytope": lambda: polytope(n, 1 if shape in ("equal-sizes", "small-integers", "agreeing") else 15),
        "hull": lambda: hull(draws),
        "hull-duplicates": lambda: hull(draws[:3] * (1 if plainly else 3)),
        "hull-collinear": lambda: hull(draws[:3] + ([] if plainly else between)),
        "ellipsoid-diagonal": lambda: (
            ball(2, 1) if plainly else ellipsoid(lambda i, j: (i == j) * spread[i] ** 2)
        ),
        "ellipsoid-rank1": lambda: hull(ends) if plainly else ellipsoid(lambda i, j: tilt[i] * tilt[j]),
        "polytope-equalities": lambda: polytope(n // 2, 0),
    }[kind]()
    return {
        "format": "bkp/1",
        "name": f"{shape}-{kind}-{n}-{seed}",
        "sizes": sizes,
        "leader_values": values,
        "follower": follower,
        "uncertainty": uncertainty,
    }


def instance(shape: str, kind: str, n: int, seed: int, follower: str = "pessimistic") -> dict:
    return build(shape, kind, n, seed, follower, plainly=False)


def relative(shape: str, kind: str, n: int, seed: int, follower: str = "pessimistic") -> dict:
    has_plain_form = kind.startswith(("hull-", "ellipsoid-"))
    return build(shape, kind, n, seed, follower if has_plain_form else "pessimistic", plainly=True)


def twins(n: int, kinds: int, rank: int, seed: int = 1) -> dict:
    """A singular ellipsoid and an optimistic follower. The items of one kind always have the same ratio."""
    rng = np.random.default_rng(seed)
    sizes, kind = rng.integers(1, 10, n), rng.integers(0, kinds, n)
    ratios, axes = (
        rng.integers(20, 26, kinds)[kind],
        rng.integers(-1, 2, (kinds, rank))[kind] * sizes[:, None],
    )
    nominal, covariance = (sizes * ratios).tolist(), (axes @ axes.T).tolist()
    return {
        "format": "bkp/1",
        "sizes": sizes.tolist(),
        "leader_values": (sizes * (ratios - 22) + rng.integers(-15, 16, n)).tolist(),
        "follower": "optimistic",
        "uncertainty": {"type": "ellipsoid", "nominal": nominal, "covariance": covariance, "radius": 2},
    }
