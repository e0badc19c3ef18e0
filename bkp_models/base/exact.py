"""Exact numbers that are cheap to compute with: floats propose, rationals decide.

A float stands for its shortest decimal, so 0.1 is 1/10. Only the numbers that no float spells,
such as 1/3, are stored as fractions.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from numbers import Rational
from typing import Any

import numpy as np

from bkp_models.base.containers import as_list
from bkp_models.base.errors import InputError, brief
from bkp_models.base.expressions import parameters_in, variables_in
from bkp_models.base.labels import Labels, labels_of
from bkp_models.base.limits import pace

MAX_DIGITS = 1000
LARGEST, SMALLEST = 1e100, 1e-100
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_HUGE_EXPONENT = re.compile(r"[eE][+-]?0*[1-9]\d{3}")
_FRACTION = re.compile(r"[+-]?\d+/0*[1-9]\d*", re.ASCII)
_OUT_OF_RANGE = f"is out of range: a number is 0, or between {SMALLEST:g} and {LARGEST:g} in size"


def decimal_of(value: float) -> Fraction:
    """The decimal that a float stands for."""
    value = float(value)
    return Fraction(int(value)) if value.is_integer() and abs(value) < 2**53 else Fraction(repr(value))


def parse_number(value: object, field: str, item: int | None = None) -> Fraction:
    """Read one number from a user, or refuse it in the name of `field`."""
    if _is_pyomo_scalar(value):
        _refuse_what_can_change(value, field, item)
        value = current_value(value)
    try:
        number = _to_fraction(value)
        if number and not SMALLEST <= abs(float(number)) <= LARGEST:
            raise OverflowError
    except OverflowError:
        raise InputError(f"{field} {_OUT_OF_RANGE}", item) from None
    except ValueError as problem:
        raise InputError(f"{field} {problem}", item) from None
    return number


def current_value(value: Any) -> Any:
    """The number that a Pyomo variable or expression stands for at present; anything else as it is."""
    return value(exception=False) if _is_pyomo_scalar(value) else value


def _is_pyomo_scalar(value: object) -> bool:
    return hasattr(value, "is_potentially_variable") and not getattr(value, "is_indexed", bool)()


def _refuse_what_can_change(expression: Any, field: str, item: int | None) -> None:
    """A set or an instance copies its numbers, so it could follow neither a decision nor a later change."""
    changeable = [f"the unfixed variable {x.name}" for x in variables_in(expression) if not x.fixed]
    changeable += [f"the mutable parameter {parameter.name}" for parameter in parameters_in(expression)]
    if changeable:
        raise InputError(
            f"{field} uses {changeable[0]}, but it must be a number that does not change. "
            "To take its current value, write pyo.value(...)",
            item,
        )


def _to_fraction(value: object) -> Fraction:
    if isinstance(value, Rational) and not isinstance(value, bool | np.timedelta64):
        return Fraction(int(value.numerator), int(value.denominator))
    if not isinstance(value, str | float | Decimal | np.floating):
        raise ValueError(f"must be a number, not {brief(value)}")
    # How `str` spells a NumPy float depends on NumPy's print options.
    text = np.format_float_scientific(value) if isinstance(value, np.floating) else str(value).strip()
    if len(text) > MAX_DIGITS:
        raise ValueError(f"is longer than {MAX_DIGITS} characters")
    if not (_DECIMAL.fullmatch(text) or _FRACTION.fullmatch(text)):
        raise ValueError(f"must be a finite number, not {brief(text)}")
    if _HUGE_EXPONENT.search(text):  # expanding 2e999999999 would take hours
        raise OverflowError
    return Fraction(text)


def to_json(number: Fraction) -> int | float | str:
    """A JSON number where one spells the value exactly, else a string such as "1/3"."""
    if number.denominator == 1:
        return number.numerator
    return float(number) if decimal_of(float(number)) == number else str(number)


def tidy_step(limit: Fraction) -> Fraction:
    """A power of ten that is at most `limit`, and not much less."""
    return Fraction(10) ** math.floor(math.log10(limit.numerator) - math.log10(limit.denominator) - 1e-6)


def simple_fraction(value: float, error: float, denominator: int) -> Fraction:
    """The fraction with at most this denominator that lies within the error, or else the float's decimal."""
    decimal = decimal_of(value)
    simple = decimal.limit_denominator(denominator)
    return simple if abs(float(simple) - value) <= error else decimal


