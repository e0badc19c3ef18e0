"""The benchmark families: seeded instances in the bkp/1 format.

    python -m testbed.families KIND N SEED > instance.json

Sizes are 1..100 and nominal profit ratios 100..300. The leader gains, with noise, from the
items that the follower likes and loses on the rest, so the best capacity is usually interior.
"""

import json
import random
import sys

KINDS = (
    "finite",
    "interval",
    "product",
    "simplex",
    "budget",
    "cardinality",
    "norm1",
    "norm2",
    "norm3",
    "ellipsoid",
    "polytope",
    "hull",
)


def instance(kind: str, n: int, seed: int) -> dict:
    rng = random.Random(f"{n}/{seed}")
    sizes = [rng.randint(1, 100) for _ in range(n)]
    nominal = [round(100 * a * rng.uniform(1, 3)) for a in sizes]
    values = [round(c - 200 * a + 100 * a * rng.uniform(-1, 1)) for a, c in zip(sizes, nominal)]
    spread = [round(c * rng.uniform(0.1, 0.4)) for c in nominal]
    lower = [c - s for c, s in zip(nominal, spread)]
    upper = [c + s for c, s in zip(nominal, spread)]

    def draws(count: int) -> list:
        return [[rng.randint(lo, hi) for lo, hi in zip(lower, upper)] for _ in range(count)]

    def ball(p: int) -> dict:
        radius = round(min(2.4, 0.5 * (n / 5) ** (1 / p)), 2)
        return {"type": "norm", "p": p, "nominal": nominal, "scale": spread, "radius": radius}

    def ellipsoid() -> dict:
        sector = [rng.randrange(3) for _ in range(n)]
        covariance = [
            [spread[i] * spread[j] * (1 if i == j else 0.5 * (sector[i] == sector[j])) for j in range(n)]
            for i in range(n)
        ]
        return {"type": "ellipsoid", "nominal": nominal, "covariance": covariance, "radius": 1.5}

    def polytope() -> dict:
        """A box in which n random pairs of items keep their ratio shifts within 15 of each other."""
        lhs, rhs = [], []
        for _ in range(n):
            pair = rng.sample(range(n), 2)
            for i, j in (pair, pair[::-1]):
                row = [0] * n
                row[i], row[j] = sizes[j], -sizes[i]
                lhs.append(row)
                rhs.append(sizes[j] * nominal[i] - sizes[i] * nominal[j] + 15 * sizes[i] * sizes[j])
        return {"type": "polytope", "lhs": lhs, "rhs": rhs, "lower": lower, "upper": upper}

    gamma = max(1, n // 10)
    uncertainty = {
        "finite": lambda: {"type": "finite", "scenarios": draws(100)},
        "interval": lambda: {"type": "interval", "lower": lower, "upper": upper},
        "product": lambda: {"type": "product", "values": [list(v) for v in zip(lower, nominal, upper)]},
        "simplex": lambda: {"type": "simplex", "nominal": nominal, "budget": sum(spread) // 10},
        "budget": lambda: {"type": "budget", "nominal": nominal, "deviation": spread, "gamma": gamma},
        "cardinality": lambda: {
            "type": "cardinality",
            "nominal": nominal,
            "deviation": spread,
            "gamma": gamma,
        },
        "norm1": lambda: ball(1),
        "norm2": lambda: ball(2),
        "norm3": lambda: ball(3),
        "ellipsoid": ellipsoid,
        "polytope": polytope,
        "hull": lambda: {"type": "hull", "vertices": draws(8)},
    }[kind]()
    return {
        "format": "bkp/1",
        "name": f"{kind}-{n}-{seed}",
        "sizes": sizes,
        "leader_values": values,
        "uncertainty": uncertainty,
    }


if __name__ == "__main__":
    json.dump(instance(sys.argv[1], int(sys.argv[2]), int(sys.argv[3])), sys.stdout)
