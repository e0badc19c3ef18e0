"""A random family for every set.

Sizes are 1 to 100 and nominal ratios 100 to 300, each uncertain by 10% to 40%. The leader tends to
gain from the items that the follower likes, so the best capacity is usually an interior one.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from bkp_models.problem.instance import Instance

Fields = dict[str, Any]


class _Market:
    def __init__(self, count: int, seed: int, spread: Fraction | None, agreement: float | None) -> None:
        self.count = count
        self.random = random.Random(seed)
        self.sizes = [self.between(1, 100) for _ in range(count)]
        self.nominal = [self.between(100 * size, 300 * size) for size in self.sizes]
        noise = [self.between(100 * size, 300 * size) for size in self.sizes]
        # The default is an agreement of 1/√2, at which both weights are 1.
        shared, other = (1, 1) if agreement is None else (2**0.5 * agreement, (2 - 2 * agreement**2) ** 0.5)
        self.values = [
            round(shared * (c - 200 * a) - other * (e - 200 * a))
            for a, c, e in zip(self.sizes, self.nominal, noise)
        ]
        top, bottom = (Fraction(1, 4) if spread is None else spread).as_integer_ratio()
        self.spread = [
            self.between(2 * c * top // (5 * bottom), 8 * c * top // (5 * bottom)) for c in self.nominal
        ]
        self.lower = [c - s for c, s in zip(self.nominal, self.spread)]
        self.upper = [c + s for c, s in zip(self.nominal, self.spread)]

    def between(self, low: int, high: int) -> int:
        """Only `random()` is promised to give the same numbers in every Python."""
        return low + int(self.random.random() * (high - low + 1))

    def samples(self, count: int) -> list[list[int]]:
        return [list(map(self.between, self.lower, self.upper)) for _ in range(count)]

    def deviating(self) -> Fields:
        return {"nominal": self.nominal, "deviation": self.spread, "gamma": math.ceil(self.count / 10)}

    def ball(self, p: float) -> Fields:
        radius = min(2.4, round((self.count / 10) ** (1 / p), 2))
        return {
            "nominal": self.nominal,
            "scale": self.spread,
            "radius": radius,
            "p": "inf" if p == math.inf else p,
        }

    def sector_budgets(self) -> Fields:
        """In each sector of about five items, the profits' total stays near its nominal value."""
        sectors = [self.between(0, self.count // 5) for _ in range(self.count)]
        lhs = []
        rhs = []
        for sector in sorted(set(sectors)):
            members = [i for i in range(self.count) if sectors[i] == sector]
            total = sum(self.nominal[i] for i in members)
            play = sum(self.spread[i] for i in members) // 10
            for sign in (1, -1):
                lhs.append([sign * (member == sector) for member in sectors])
                rhs.append(sign * total + play)
        return {"lhs": lhs, "rhs": rhs, "lower": self.lower, "upper": self.upper}

    def one_factor(self) -> Fields:
        """Every item follows a common factor with a loading of its own."""
        common = [self.between(-s, s) * 7 // 10 for s in self.spread]
        covariance = [[x * y for y in common] for x in common]
        for i, spread in enumerate(self.spread):
            covariance[i][i] = spread**2
        return {"nominal": self.nominal, "covariance": covariance, "radius": 1.5}


FAMILIES: dict[str, Callable[[_Market, float], Fields]] = {
    "certain": lambda m, _: {"profits": m.nominal},
    "finite": lambda m, _: {"scenarios": m.samples(20)},
    "interval": lambda m, _: {"lower": m.lower, "upper": m.upper},
    "product": lambda m, _: {"values": list(zip(m.lower, m.nominal, m.upper))},
    "simplex": lambda m, _: {"nominal": m.nominal, "budget": sum(m.spread) // 10},
    "budget": lambda m, _: m.deviating(),
    "cardinality": lambda m, _: m.deviating(),
    "polytope": lambda m, _: m.sector_budgets(),
    "hull": lambda m, _: {"vertices": m.samples(5)},
    "norm": lambda m, p: m.ball(p),
    "ellipsoid": lambda m, _: m.one_factor(),
}


class _Sizes:
    """Each size is uncertain by up to 30%."""

    def __init__(self, market: _Market) -> None:
        self.market = market
        self.nominal = market.sizes
        self.spread = [market.between(0, 3 * size // 10) for size in self.nominal]
        self.lower, self.upper = (
            [a + sign * s for a, s in zip(self.nominal, self.spread)] for sign in (-1, 1)
        )

    def samples(self, count: int) -> list[list[int]]:
        return [list(map(self.market.between, self.lower, self.upper)) for _ in range(count)]


SIZE_FAMILIES: dict[str, Callable[[_Sizes], Fields]] = {
    "finite": lambda s: {"scenarios": s.samples(5)},
    "product": lambda s: {"values": [sorted({*ends}) for ends in zip(s.lower, s.upper)]},
    "interval": lambda s: {"lower": s.lower, "upper": s.upper},
    "simplex": lambda s: {"nominal": s.nominal, "budget": sum(s.spread) // 5},
    "budget": lambda s: {"nominal": s.nominal, "deviation": s.spread, "gamma": math.ceil(len(s.spread) / 10)},
    "polytope": lambda s: {
        "lhs": [[1] * len(s.lower)],
        "rhs": [sum(s.nominal)],
        "lower": s.lower,
        "upper": s.upper,
    },
    "hull": lambda s: {"vertices": s.samples(4)},
}


def random_instance(
    kind: str,
    count: int,
    seed: int,
    p: float,
    sizes: str | None,
    spread: Fraction | None,
    agreement: float | None,
) -> Instance:
    market = _Market(count, seed, spread, agreement)
    given = {"spread": spread, "agreement": agreement}
    tail = "".join(f"-{name}={float(value):g}" for name, value in given.items() if value is not None)
    return Instance.from_dict(
        {
            "name": f"{kind}-{count}-{seed}" + (f"-{sizes}-sizes" if sizes else "") + tail,
            "sizes": market.sizes,
            "leader_values": market.values,
            "uncertainty": {"type": kind, **FAMILIES[kind](market, p)},
            "size_uncertainty": sizes and {"type": sizes, **SIZE_FAMILIES[sizes](_Sizes(market))},
        }
    )