def square_root(number: Fraction) -> Fraction:
    """Exact if it is rational, and else rounded up to a float's precision."""
    root = Fraction(math.isqrt(number.numerator), math.isqrt(number.denominator))
    return root if root**2 == number else decimal_of(math.sqrt(number) * (1 + 1e-15))


def common_divisor(numbers: Iterable[Fraction], least: Fraction | float = 0) -> Fraction:
    """The greatest number of which all these are whole multiples, or 0 if that is less than `least`."""
    step = Fraction(0)
    for number in numbers:
        if number % step if step else number:
            numerators = step.numerator * number.denominator, number.numerator * step.denominator
            step = Fraction(math.gcd(*numerators), step.denominator * number.denominator)
            if step < least:
                return Fraction(0)
    return step


def once_each(function: Callable[[Fraction], Any], numbers: Collection[Fraction]) -> list[Any]:
    """Map over fractions. A large scenario repeats a few objects, which are computed only once."""
    identities = list(map(id, numbers))
    results = {key: function(number) for key, number in dict(zip(identities, numbers)).items()}
    return list(map(results.__getitem__, identities))


class Numbers(Sequence[float]):
    """An immutable vector that reads as floats, and remembers its exact values and any labels."""

    labels: Labels | None = None

    def __init__(self, floats: np.ndarray, fractions: Mapping[int, Fraction] | None = None) -> None:
        self.floats = floats
        self.floats.flags.writeable = False
        self.fractions = dict(fractions or {})

    @classmethod
    def of(cls, exact: Iterable[Fraction]) -> Numbers:
        fractions = dict(enumerate(exact))
        return cls(np.array([x.numerator / x.denominator for x in fractions.values()]), fractions)

    @classmethod
    def parse(cls, values: Any, field: str, item: int | None = None) -> Numbers:
        """Read a user's list. Entry i belongs to item i, unless the whole list belongs to `item`."""
        if isinstance(values, Numbers):
            return values
        entries = as_list(values, field)
        floats = _plain_floats(entries)
        exact = (
            parse_number(entry, f"{field}[{i}]", i if item is None else item)
            for i, entry in enumerate(entries)
        )
        numbers = cls.of(exact) if floats is None else cls(floats)
        numbers.labels = labels_of(entries)
        return numbers

    def arranged(self, order: Sequence[int] | None, labels: Labels | None) -> Numbers:
        """Entry i is taken from order[i]. None leaves the numbers as they are."""
        if order is None:
            return self
        numbers = Numbers(
            self.floats[list(order)],
            {i: self.fractions[j] for i, j in enumerate(order) if j in self.fractions},
        )
        numbers.labels = labels
        return numbers

    def at(self, index: int) -> Fraction:
        pace(1)
        known = self.fractions.get(index)
        return decimal_of(self.floats[index]) if known is None else known

    @property
    def exact(self) -> np.ndarray:
        """All the values as an array of fractions."""
        pace(len(self.floats))
        return self._exact

    @cached_property
    def _exact(self) -> np.ndarray:
        return np.array([self.at(i) for i in range(len(self))], dtype=object)

    @cached_property
    def whole(self) -> bool:
        """Whether the floats are the exact values, and integers."""
        return bool(np.all((self.floats % 1 == 0) & (np.abs(self.floats) < 2**53))) and all(
            x.denominator == 1 for x in self.fractions.values()
        )

    @cached_property
    def common_step(self) -> float:
        """The greatest number of which all these are whole multiples, or 0 if that is negligible."""
        if self.whole:
            return float(np.gcd.reduce(self.floats.astype(np.int64)))
        return float(common_divisor(map(self.at, range(len(self))), 1e-6 * self.floats.min()))

    def replaced(self, changes: Mapping[int, Fraction]) -> Numbers:
        floats = self.floats.copy()
        floats[list(changes)] = once_each(float, changes.values())
        return Numbers(floats, {**self.fractions, **changes})

    def appended(self, number: Fraction | int) -> Numbers:
        return Numbers(np.append(self.floats, float(number)), {**self.fractions, len(self): Fraction(number)})

    def first(self, count: int) -> Numbers:
        return Numbers(self.floats[:count], {i: x for i, x in self.fractions.items() if i < count})

    def total(self) -> Fraction:
        return Fraction(sum(map(int, self))) if self.whole else self.exact.sum()

    def where(self, keep: np.ndarray, other: Numbers) -> Numbers:
        """These numbers where `keep` is true, and the other's elsewhere."""
        fractions = {i: x for i, x in self.fractions.items() if keep[i]}
        fractions |= {i: x for i, x in other.fractions.items() if not keep[i]}
        return Numbers(np.where(keep, self.floats, other.floats), fractions)

    def exceeds(self, other: Numbers) -> np.ndarray:
        """Where these numbers are exactly greater than the other's."""
        greater = self.floats > other.floats
        for i in self.fractions.keys() | other.fractions.keys():
            greater[i] = self.at(i) > other.at(i)
        return greater

    def to_json(self) -> list[int | float | str]:
        entries: list[Any] = [int(x) if x.is_integer() and abs(x) < 2**53 else x for x in self]
        for i, number in self.fractions.items():
            entries[i] = to_json(number)
        return entries

    def __len__(self) -> int:
        return len(self.floats)

    def __getitem__(self, index: Any) -> Any:
        return self.floats[index].tolist()

    def __iter__(self) -> Iterator[float]:
        return iter(self.floats.tolist())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.floats, dtype=dtype, copy=bool(copy) or dtype not in (None, float))

    def __eq__(self, other: object) -> bool:
        if isinstance(other, list | tuple):
            return list(self) == list(other)
        if not isinstance(other, Numbers):
            return NotImplemented
        return np.array_equal(self.floats, other.floats) and all(
            self.at(i) == other.at(i) for i in self.fractions.keys() | other.fractions.keys()
        )

    def __repr__(self) -> str:
        return repr(self.to_json()) if len(self) <= 20 else f"<{len(self)} numbers>"


