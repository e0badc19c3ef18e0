"""Sets in which the adversary pays item by item, within one allowance."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bkp_models.base.errors import InputError
from bkp_models.base.exact import Numbers, parse_number
from bkp_models.base.types import (
    Number,
    Vector,
)
from bkp_models.problem.uncertainty.base import TOLERANCE, Membership, Move, UncertaintySet, exactly
from bkp_models.problem.uncertainty.reading import ItemReader, non_negative, read_box


@dataclass(frozen=True)
class BudgetRow:
    """The profits c in the box with Σ (|c_i − start_i| / unit_i)^power ≤ allowance.

    Power 0 counts the items that move. An item whose unit is 0 cannot move. Where the true unit is an
    irrational root, `unit` is rounded up. A surcharge on the item's term makes up for that.
    """

    start: Numbers
    unit: np.ndarray  # of fractions
    power: float
    allowance: Fraction
    surcharges: Mapping[int, Fraction] = field(default_factory=dict)

    @classmethod
    def free(cls, start: Numbers) -> BudgetRow:
        """The budget row that allows the whole box."""
        return cls(start, np.full(len(start), Fraction(1)), 0, Fraction(len(start)))

    @property
    def unlimited(self) -> bool:
        return self.power == 0 and self.allowance >= len(self.start)


class Budgeted(UncertaintySet):
    """A box, cut down by a budget row."""

    @property
    @abstractmethod
    def budget_row(self) -> BudgetRow: ...

    @property
    def ball_power(self) -> float | None:
        return self.budget_row.power if self.budget_row.power > 1 else None

    def add_rows(self, block: Any, positions: Any) -> None:
        from formulations.sets.ball import outer_ball
        from formulations.sets.budget import budget, cardinality

        row = self.budget_row
        lower, upper = self.box
        if row.power > 1:
            outer_ball(block, positions, None, row.power)
        elif row.power == 1:
            widths = upper.exact - lower.exact
            prices = [width and width / (unit * row.allowance) for width, unit in zip(widths, row.unit)]
            budget(block, positions, self.positions(row.start), np.array(prices, dtype=float))
        elif not row.unlimited:
            cardinality(block, positions, int(row.allowance))

    def largest_total(self) -> Fraction:
        """Under a linear budget row, the allowance goes to the items that it moves furthest."""
        budget_row = self.budget_row
        upper = self.box[1]
        if budget_row.power != 1:
            return upper.total()
        total = budget_row.start.total()
        left = budget_row.allowance
        for unit, room in sorted(zip(budget_row.unit, upper.exact - budget_row.start.exact), reverse=True):
            move = min(room, left * unit)
            total += move
            left -= move and move / unit
        return total

    def nearly_holds(self, point: Numbers) -> bool:
        """Whether a point that an LP found lies in a linear budget row, to the tolerance."""
        budget_row = self.budget_row
        moves = [
            abs(x - start) / unit
            for x, start, unit in zip(point.exact, budget_row.start.exact, budget_row.unit)
            if unit
        ]
        return (
            budget_row.power == 1
            and self.in_box(point)
            and sum(moves) <= budget_row.allowance * (1 + TOLERANCE)
        )

    def moved(self, move: Move) -> Budgeted:
        row = self.budget_row
        row = replace(row, start=move(row.start), unit=row.unit * move.factors(self.item_count))
        return BudgetedBox(move(self.box[0]), move(self.box[1]), row)

    def with_idle_item(self) -> Budgeted:
        budget_row = self.budget_row
        start = self.budget_row.start.appended(0)
        longer = replace(budget_row, start=start, unit=np.append(budget_row.unit, np.array([Fraction(0)])))
        lower, upper = (end.appended(0) for end in self.box)
        return BudgetedBox(lower, upper, BudgetRow.free(start) if budget_row.unlimited else longer)

    def membership(self, profits: Numbers) -> Membership:
        if not self.in_box(profits):
            return "outside"
        budget_row = self.budget_row
        moved = np.flatnonzero(profits.exceeds(budget_row.start) | budget_row.start.exceeds(profits)).tolist()
        if budget_row.power == 0:
            return exactly(len(moved) <= budget_row.allowance)
        moves = [abs(profits.at(i) - budget_row.start.at(i)) / budget_row.unit[i] for i in moved]
        rational = budget_row.power == int(budget_row.power) and budget_row.power <= 10
        if rational and sum(move ** int(budget_row.power) for move in moves) <= budget_row.allowance:
            return "exact"
        if budget_row.power == 1:
            return "outside"
        norm = sum(float(move) ** budget_row.power for move in moves) ** (1 / budget_row.power)
        return "within tolerance" if norm <= 1 + TOLERANCE else "outside"


class BudgetedBox(Budgeted, in_files=False):
    """A set that the package derives from a user's, given by its box and budget row alone."""

    kind = "budgeted"

    def __init__(self, lower: Numbers, upper: Numbers, budget_row: BudgetRow) -> None:
        self._box = (lower, upper)
        self._budget_row = budget_row
        self.nominal = budget_row.start

    @property
    def box(self) -> tuple[Numbers, Numbers]:
        return self._box

    @property
    def budget_row(self) -> BudgetRow:
        return self._budget_row


