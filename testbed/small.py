"""Small instances that are hard: the paper's reductions, and sets that couple every item with every other."""

import json
import math
import random

import numpy as np

# Theorem 15, Corollaries 18 and 19, and Theorem 21. The extra vertex is of no use to the adversary.
REDUCTIONS = ("sum-simplex", "sum-polytope", "sum-hull", "sum-hull-extra", "sum-norm2")
DENSE = ("many-vertices", "dense-polytope", "dense-ellipsoid")

HARD = (
    ("sum-hull", 15, 1),
    ("sum-hull", 20, 1),
    ("sum-hull", 15, 1, 100_000),
    ("sum-hull-extra", 15, 1),
    ("sum-hull-extra", 20, 1),
    ("sum-norm2", 20, 1),
    ("sum-norm2", 15, 1, 100_000),
    ("sum-simplex", 25, 1, 100_000),
    ("many-vertices", 25, 1),
    ("many-vertices", 25, 2),
    ("dense-polytope", 20, 1),
    ("dense-polytope", 25, 1),
    ("dense-ellipsoid", 25, 1),
)
HARDER = (("sum-hull", 20, 1, 100_000), ("sum-norm2", 20, 1, 100_000), ("dense-ellipsoid", 25, 2))


def subset_sum(kind: str, n: int, seed: int, top: int) -> tuple:
    """The weights, the target, and the size of the last item."""
    rng = random.Random(f"{n}/{seed}/{top}")
    weights = [rng.randrange(top // 2, top) for _ in range(n - 1)]
    big = sum(weights) if kind != "sum-norm2" else math.floor(2**0.5 * sum(w**1.5 for w in weights))
    return weights, sum(weights) // 2, big + 1


def optimum(kind: str, n: int, seed: int, top: int = 1000) -> int:
    weights, target, big = subset_sum(kind, n, seed, top)
    sums = 1
    for weight in weights:
        sums |= sums << weight
    return big - ((sums & ((2 << target) - 1)).bit_length() - 1)


def reduction(kind: str, n: int, seed: int, top: int) -> tuple:
    weights, target, big = subset_sum(kind, n, seed, top)
    nominal, axes = [(2 * big - 1) * w for w in weights] + [2 * big**2], np.eye(n, dtype=int).tolist()
    millionths = [2 * big * w * 10**6 - math.isqrt(w * 10**12) for w in weights] + [2 * big**2 * 10**6]
    corners = [nominal] + [[c + target * e for c, e in zip(nominal, axis)] for axis in axes]
    uncertainty = {
        "sum-simplex": {"type": "simplex", "nominal": nominal, "budget": target},
        "sum-polytope": {
            "type": "polytope",
            "lhs": [[1] * n] + [[-e for e in axis] for axis in axes],
            "rhs": [sum(nominal) + target] + [-c for c in nominal],
        },
        "sum-hull": {"type": "hull", "vertices": corners},
        "sum-hull-extra": {
            "type": "hull",
            "vertices": [*corners, [c - target * (i < 2) for i, c in enumerate(nominal)]],
        },
        "sum-norm2": {
            "type": "norm",
            "p": 2,
            "nominal": millionths,
            "radius": round(1e6 * (target + 0.25) ** 0.5),
        },
    }[kind]
    return [*weights, big], [*(-w for w in weights), big], uncertainty


def dense(kind: str, n: int, seed: int) -> tuple:
    rng = np.random.RandomState([n, seed])
    sizes, ratios = rng.randint(1, 101, n), rng.uniform(100, 300, n)
    nominal, values = (sizes * ratios).round(), (sizes * (ratios - 190 + rng.normal(0, 30, n))).round()
    rows, axes = rng.randint(-5, 6, (3 * n, n)), 0.17 * nominal[:, None] * rng.normal(size=(n, 2 * n))
    uncertainty = {
        "many-vertices": {"type": "hull", "vertices": (nominal + axes.T).round()},
        "dense-polytope": {
            "type": "polytope",
            "lhs": rows,
            "lower": (0.6 * nominal).round(),
            "upper": (1.4 * nominal).round(),
            "rhs": (rows @ nominal + 0.15 * np.linalg.norm(rows * nominal, axis=1)).round(),
        },
        "dense-ellipsoid": {
            "type": "ellipsoid",
            "nominal": nominal,
            "covariance": (axes @ axes.T / (2 * n)).round(),
            "radius": 2.5,
        },
    }[kind]
    return sizes, values, uncertainty


def instance(kind: str, n: int, seed: int, top: int = 1000) -> dict:
    sizes, values, uncertainty = dense(kind, n, seed) if kind in DENSE else reduction(kind, n, seed, top)
    name = f"{kind}-{n}-{seed}" + f"-{top}" * (kind in REDUCTIONS)
    data = {
        "format": "bkp/1",
        "name": name,
        "sizes": sizes,
        "leader_values": values,
        "uncertainty": uncertainty,
    }
    return json.loads(json.dumps(data, default=lambda array: array.tolist()))