def _plain_floats(entries: list[Any]) -> np.ndarray | None:
    """The fast path: ints and floats that are in range and that floats spell exactly."""
    kinds = set(map(type, entries))
    if not kinds <= {int, float, np.float64, np.int64}:
        return None
    try:
        floats = np.array(entries, dtype=float)
    except OverflowError:
        return None
    size = np.abs(floats[floats != 0])
    limit = LARGEST if kinds <= {float, np.float64} else 2**53
    return floats if np.all((size >= SMALLEST) & (size < limit)) else None


def ranks(estimates: np.ndarray, exact: Callable[[int], Fraction] | None = None) -> np.ndarray:
    """Dense ranks from 0, equal for equal values. `exact` settles neighbours that floats cannot."""
    pace(len(estimates))
    order = np.argsort(estimates, kind="stable")
    ordered = estimates[order]
    noise = 0 if exact is None else 2e-15 * np.abs(ordered[1:])
    rises = np.concatenate([[False], ordered[1:] - ordered[:-1] > noise])
    if exact is not None and not rises[1:].all():
        edges = np.concatenate([[0], np.flatnonzero(rises), [len(order)]])
        for run in np.flatnonzero(np.diff(edges) > 1).tolist():
            start = edges[run]
            stop = edges[run + 1]
            settled = sorted((exact(i), i) for i in order[start:stop].tolist())
            order[start:stop] = [i for _, i in settled]
            rises[start + 1 : stop] = [a[0] != b[0] for a, b in zip(settled[1:], settled)]
    result = np.empty(len(order), dtype=np.int64)
    result[order] = np.cumsum(rises)
    return result


def ratio_ranks(rows: Sequence[Numbers], sizes: Numbers) -> np.ndarray:
    """Rank the ratios row[i] / sizes[i] of all the rows together; one row of ranks for each."""
    count = len(sizes)
    numerators = np.array([row.floats for row in rows])
    estimates = (numerators / sizes.floats).ravel()
    # Unequal ratios of small integers differ by more than a rounding, so floats decide them.
    small = np.abs(numerators).max() * sizes.floats.max() < 2**50
    if small and sizes.whole and all(row.whole for row in rows):
        return ranks(estimates).reshape(-1, count)
    return ranks(estimates, lambda j: rows[j // count].at(j % count) / sizes.at(j % count)).reshape(-1, count)


class SplitFloats:
    """Rationals as a float plus its remainder, so that differences keep their precision."""

    def __init__(self, exact: Iterable[Fraction]) -> None:
        pairs = [_split(x.numerator, x.denominator) for x in exact]
        self.head, self.tail = np.array(pairs).T

    def differences(self, these: Any, those: Any) -> np.ndarray:
        """The numbers at these indices, less the numbers at those."""
        return (self.head[these] - self.head[those]) + (self.tail[these] - self.tail[those])


def _split(numerator: int, denominator: int) -> tuple[float, float]:
    head = numerator / denominator
    top, bottom = head.as_integer_ratio()
    return head, (numerator * bottom - top * denominator) / (denominator * bottom)