class Interval(Budgeted):
    """Each profit lies between its own two bounds, independently of the others.

    Args:
        lower: The least profit of each item.
        upper: The greatest profit of each item.
    """

    kind = "interval"
    per_item = ("lower", "upper")

    def __init__(self, lower: Vector, upper: Vector) -> None:
        self.lower, self.upper, self.labels = read_box(lower, upper)

    def moved(self, move: Move) -> Interval:
        return Interval(move(self.lower), move(self.upper))

    def with_idle_item(self) -> Interval:
        return Interval(self.lower.appended(0), self.upper.appended(0))

    @property
    def box(self) -> tuple[Numbers, Numbers]:
        return self.lower, self.upper

    @cached_property
    def budget_row(self) -> BudgetRow:
        return BudgetRow.free(self.lower)

    @property
    def example(self) -> Numbers:
        return self.lower

    def membership(self, profits: Numbers) -> Membership:
        return exactly(self.in_box(profits))


class Simplex(Budgeted):
    """The profits may rise above their nominal values, by at most `budget` in total.

    Args:
        nominal: The nominal profit of each item.
        budget: By how much the profits may rise in total.
    """

    kind = "simplex"
    per_item = ("nominal",)
    parameters = ("budget",)
    nominal: Numbers

    def __init__(self, nominal: Vector, budget: Number) -> None:
        self.nominal = ItemReader().vector(nominal, "nominal")
        self.labels = self.nominal.labels
        self.budget = non_negative(budget, "budget")

    @cached_property
    def box(self) -> tuple[Numbers, Numbers]:
        return self.nominal, Numbers.of(self.nominal.exact + self.budget)

    @cached_property
    def budget_row(self) -> BudgetRow:
        return BudgetRow(self.nominal, np.full(len(self.nominal), self.budget), 1, Fraction(1))


class _Deviating(Budgeted):
    """c_i = nominal_i + z_i·deviation_i with |z_i| ≤ 1, and gamma limiting the z_i together."""

    parameters = ("gamma",)
    per_item = ("nominal", "deviation")
    nominal: Numbers
    power: int

    def __init__(self, nominal: Vector, deviation: Vector, gamma: Number) -> None:
        read = ItemReader()
        self.nominal = read.vector(nominal, "nominal")
        self.deviation = read.positive(deviation, "deviation", or_zero=True)
        self.labels = read.labels
        self.gamma = non_negative(gamma, "gamma")
        if self.power == 0 and self.gamma.denominator != 1:
            raise InputError(f"gamma counts items, so it must be a whole number, not {float(self.gamma):g}")

    @cached_property
    def box(self) -> tuple[Numbers, Numbers]:
        reach = self.deviation.exact * self.gamma if self.gamma < 1 else self.deviation.exact
        return Numbers.of(self.nominal.exact - reach), Numbers.of(self.nominal.exact + reach)

    @cached_property
    def budget_row(self) -> BudgetRow:
        if self.gamma >= len(self.nominal):
            return BudgetRow.free(self.nominal)
        return BudgetRow(self.nominal, self.deviation.exact, self.power, self.gamma)


class Budget(_Deviating):
    """Each profit moves by a share of its deviation, and the shares sum to at most `gamma`.

    This is the budget of uncertainty of Bertsimas and Sim (2004). A profit may move up or down.

    Args:
        nominal: The nominal profit of each item.
        deviation: How far each profit may move, either way.
        gamma: The budget, which need not be whole.
    """

    kind = "budget"
    power = 1


class Cardinality(_Deviating):
    """At most `gamma` profits move from their nominal values, each by at most its deviation.

    Args:
        nominal: The nominal profit of each item.
        deviation: How far each profit may move, either way.
        gamma: How many items may move.
    """

    kind = "cardinality"
    power = 0


class Norm(Budgeted):
    """A ball around the nominal profits: the p-norm of `(profits - nominal) / scale` is at most `radius`.

    Args:
        nominal: The nominal profit of each item.
        radius: The ball's radius.
        p: The exponent, from 1 to 1,000 or "inf".
        scale: Each item's unit; by default 1. A scale of 0 fixes its item.
    """

    kind = "norm"
    per_item = ("nominal", "scale")
    parameters = ("p", "radius")
    nominal: Numbers
    _surcharges: Mapping[int, Fraction] = {}  # only the ball that stands for a diagonal covariance has any

    def __init__(self, nominal: Vector, radius: Number, p: Number, scale: Vector | None = None) -> None:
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
    def budget_row(self) -> BudgetRow:
        if self.p == "inf" or self.radius == 0:
            return BudgetRow.free(self.nominal)
        return BudgetRow(self.nominal, self._reach, float(self.p), Fraction(1), self._surcharges)


def exponent(p: Any) -> Fraction | str:
    if isinstance(p, str | float) and str(p).strip().lower() in ("inf", "infinity"):
        return "inf"
    power = parse_number(p, "p")
    if not 1 <= power <= 1000:
        raise InputError(f'p must lie between 1 and 1000, or be "inf", not {float(power):g}')
    return power
