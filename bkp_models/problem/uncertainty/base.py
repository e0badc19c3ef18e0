"""What every uncertainty set offers."""

from __future__ import annotations

import copy
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np

from bkp_models.base.errors import InputError, unknown
from bkp_models.base.exact import Numbers, to_json
from bkp_models.base.labels import Alignment, Labels
from bkp_models.base.types import (
    Matrix,
    Number,
)
from bkp_models.problem.uncertainty.notebook import as_table, set_data
from bkp_models.problem.uncertainty.reading import ItemReader
from bkp_models.problem.uncertainty.reordering import is_reordering

TOLERANCE = 1e-9  # of a set's own extent: a result's profits may miss the set by this much

Membership = Literal["exact", "within tolerance", "ask a solver", "outside"]
SETS: dict[str, type[UncertaintySet]] = {}  # by their `type` in a file


class Move(dict[int, tuple[Fraction, Fraction]]):
    """c_i ↦ factor·c_i + shift, for the items that it holds. The factors are positive."""

    def __call__(self, profits: Numbers) -> Numbers:
        return profits.replaced({i: factor * profits.at(i) + shift for i, (factor, shift) in self.items()})

    def inverse(self) -> Move:
        return Move({i: (1 / factor, -shift / factor) for i, (factor, shift) in self.items()})

    def factors(self, count: int) -> np.ndarray:
        return np.array([self[i][0] if i in self else Fraction(1) for i in range(count)])


class UncertaintySet(ABC):
    """A non-empty, bounded set of profit vectors. Its fields cannot be changed.

    A subclass gives its `kind`, its `box` and its rows. It keeps each constructor argument in an attribute of
    the same name, and those are its fields in a file. In `per_item` it names the fields that have one entry
    for each item, or rows of such entries. That declares that reordering those entries reorders the items.
    In `parameters` it names the fields that are single numbers, which `sweep` can vary.
    """

    kind: ClassVar[str]
    per_item: ClassVar[tuple[str, ...] | None] = None
    parameters: ClassVar[tuple[str, ...]] = ()  # the single numbers, which tables leave to flags
    nominal: Numbers | None = None
    labels: Labels | None = None  # of the items, if the data came with any
    _row_labels: Labels | None = None  # of the scenarios or vertices
    _per_sizes: Numbers | None = None  # the sizes by which observed returns were multiplied

    def __init_subclass__(cls, in_files: bool = True) -> None:
        if "kind" in vars(cls) and in_files:
            SETS.setdefault(cls.kind, cls)

    @property
    @abstractmethod
    def box(self) -> tuple[Numbers, Numbers]:
        """Lower and upper bounds on the profits of every member."""

    @abstractmethod
    def add_rows(self, block: Any, positions: Any) -> None:
        """Confine the profits to the set.

        Args:
            block: The Pyomo block for the constraints, and for any further variables.
            positions: A Pyomo variable for each item, which runs from 0 to 1 over its range in the box.
        """

    @property
    def ball_power(self) -> float | None:
        """The exponent of a set that is round, so that its linear rows are only an outer approximation."""
        return None

    def membership(self, profits: Numbers) -> Membership:
        """Whether the profits lie in the set, and whether that was decided in rationals."""
        return "ask a solver" if self.near_box(profits) else "outside"

    def simplest(self) -> UncertaintySet:
        """A set with the same members that is easier to search, or else this one."""
        return self

    def moved(self, move: Move) -> UncertaintySet:
        """The image of the set. Each profit keeps its position in the box, and so the rows stay the same."""
        return _Moved(self, move)

    def with_idle_item(self) -> UncertaintySet:
        """The same set with one more item, whose profit is certainly 0."""
        return _WithIdleItem(self)

    def add_profits(self, block: Any, positions: Any, places: Sequence[int]) -> None:
        """`block.profits`, in the user's units. Entry j belongs to the item places[j]."""
        import pyomo.environ as pyo

        from bkp_models.solvers.scaling import row_divisor
        from bkp_models.solvers.translation import set_unit

        low, high = (end.exact[list(places)] for end in self.box)
        lower, upper, widths = (column.astype(float).tolist() for column in (low, high, high - low))
        items = range(len(places))
        block.profits = pyo.Var(items, bounds=lambda _, i: (lower[i], upper[i]))
        formulas = block.bkp_profit_formulas = pyo.ComponentMap()
        block.bkp_exact_profits = pyo.ComponentMap()
        for i in items:
            block.bkp_exact_profits[block.profits[i]] = places[i], low[i], high[i] - low[i]
            formulas[block.profits[i]] = lower[i] + widths[i] * positions[places[i]]
            set_unit(block, block.profits[i], widths[i] or abs(upper[i]))

        @block.Constraint(items)
        def profit_position(_: Any, i: int) -> Any:
            divisor = row_divisor(widths[i])
            return block.profits[i] / divisor == formulas[block.profits[i]] / divisor

    def replace(self, **fields: Number | Matrix | Callable[..., object] | None) -> Self:
        """A copy with some constructor arguments changed.

        Args:
            fields: New values for some of the constructor's arguments.

        Examples:
            >>> import bkp_models as bkp
            >>> bkp.Budget([5, 2], [1, 1], gamma=1).replace(gamma=2).to_dict()["gamma"]
            2
        """
        present = self._fields_in_order(list(range(self.item_count)), self.labels)
        if strange := fields.keys() - present.keys():
            raise unknown(f"field of the {self.kind} set", min(strange), present)
        changed = type(self)(**present | fields)
        changed._per_sizes = self._per_sizes
        if fields.keys().isdisjoint({"scenarios", "vertices"}):
            changed._row_labels = self._row_labels
        if (
            self.labels is None
            or changed.labels is None
            or set(changed.labels.names) != set(self.labels.names)
        ):
            return changed
        alignment = Alignment()
        alignment.order(self.labels, "the set")
        order = alignment.order(changed.labels, "its new fields")
        return changed if order is None else changed.arranged(order, self.labels)

    def arranged(self, order: list[int], labels: Labels | None) -> Self:
        """The same set, with item i taken from order[i]."""
        try:
            arranged = type(self)(**self._fields_in_order(order, labels))
        except InputError:
            if self.per_item is not None:
                raise
            arranged = None
        if arranged is None or (self.per_item is None and not is_reordering(arranged, self, order)):
            raise InputError(
                f"the items of this {self.kind} set cannot be put in another order. If reordering some of "
                f"its fields does that, name them in {type(self).__name__}.per_item"
            )
        arranged._row_labels = self._row_labels
        return arranged

    def fitted(self, read: ItemReader, field: str, sizes: Numbers) -> Self:
        """The set as an instance holds it, with its items in the order of those `read` so far."""
        if self.item_count != read.count:
            raise InputError(f"{field} describes {self.item_count} items, but sizes has {read.count}")
        columns, rows, items = (
            labels and set(labels.names) for labels in (self.labels, self._row_labels, read.labels)
        )
        if self._row_labels and not self._row_labels.plain and rows == items != columns:
            raise InputError(f"the rows of {field} are labelled as the items, but its columns must be")
        order = read.order(self.labels, field)
        used = self._per_sizes
        if order is not None and used == sizes != sizes.arranged(order, None):
            raise InputError(
                f"{field} was made from returns whose columns are not in the order of the sizes; "
                "give from_returns the items, so that it matches them by name"
            )
        held = self if order is None else self.arranged(order, read.labels)
        if held.labels and held.labels.incidental and held.labels != read.labels:
            held = held.derived(labels=read.labels)  # a changed copy of the instance knows only those labels
        return held

    def _fields_in_order(self, order: list[int], labels: Labels | None) -> dict[str, Any]:
        """The constructor's arguments. Without `per_item`, every vector of the items' length is reordered."""

        def moved(field: Any) -> Any:
            if isinstance(field, tuple):
                return list(map(moved, field))
            is_vector = isinstance(field, Numbers) and len(field) == len(order)
            return field.arranged(order, labels) if is_vector else field

        return {
            name: moved(field) if self.per_item is None or name in self.per_item else field
            for name, field in self._fields().items()
        }

    def derived(self, **attributes: Any) -> Self:
        """A copy with other attributes, unchecked, and without what was computed from the old ones."""
        copied = copy.copy(self)
        for name in [
            name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)
        ]:
            del vars(copied)[name]
        vars(copied).update(attributes)
        return copied

    def __setattr__(self, name: str, value: Any) -> None:
        """What was computed from a field would not follow a change of it."""
        if name in vars(self) and name in inspect.signature(type(self)).parameters:
            raise AttributeError(f"a set cannot be changed; its replace({name}=...) gives a changed copy")
        super().__setattr__(name, value)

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

    def _repr_html_(self) -> str:
        facts, columns = set_data(self)
        names = None if self.labels is None or self.labels.plain else self.labels.names
        return as_table(facts, names, columns, self.item_count)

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


