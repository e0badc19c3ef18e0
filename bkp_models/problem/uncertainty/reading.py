"""Reading and checking the numbers that a user gives to a set or an instance."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from bkp_models.base.containers import MAX_ITEMS, as_list
from bkp_models.base.errors import InputError, first_where
from bkp_models.base.exact import Numbers, parse_number
from bkp_models.base.labels import Alignment, Labels
from bkp_models.base.types import Matrix, Vector


class ItemReader(Alignment):
    """Reads vectors of one number for each item: all of one length, and in one order if labelled.

    Its `labels` are then those of the items, or None.

    Args:
        count: The number of items. By default, the first vector settles it.
    """

    def __init__(self, count: int | None = None) -> None:
        super().__init__()
        self.count = count

    def vector(self, values: Vector, field: str) -> Numbers:
        """Read one number for each item. The result's `exact` has them as fractions.

        Args:
            values: The numbers, in any container.
            field: What to call them in an error.
        """
        numbers = Numbers.parse(values, field)
        if self.count is not None and len(numbers) != self.count:
            raise InputError(f"{field} has {len(numbers)} entries, but there are {self.count} items")
        if not 1 <= len(numbers) <= MAX_ITEMS:
            raise InputError(f"{field} must have between 1 and {MAX_ITEMS:,} entries, not {len(numbers):,}")
        self.count = len(numbers)
        return numbers.arranged(self.order(numbers.labels, field), self.labels)

    def positive(self, values: Vector, field: str, *, or_zero: bool = False) -> Numbers:
        """Read one positive number for each item.

        Args:
            values: The numbers, in any container.
            field: What to call them in an error.
            or_zero: Whether 0 is allowed too.
        """
        numbers = self.vector(values, field)
        if (i := first_where(numbers.floats < 0 if or_zero else numbers.floats <= 0)) is not None:
            wanted = "zero or more" if or_zero else "positive"
            raise InputError(f"{field}[{i}] must be {wanted}, not {numbers[i]:g}", i)
        return numbers

    def rows(self, rows: Matrix, field: str, *, positive: bool = False) -> tuple[Numbers, ...]:
        """Read a table with one column for each item.

        Args:
            rows: At least one row.
            field: What to call it in an error.
            positive: Whether all its numbers must be positive.
        """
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
    if (i := first_where(lower.exceeds(upper))) is not None:
        raise InputError(f"lower[{i}] is {lower[i]:.15g}, above upper[{i}], which is {upper[i]:.15g}", i)


def read_box(lower: Any, upper: Any) -> tuple[Numbers, Numbers, Labels | None]:
    read = ItemReader()
    ends = read.vector(lower, "lower"), read.vector(upper, "upper")
    check_ordered(*ends)
    return *ends, read.labels
