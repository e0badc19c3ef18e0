"""Sets in which the adversary pays item by item, within one allowance."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bkp_models.base.errors import InputError
from bkp_models.base.exact import Numbers, parse_number
from bkp_models.problem.uncertainty.base import (
    TOLERANCE,
    ItemReader,
    Membership,
    UncertaintySet,
    exactly,
    non_negative,
    read_box,
)


@dataclass(frozen=True)
class Tariff:
    """The profits c in the box with Σ (|c_i − start_i| / unit_i)^power ≤ allowance.

    Power 0 counts the items that move. An item whose unit is 0 cannot move.
    """

    start: Numbers
    unit: np.ndarray  # of fractions
    power: float
    allowance: Fraction

    @classmethod
    def free(cls, start: Numbers) -> Tariff:
        """The tariff that allows the whole box."""
        return cls(start, np.full(len(start), Fraction(1)), 0, Fraction(len(start)))

    @property
    def unlimited(self) -> bool:
        return self.power == 0 and self.allowance >= len(self.start)


class Budgeted(UncertaintySet):
    """A box, cut down by a tariff."""

    @property
    @abstractmethod
    def tariff(self) -> Tariff: ...

    def largest_total(self) -> Fraction:
        """Under a linear tariff, the allowance goes to the items that it moves furthest."""
        tariff, upper = self.tariff, self.box[1]
        if tariff.power != 1:
            return upper.total()
        total, left = tariff.start.total(), tariff.allowance
        for unit, room in sorted(zip(tariff.unit, upper.exact - tariff.start.exact), reverse=True):
            move = min(room, left * unit)
            total, left = total + move, left - (move and move / unit)
        return total

    def nearly_holds(self, point: Numbers) -> bool:
        """Whether a point that an LP found lies in a linear tariff, to the tolerance."""
        tariff = self.tariff
        moves = [
            abs(x - start) / unit
            for x, start, unit in zip(point.exact, tariff.start.exact, tariff.unit)
            if unit
        ]
        return tariff.power == 1 and self.in_box(point) and sum(moves) <= tariff.allowance * (1 + TOLERANCE)

    def with_idle_item(self) -> Budgeted:
        tariff, start = self.tariff, self.tariff.start.appended(0)
        longer = replace(tariff, start=start, unit=np.append(tariff.unit, np.array([Fraction(0)])))
        lower, upper = (end.appended(0) for end in self.box)
        return TariffedBox(lower, upper, Tariff.free(start) if tariff.unlimited else longer)

    def membership(self, profits: Numbers) -> Membership:
        if not self.in_box(profits):
            return "outside"
        tariff = self.tariff
        moved = np.flatnonzero(profits.exceeds(tariff.start) | tariff.start.exceeds(profits)).tolist()
        if tariff.power == 0:
            return exactly(len(moved) <= tariff.allowance)
        moves = [abs(profits.at(i) - tariff.start.at(i)) / tariff.unit[i] for i in moved]
        rational = tariff.power == int(tariff.power) and tariff.power <= 10
        if rational and sum(move ** int(tariff.power) for move in moves) <= tariff.allowance:
            return "exact"
        if tariff.power == 1:
            return "outside"
        norm = sum(float(move) ** tariff.power for move in moves) ** (1 / tariff.power)
        return "within tolerance" if norm <= 1 + TOLERANCE else "outside"


class TariffedBox(Budgeted):
    """A set that the package derives from a user's, given by its box and tariff alone."""

    kind = "tariff"

    def __init__(self, lower: Numbers, upper: Numbers, tariff: Tariff) -> None:
        self._box, self._tariff, self.nominal = (lower, upper), tariff, tariff.start

    @property
    def box(self) -> tuple[Numbers, Numbers]:
        return self._box

    @property
    def tariff(self) -> Tariff:
        return self._tariff


