"""The problem's definition in rationals: the set's members, the follower's order, and the leader's curves.

With the profits known, nothing is left to search for. Like `smtlib`, this file reads only the fields of a
`bkp/1` file and imports nothing of the package, so an exact check shares no logic with a solve.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any

Vector = list[Fraction]
Curve = list[tuple[Fraction, Fraction]]  # its vertices
Range = tuple[Fraction, Fraction]
_IDLE = Fraction(0), Fraction(0)  # the rank of idle capacity


class Definition:
    def __init__(self, data: Mapping[str, Any]) -> None:
        self.data = data
        self._set = _exact(data["uncertainty"])
        self.sizes, self.values = _exact(data["sizes"]), _exact(data["leader_values"])
        self._limits = _exact(data.get("item_limits", [1] * len(self.sizes)))
        self._price = _exact(data["capacity_price"])
        self._range = _exact(data["capacity"])
        listed = _exact(data.get("size_uncertainty", {}))
        self._size_vectors = listed.get("scenarios") or [listed.get("profits", self.sizes)]

    def listed_pairs(self) -> Iterator[tuple[Vector, Vector]]:
        """The profits and the sizes of each scenario of a certain or finite set."""
        rows = self._set.get("scenarios") or [self._set["profits"]]
        if "sizes" in self._set:
            return zip(rows, self._set["sizes"])
        return itertools.product(rows, self._size_vectors)

    def sizes_near(self, stated: list[float] | None) -> list[Vector]:
        """The listed vectors of sizes that these floats can stand for."""
        vectors = self._set.get("sizes") or self._size_vectors
        return [
            vector
            for vector in vectors
            if list(map(float, vector)) == (stated or list(map(float, self.sizes)))
        ]

    def surely_holds(self, c: Vector, sizes: Vector) -> bool:
        """Whether the profits lie in the set. Of a hull, only the vertices are recognised."""
        fields = self._set
        kind = self._set["type"]
        if kind in ("certain", "finite"):
            return (c, sizes) in self.listed_pairs()
        if kind == "hull":
            return c in fields["vertices"]
        if kind == "product":
            return all(x in options for x, options in zip(c, fields["values"]))
        if kind in ("interval", "polytope"):
            in_box = all(p <= x <= q for p, x, q in zip(fields.get("lower", c), c, fields.get("upper", c)))
            return in_box and all(
                _dot(g, c) <= h for g, h in zip(fields.get("lhs", []), fields.get("rhs", []))
            )
        shifts = [x - nominal for x, nominal in zip(c, fields["nominal"])]
        if kind == "simplex":
            return min(shifts) >= 0 and sum(shifts) <= fields["budget"]
        units = fields.get("deviation") or fields.get("scale") or [1] * len(c)
        if any(abs(shift) > fields.get("radius", 1) * unit for shift, unit in zip(shifts, units)):
            return False
        moves = [1 if kind == "cardinality" else abs(x) / unit for x, unit in zip(shifts, units) if x]
        return fields.get("p") == "inf" or sum(moves) <= fields.get("gamma", fields.get("radius"))

    def ranks(self, profits: Vector, sizes: Vector) -> list[tuple[Fraction, Fraction]]:
        """The follower ranks the items by ratio, and breaks ties by the leader's values."""
        sign = 1 if self.data["follower"] == "optimistic" else -1
        return [(c / a, sign * d / a) for c, d, a in zip(profits, self.values, sizes)]

    def order(self, profits: Vector, sizes: Vector) -> tuple[list[int], int]:
        """The items by falling rank, and how many of them the follower wants."""
        ranks = self.ranks(profits, sizes)
        return sorted(range(len(sizes)), key=ranks.__getitem__, reverse=True), sum(r >= _IDLE for r in ranks)

    def best_packing(self, profits: Vector, sizes: Vector, capacity: Fraction) -> Vector:
        order, wanted = self.order(profits, sizes)
        packing = [Fraction(0)] * len(sizes)
        for i in order[:wanted]:
            packing[i] = min(self._limits[i], capacity / sizes[i])
            capacity -= packing[i] * sizes[i]
        return packing

    def value_of(self, packing: Vector, capacity: Fraction) -> Fraction:
        return _dot(self.values, packing) - self._price * capacity

    def curve(self, profits: Vector, sizes: Vector) -> Curve:
        """What the leader gets under these profits, from the capacity 0 to beyond the range."""
        order, wanted = self.order(profits, sizes)
        gains = [(Fraction(0), Fraction(0))]
        for i in (i for i in order[:wanted] if self._limits[i]):
            filled, gain = gains[-1]
            gains.append((filled + self._limits[i] * sizes[i], gain + self._limits[i] * self.values[i]))
        gains.append((gains[-1][0] + self._range[1] + 1, gains[-1][1]))
        return [(b, gain - self._price * b) for b, gain in gains]

    def capacity_above(self, level: Fraction, curves: Iterable[Curve]) -> Fraction | None:
        """A capacity in the range where all the curves exceed the level, if there is one."""
        reached, end = self._range
        is_covered = False
        for start, stop in sorted(stretch for curve in curves for stretch in _at_most(level, curve)):
            if start > reached:
                return (reached + min(start, end)) / 2 if reached < end or not is_covered else None
            if stop >= reached:
                reached = stop
                is_covered = True
        return None if is_covered and reached >= end else end


def _at_most(level: Fraction, curve: Curve) -> Iterator[Range]:
    """The capacities at which each piece lies at or below the level."""
    for (b, u), (c, v) in itertools.pairwise(curve):
        if u <= level and v <= level:
            yield b, c
        elif u <= level or v <= level:
            crossing = b + (c - b) * (level - u) / (v - u)
            yield (b, crossing) if u <= level else (crossing, c)


def _dot(left: Vector, right: Vector) -> Fraction:
    return sum((x * y for x, y in zip(left, right) if x), Fraction(0))


def _exact(field: Any) -> Any:
    """A JSON number stands for the decimal that it shows."""
    if isinstance(field, Mapping):
        return {key: entry if key in ("type", "p") else _exact(entry) for key, entry in field.items()}
    return list(map(_exact, field)) if isinstance(field, list) else Fraction(str(field))
