"""What every uncertainty set offers, and the checks that the sets share."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, ClassVar, Literal

import numpy as np

from bkp_models.base.containers import Alignment, Labelled, Labels, as_list
from bkp_models.base.errors import InputError
from bkp_models.base.exact import Numbers, parse_number, to_json

MAX_ITEMS = 2_000_000
TOLERANCE = 1e-9  # of a set's own extent, where membership needs an LP or a root

Membership = Literal["exact", "within tolerance", "outside"]


class UncertaintySet(ABC):
    """A non-empty, bounded set of profit vectors.

    A subclass keeps each constructor argument in an attribute of the same name: those are its
    fields in a file.
    """

    kind: ClassVar[str]
    nominal: Numbers | None = None
    labels: Labels | None = None  # of the items, if the data came with any

    @property
    @abstractmethod
    def box(self) -> tuple[Numbers, Numbers]:
        """Lower and upper bounds on the profits of every member."""

    @abstractmethod
    def membership(self, profits: Numbers) -> Membership:
        """Whether the profits lie in the set, and whether that was decided in rationals."""

    @abstractmethod
    def with_idle_item(self) -> UncertaintySet:
        """The same set with one more item, whose profit is certainly 0."""

    def arranged(self, order: list[int], labels: Labels | None) -> UncertaintySet:
        """The same set, with item i taken from order[i]."""

        def moved(name: str, field: Any) -> Any:
            if name in ("values", "covariance"):  # their rows belong to the items
                field = Labelled((field[i] for i in order), labels)
            if isinstance(field, tuple | Labelled) and name != "values":
                return [moved("row", row) for row in field]
            return field.arranged(order, labels) if isinstance(field, Numbers) and name != "rhs" else field

        return type(self)(**{name: moved(name, field) for name, field in self._fields().items()})

    def largest_total(self) -> Fraction:
        """The most that a member's entries add up to, for the sets that can hold sizes."""
        return self.box[1].total()

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    @property
    def all_positive(self) -> bool:
        return bool(self.box[0].floats.min() > 0)

    @property
    def example(self) -> Numbers | None:
        """A member that is known without a solver."""
        return self.nominal

    @property
    def item_count(self) -> int:
        return len(self.box[0])

    def to_dict(self) -> dict[str, Any]:
        return {"type": self.kind} | {name: _plain(x) for name, x in self._fields().items() if x is not None}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} set for {self.item_count} items>"

    def positions(self, profits: Numbers) -> np.ndarray:
        """Where each profit lies in its range: 0 at the box's lower end and 1 at its upper."""
        lower, upper = self.box
        widths = upper.exact - lower.exact
        return ((profits.exact - lower.exact) / np.where(widths == 0, 1, widths)).astype(float)

    def in_box(self, profits: Numbers) -> bool:
        lower, upper = self.box
        return not (lower.exceeds(profits).any() or profits.exceeds(upper).any())

    def near_box(self, profits: Numbers) -> bool:
        lower, upper = self.box
        margin = (upper.exact - lower.exact) * Fraction(TOLERANCE)
        return bool(np.all((lower.exact - margin <= profits.exact) & (profits.exact <= upper.exact + margin)))


def _plain(value: Any) -> Any:
    if isinstance(value, Numbers):
        return value.to_json()
    if isinstance(value, tuple):
        return [_plain(row) for row in value]
    return to_json(value) if isinstance(value, Fraction) else value


def exactly(inside: bool) -> Membership:
    return "exact" if inside else "outside"


class ItemReader(Alignment):
    """Reads vectors of one number for each item: all of one length, and in one order if labelled."""

    def __init__(self, count: int | None = None) -> None:
        super().__init__()
        self.count = count

    def vector(self, values: Any, field: str) -> Numbers:
        numbers = Numbers.parse(values, field)
        if self.count is not None and len(numbers) != self.count:
            raise InputError(f"{field} has {len(numbers)} entries, but there are {self.count} items")
        if not 1 <= len(numbers) <= MAX_ITEMS:
            raise InputError(f"{field} must have between 1 and {MAX_ITEMS:,} entries, not {len(numbers):,}")
        self.count = len(numbers)
        return numbers.arranged(self.order(numbers.labels, field), self.labels)

    def positive(self, values: Any, field: str, *, or_zero: bool = False) -> Numbers:
        numbers = self.vector(values, field)
        for i in np.flatnonzero(numbers.floats < 0 if or_zero else numbers.floats <= 0).tolist():
            wanted = "zero or more" if or_zero else "positive"
            raise InputError(f"{field}[{i}] must be {wanted}, not {numbers[i]:g}", i)
        return numbers

    def rows(self, rows: Any, field: str, *, positive: bool = False) -> tuple[Numbers, ...]:
        read = self.positive if positive else self.vector
        parsed = tuple(read(row, f"{field}[{s}]") for s, row in enumerate(as_list(rows, field)))
        if not parsed:
            raise InputError(f"{field} is empty; it needs at least one row")
        return parsed


def non_negative(value: Any, field: str) -> Fraction:
    number = parse_number(value, field)
    if number < 0:
        raise InputError(f"{field} must be zero or more, not {float(number):g}")
    return number


def check_ordered(lower: Numbers, upper: Numbers) -> None:
    for i in np.flatnonzero(lower.exceeds(upper)).tolist():
        raise InputError(f"lower[{i}] is {lower[i]:.15g}, above upper[{i}], which is {upper[i]:.15g}", i)


def read_box(lower: Any, upper: Any) -> tuple[Numbers, Numbers, Labels | None]:
    read = ItemReader()
    ends = read.vector(lower, "lower"), read.vector(upper, "upper")
    check_ordered(*ends)
    return *ends, read.labels


def box_of_rows(rows: Sequence[Numbers]) -> tuple[Numbers, Numbers]:
    lower = upper = rows[0]
    for row in rows[1:]:
        lower, upper = row.where(lower.exceeds(row), lower), row.where(row.exceeds(upper), upper)
    return lower, upper
