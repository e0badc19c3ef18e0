"""Three standard sets of instances, drawn by seed, with their optima.

`python -m benchmarks.suites` drew them. In each the optimum is interior and the uncertainty costs something,
and each optimum was found by `threshold` and confirmed by a MILP method.
"""

from __future__ import annotations

from bkp_models.base.errors import unknown
from bkp_models.generators.catalogue import generate
from bkp_models.problem.instance import Instance

# The kind, the number of items, the seed and the optimum.
RECORDED: dict[str, list[tuple[str, int, int, float]]] = {
    "small": [
        ("product", 10, 1, 16327.09174461),
        ("product", 14, 1, 12277.1763619),
        ("product", 18, 2, 1686.363331761),
        ("simplex", 10, 101, 5323.160762733),
        ("simplex", 14, 101, 5653.0),
        ("simplex", 18, 101, 16769.43998104),
        ("budget", 10, 201, 11570.0),
        ("budget", 14, 202, 6122.76560017),
        ("budget", 18, 201, 4760.873073339),
        ("cardinality", 10, 301, 20928.66432784),
        ("cardinality", 14, 301, 37393.45378921),
        ("cardinality", 18, 301, 36931.06520198),
        ("norm1", 10, 403, 14514.8762171),
        ("norm1", 14, 401, 11208.39069416),
        ("norm1", 18, 401, 19936.77301786),
        ("polytope", 10, 504, 2489.682010042),
        ("polytope", 14, 502, 6921.298174506),
        ("polytope", 18, 501, 3518.518341589),
        ("hull", 10, 606, 25245.92446063),
        ("hull", 14, 601, 2086.484805208),
        ("hull", 18, 601, 709.9688532188),
        ("norm2", 8, 701, 1868.0),
        ("norm2", 10, 702, 41880.0),
        ("ellipsoid", 8, 806, 7152.493363488),
        ("ellipsoid", 10, 801, 5990.529328074),
    ],
    "medium": [
        ("product", 30, 1, 26751.3708749),
        ("product", 40, 1, 11703.44875475),
        ("simplex", 30, 101, 15394.52599209),
        ("simplex", 40, 101, 55726.27215984),
        ("budget", 30, 201, 23548.7977597),
        ("budget", 40, 201, 37550.02607053),
        ("cardinality", 30, 301, 65912.59242721),
        ("cardinality", 40, 301, 37736.72429408),
        ("norm1", 30, 401, 34585.26982597),
        ("norm1", 40, 401, 49426.92984457),
        ("polytope", 30, 501, 58567.1581119),
        ("polytope", 40, 501, 23327.469333),
        ("hull", 30, 601, 45659.26819671),
        ("hull", 40, 601, 44459.13687039),
    ],
    "large": [
        ("product", 150, 1, 103211.1105136),
        ("product", 300, 1, 136103.9871216),
        ("budget", 150, 201, 63496.98038975),
        ("budget", 300, 201, 213284.4532725),
        ("cardinality", 150, 301, 123751.8164283),
        ("cardinality", 300, 301, 347152.922926),
        ("simplex", 70, 101, 22778.24418891),
        ("simplex", 100, 101, 80729.983352),
        ("norm1", 70, 401, 85788.26114015),
        ("norm1", 100, 401, 138304.2380396),
        ("polytope", 70, 501, 101681.4873376),
        ("polytope", 100, 501, 122138.8022612),
        ("hull", 70, 601, 93761.46752443),
        ("hull", 100, 601, 92017.71880021),
    ],
}


class Suite(list[Instance]):
    """A list of instances that knows their `optima`, by name."""

    optima: dict[str, float]


def drawn(kind: str, items: int, seed: int) -> Instance:
    """`norm1` and `norm2` are norms with that p."""
    family, power = (kind[:-1], kind[-1]) if kind.startswith("norm") else (kind, "2")
    instance = generate(family, items, seed, p=power, spread="0.2", agreement="0.8")
    return instance.replace(name=f"{kind}-{items}-{seed}")


def suite(name: str) -> Suite:
    """A standard list of named instances. Its attribute `optima` has their optima, which `compare` checks.

    Args:
        name: "small" for any formulation, "medium" to tell plain formulations apart, or "large" for tuned
            methods.

    Examples:
        >>> import bkp_models as bkp
        >>> small = bkp.suite("small")
        >>> abs(bkp.solve(small[0]).value - small.optima[small[0].name]) < 1e-6
        True
    """
    if name not in list(RECORDED):
        raise unknown("suite", name, RECORDED)
    instances = Suite(drawn(*entry[:3]) for entry in RECORDED[name])
    instances.optima = {str(instance.name): entry[3] for instance, entry in zip(instances, RECORDED[name])}
    return instances