class _WithIdleItem(UncertaintySet, in_files=False):
    def __init__(self, others: UncertaintySet) -> None:
        self.others = others

    @cached_property
    def box(self) -> tuple[Numbers, Numbers]:
        return self.others.box[0].appended(0), self.others.box[1].appended(0)

    def add_rows(self, block: Any, positions: Any) -> None:
        self.others.add_rows(block, {i: positions[i] for i in range(self.others.item_count)})


class _Moved(UncertaintySet, in_files=False):
    def __init__(self, original: UncertaintySet, move: Move) -> None:
        self.original = original
        self.move = move

    @cached_property
    def box(self) -> tuple[Numbers, Numbers]:
        return self.move(self.original.box[0]), self.move(self.original.box[1])

    def add_rows(self, block: Any, positions: Any) -> None:
        self.original.add_rows(block, positions)


def _plain(value: Any) -> Any:
    if isinstance(value, Numbers):
        return value.to_json()
    if isinstance(value, tuple):
        return [_plain(row) for row in value]
    return to_json(value) if isinstance(value, Fraction) else value


def exactly(inside: bool) -> Membership:
    return "exact" if inside else "outside"


def box_of_rows(rows: Sequence[Numbers]) -> tuple[Numbers, Numbers]:
    lower = upper = rows[0]
    for row in rows[1:]:
        lower, upper = row.where(lower.exceeds(row), lower), row.where(row.exceeds(upper), upper)
    return lower, upper
