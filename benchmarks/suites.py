"""Draw the suites, and print the table of bkp_models/generators/suites.py.

    python -m benchmarks.suites [small medium large]

Each kind tries seeds of its own in turn. One is kept if its optimum lies 1% of Σ|d| above f at both ends of
the range, and 0.2% below the optimum under each of the set's obvious members. A MILP method must then confirm
the optimum.
"""

import itertools
import sys

import numpy as np

import bkp_models as bkp
from bkp_models.generators.suites import drawn

LINEAR = ("product", "simplex", "budget", "cardinality", "norm1", "polytope", "hull")
SIZES = {
    "small": dict.fromkeys(LINEAR, (10, 14, 18)) | {"norm2": (8, 10), "ellipsoid": (8, 10)},
    "medium": dict.fromkeys(LINEAR, (30, 40)),
    "large": dict.fromkeys(("product", "budget", "cardinality"), (150, 300))
    | dict.fromkeys(("simplex", "norm1", "polytope", "hull"), (70, 100)),
}


def obvious_members(uncertainty):
    if isinstance(uncertainty, bkp.Hull):
        return [*uncertainty.vertices, np.mean(uncertainty.vertices, axis=0)]
    if isinstance(uncertainty, bkp.Product):
        return np.array(uncertainty.values).T
    return [uncertainty.nominal or np.mean([uncertainty.lower, uncertainty.upper], axis=0)]


def tells_apart(instance, optimum):
    scale = sum(map(abs, instance.leader_values))
    at_ends = max(0, sum(instance.leader_values))
    certain = (
        instance.replace(uncertainty=bkp.Certain(row)) for row in obvious_members(instance.uncertainty)
    )
    return (
        at_ends + 0.01 * scale < optimum < min(bkp.solve(member).value for member in certain) - 0.002 * scale
    )


def draw(kind, items):
    for seed in itertools.count(100 * list(SIZES["small"]).index(kind) + 1):
        instance = drawn(kind, items, seed)
        solution = bkp.solve(instance, "threshold")
        if tells_apart(instance, solution.value):
            second = bkp.solve(instance, "window")
            assert solution.status == second.status == "optimal"
            assert abs(second.value - solution.value) <= 1e-9 * sum(map(abs, instance.leader_values))
            return kind, items, seed, float(f"{solution.value:.13g}")


if __name__ == "__main__":
    for name in sys.argv[1:] or SIZES:
        print(f'    "{name}": [')
        for kind, counts in SIZES[name].items():
            for items in counts:
                print(f"        {draw(kind, items)},", flush=True)
        print("    ],")