class Interval(Budgeted):
    """lower ≤ c ≤ upper."""

    kind = "interval"

    def __init__(self, lower: Any, upper: Any) -> None:
        self.lower, self.upper, self.labels = read_box(lower, upper)

    def with_idle_item(self) -> Interval:
        return Interval(self.lower.appended(0), self.upper.appended(0))

    @property
    def box(self) -> tuple[Numbers, Numbers]:
        return self.lower, self.upper

    @cached_property
    def tariff(self) -> Tariff:
        return Tariff.free(self.lower)

    @property
    def example(self) -> Numbers:
        return self.lower

    def membership(self, profits: Numbers) -> Membership:
        return exactly(self.in_box(profits))


class Simplex(Budgeted):
    """c ≥ nominal with Σ (c_i − nominal_i) ≤ budget."""

    kind = "simplex"
    nominal: Numbers

    def __init__(self, nominal: Any, budget: Any) -> None:
        self.nominal = ItemReader().vector(nominal, "nominal")
        self.labels = self.nominal.labels
        self.budget = non_negative(budget, "budget")

    @cached_property
    def box(self) -> tuple[Numbers, Numbers]:
        return self.nominal, Numbers.of(self.nominal.exact + self.budget)

    @cached_property
    def tariff(self) -> Tariff:
        return Tariff(self.nominal, np.full(len(self.nominal), self.budget), 1, Fraction(1))


class _Deviating(Budgeted):
    """c_i = nominal_i + z_i·deviation_i with |z_i| ≤ 1, and gamma limiting the z_i together."""

    nominal: Numbers
    power: int

    def __init__(self, nominal: Any, deviation: Any, gamma: Any) -> None:
        read = ItemReader()
        self.nominal = read.vector(nominal, "nominal")
        self.deviation, self.labels = read.positive(deviation, "deviation", or_zero=True), read.labels
        self.gamma = non_negative(gamma, "gamma")
        if self.power == 0 and self.gamma.denominator != 1:
            raise InputError(f"gamma counts items, so it must be a whole number, not {float(self.gamma):g}")

    @cached_property
    def box(self) -> tuple[Numbers, Numbers]:
        reach = self.deviation.exact * self.gamma if self.gamma < 1 else self.deviation.exact
        return Numbers.of(self.nominal.exact - reach), Numbers.of(self.nominal.exact + reach)

    @cached_property
    def tariff(self) -> Tariff:
        if self.gamma >= len(self.nominal):
            return Tariff.free(self.nominal)
        return Tariff(self.nominal, self.deviation.exact, self.power, self.gamma)


class Budget(_Deviating):
    """c_i = nominal_i + z_i·deviation_i with |z_i| ≤ 1 and Σ |z_i| ≤ gamma."""

    kind = "budget"
    power = 1


class Cardinality(_Deviating):
    """c_i = nominal_i + z_i·deviation_i with |z_i| ≤ 1, and at most gamma of the z_i non-zero."""

    kind = "cardinality"
    power = 0


class Norm(Budgeted):
    """‖(c − nominal) / scale‖_p ≤ radius, for p ≥ 1 or "inf". A scale of 0 fixes its item."""

    kind = "norm"
    nominal: Numbers

    def __init__(self, nominal: Any, radius: Any, p: Any, scale: Any = None) -> None:
        read = ItemReader()
        self.nominal = read.vector(nominal, "nominal")
        self.radius = non_negative(radius, "radius")
        self.p = exponent(p)
        self.scale = None if scale is None else read.positive(scale, "scale", or_zero=True)
        self.labels = read.labels
        scales = np.full(len(self.nominal), Fraction(1)) if self.scale is None else self.scale.exact
        self._reach = scales * self.radius

    @cached_property
    def box(self) -> tuple[Numbers, Numbers]:
        return Numbers.of(self.nominal.exact - self._reach), Numbers.of(self.nominal.exact + self._reach)

    @cached_property
    def tariff(self) -> Tariff:
        if self.p == "inf" or self.radius == 0:
            return Tariff.free(self.nominal)
        return Tariff(self.nominal, self._reach, float(self.p), Fraction(1))


def exponent(p: Any) -> Fraction | str:
    if isinstance(p, str | float) and str(p).strip().lower() in ("inf", "infinity"):
        return "inf"
    power = parse_number(p, "p")
    if not 1 <= power <= 1000:
        raise InputError(f'p must lie between 1 and 1000, or be "inf", not {float(power):g}')
    return power
