"""One robust bilevel continuous knapsack problem."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bkp_models.base.containers import as_list
from bkp_models.base.errors import InputError, brief, first_where, unknown
from bkp_models.base.exact import Numbers, parse_number, ratio_ranks, to_json
from bkp_models.base.labels import Labels, labels_of
from bkp_models.base.types import (
    FollowerKind,
    Number,
    Unchanged,
    Vector,
)
from bkp_models.problem.naming import indices_among, naming_items, read_names
from bkp_models.problem.sizes import check_pairing
from bkp_models.problem.uncertainty import (
    Custom,
    Finite,
    Listed,
    UncertaintySet,
    arguments_for,
    set_from_dict,
)
from bkp_models.problem.uncertainty.notebook import as_table, set_data
from bkp_models.problem.uncertainty.reading import ItemReader, non_negative

FORMAT = "bkp/1"
FOLLOWERS = ("pessimistic", "optimistic")


class Instance:
    """The items, the set of their profits, and the range and the price of the leader's capacity.

    The leader maximises the worst-case value of the follower's packing, less the price of capacity. With a
    `size_uncertainty` the adversary picks the sizes too, and `sizes` are the nominal ones. An instance
    is immutable; `replace` gives a changed copy.

    Args:
        sizes: The items' sizes, all positive.
        leader_values: What the leader gains from each whole item.
        uncertainty: The set from which the adversary picks the follower's profits.
        capacity: The range [low, high] from which the leader chooses. By default it runs from 0 to the total
            size.
        capacity_price: What the leader pays for a unit of capacity.
        follower: "pessimistic" if the follower breaks ties against the leader, or "optimistic" if in the
            leader's favour.
        items: The items' names; by default the labels of the data.
        name: The instance's name.
        size_uncertainty: A set from which the adversary picks the sizes too.
        item_limits: The share of each item, from 0 to 1, that the follower may take. A dict may name only
            some.

    Examples:
        >>> import bkp_models as bkp
        >>> instance = bkp.Instance([1, 1, 1], [3, -4, 2], bkp.Interval([5, 2, 1], [6, 4, 3]))
        >>> instance.replace(follower="optimistic")
        <Instance 3 items, interval set, optimistic follower>
    """

    sizes: Numbers
    leader_values: Numbers
    uncertainty: UncertaintySet
    capacity: Numbers
    capacity_price: Fraction
    follower: str
    items: tuple[str, ...] | None
    name: str | None
    size_uncertainty: UncertaintySet | None
    item_limits: Numbers | None = None

    def __init__(
        self,
        sizes: Vector,
        leader_values: Vector,
        uncertainty: UncertaintySet,
        *,
        capacity: Vector | None = None,
        capacity_price: Number = 0,
        follower: FollowerKind = "pessimistic",
        items: Iterable[str | int] | None = None,
        name: str | None = None,
        size_uncertainty: UncertaintySet | None = None,
        item_limits: Vector | None = None,
    ) -> None:
        read = ItemReader()
        names = read_names(items, sizes, read)
        with naming_items(names):
            sizes = read.positive(sizes, "sizes")
            leader_values = read.vector(leader_values, "leader_values")
        uncertainty = _fitted(uncertainty, "uncertainty", read, sizes)
        if size_uncertainty is not None:
            size_uncertainty = _fitted(size_uncertainty, "size_uncertainty", read, sizes)
            with naming_items(names):
                check_pairing(size_uncertainty, uncertainty, follower == "optimistic")
        if capacity is None:
            total = sizes.total() if size_uncertainty is None else size_uncertainty.largest_total()
        if names is None and read.labels is not None and not read.labels.incidental:
            names = read.labels.names
        if names is not None and len(names) != len(sizes):
            raise InputError(f"items has {len(names)} names, but sizes has {len(sizes)} entries")
        if not isinstance(follower, str) or follower not in FOLLOWERS:
            raise unknown("follower", follower, FOLLOWERS)
        if name is not None and not isinstance(name, str):
            raise InputError(f"name must be text, not {brief(name)}")
        vars(self).update(
            sizes=sizes,
            leader_values=leader_values,
            uncertainty=uncertainty,
            capacity=Numbers.of([Fraction(0), total]) if capacity is None else _range(capacity),
            capacity_price=parse_number(capacity_price, "capacity_price"),
            follower=follower,
            items=names,
            name=name,
            size_uncertainty=size_uncertainty,
            _default_range=capacity is None,
            _labels=Labels(names) if names else read.labels,
        )
        if item_limits is not None:
            require_limitable(self)
            with naming_items(names):
                vars(self).update(item_limits=_limits(item_limits, self, read))

    @classmethod
    def from_dict(cls, data: Mapping[str, object]) -> Instance:
        """Build an instance from the fields of a `bkp/1` file.

        Args:
            data: The fields, by name.
        """
        if isinstance(data, Mapping) and "status" in data and "uncertainty" not in data:
            raise InputError("this is a result, but an instance is needed here")
        if isinstance(data, Mapping) and data.get("format", FORMAT) != FORMAT:
            raise InputError(
                f"format is {brief(data['format'])}, but this release reads instances in {FORMAT!r}; "
                "a newer format needs a newer bkp-models"
            )
        arguments = arguments_for(cls, data, "the instance", also=["format"])
        with naming_items(arguments.get("items")):
            arguments["uncertainty"] = set_from_dict(arguments["uncertainty"])
            if arguments.get("size_uncertainty") is not None:
                arguments["size_uncertainty"] = set_from_dict(
                    arguments["size_uncertainty"], "size_uncertainty"
                )
        return cls(**arguments)

    def to_dict(self) -> dict[str, Any]:
        """The fields of a `bkp/1` file. Numbers that no decimal spells are strings, such as "1/3"."""
        fields = {
            "format": FORMAT,
            "name": self.name,
            "items": self.items and list(self.items),
            "sizes": self.sizes.to_json(),
            "leader_values": self.leader_values.to_json(),
            "capacity": self.capacity.to_json(),
            "capacity_price": to_json(self.capacity_price),
            "follower": self.follower,
            "uncertainty": self.uncertainty.to_dict(),
            "size_uncertainty": self.size_uncertainty and self.size_uncertainty.to_dict(),
            "item_limits": self.item_limits and self.item_limits.to_json(),
        }
        return {key: value for key, value in fields.items() if value is not None}

    def replace(
        self,
        *,
        sizes: Vector | Unchanged = ...,
        leader_values: Vector | Unchanged = ...,
        uncertainty: UncertaintySet | Unchanged = ...,
        capacity: Vector | Unchanged | None = ...,
        capacity_price: Number | Unchanged = ...,
        follower: FollowerKind | Unchanged = ...,
        items: Iterable[str | int] | Unchanged | None = ...,
        name: str | Unchanged | None = ...,
        size_uncertainty: UncertaintySet | Unchanged | None = ...,
        item_limits: Vector | Unchanged | None = ...,
    ) -> Instance:
        """A copy with some constructor arguments changed.

        Args:
            sizes: The items' sizes, all positive.
            leader_values: What the leader gains from each whole item.
            uncertainty: The set from which the adversary picks the follower's profits.
            capacity: The range [low, high] from which the leader chooses. By default it runs from 0 to the
                total size.
            capacity_price: What the leader pays for a unit of capacity.
            follower: "pessimistic" if the follower breaks ties against the leader, or "optimistic" if in the
                leader's favour.
            items: The items' names; by default the labels of the data.
            name: The instance's name.
            size_uncertainty: A set from which the adversary picks the sizes too.
            item_limits: The share of each item, from 0 to 1, that the follower may take. A dict may name
                only some.
        """
        changes = {key: value for key, value in locals().items() if key != "self" and value is not ...}
        default_range: dict[str, Any] = {"capacity": None} if vars(self)["_default_range"] else {}
        return Instance(**self._fields() | default_range | changes)

    @property
    def optimistic(self) -> bool:
        return self.follower == "optimistic"

    @cached_property
    def _largest_total(self) -> float:
        if has_listed_sizes(self):
            return float(max((sizes.floats * limits_of(self)).sum() for sizes in size_vectors(self)))
        assert self.size_uncertainty is not None
        return float(self.size_uncertainty.largest_total())

    @cached_property
    def _total_without_limits(self) -> Fraction:
        return max(sizes.total() for sizes in size_vectors(self))

    @cached_property
    def _tie_ranks(self) -> np.ndarray:
        return self._tie_ranks_for(self.sizes)

    def _tie_ranks_for(self, sizes: Numbers) -> np.ndarray:
        ranks = ratio_ranks([self.leader_values], sizes)[0]
        return -ranks if self.optimistic else ranks

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in Instance.__annotations__}

    def __len__(self) -> int:
        return len(self.sizes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self._fields() == other._fields()

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"an Instance cannot be changed; use instance.replace({name}=...)")

    def __deepcopy__(self, memo: object) -> Instance:
        return self

    def __repr__(self) -> str:
        title = f"{self.name!r}: " if self.name else ""
        return f"<Instance {title}{len(self)} items, {self.uncertainty.kind} set, {self.follower} follower>"

    def _repr_html_(self) -> str:
        facts = [("instance", self.name)] if self.name else []
        facts.append(("capacity", f"from {self.capacity[0]:.10g} to {self.capacity[1]:.10g}"))
        facts += [("capacity price", f"{float(self.capacity_price):.10g}"), ("follower", self.follower)]
        fields = {"size": self.sizes, "leader_value": self.leader_values, "item_limit": self.item_limits}
        columns: dict[str, Any] = {name: column for name, column in fields.items() if column is not None}
        for of, held in (("", self.uncertainty), ("size ", self.size_uncertainty)):
            if held is not None:
                more_facts, more_columns = set_data(held, of)
                facts = facts + more_facts
                columns = columns | more_columns
        return as_table(facts, self.items, columns, len(self))


def tie_ranks(instance: Instance, sizes: Numbers | None = None) -> np.ndarray:
    """Among items of equal ratio the follower packs the lowest of these ranks first."""
    return instance._tie_ranks if sizes is None else instance._tie_ranks_for(sizes)


def has_listed_sizes(instance: Instance) -> bool:
    """Whether the sizes are fixed, or one of a few vectors, each of which makes a plain instance."""
    return instance.size_uncertainty is None or isinstance(instance.size_uncertainty, Listed)


def size_vectors(instance: Instance) -> tuple[Numbers, ...]:
    """The item sizes that can occur if they are listed, and else their lower and upper bounds."""
    if (given := instance.size_uncertainty) is not None:
        return given.scenarios if isinstance(given, Listed) else given.box
    listed = instance.uncertainty.sizes if isinstance(instance.uncertainty, Listed) else None
    return listed or (instance.sizes,)


def size_groups(instance: Instance) -> list[tuple[Numbers | None, UncertaintySet]]:
    """Each listed vector of sizes, or None for the instance's own, with the profits that go with it."""
    profits = instance.uncertainty
    if isinstance(instance.size_uncertainty, Listed):
        return [(sizes, profits) for sizes in instance.size_uncertainty.scenarios]
    if not isinstance(profits, Listed) or profits.sizes is None:
        return [(None, profits)]
    groups: dict[tuple, tuple[Numbers, list[Numbers]]] = {}
    for row, sizes in zip(profits.scenarios, profits.sizes):
        groups.setdefault(tuple(sizes.exact), (sizes, []))[1].append(row)
    return [(sizes, Finite(rows)) for sizes, rows in groups.values()]


def limits_of(instance: Instance) -> np.ndarray:
    return np.ones(len(instance)) if instance.item_limits is None else instance.item_limits.floats


def without_items(instance: Instance, items: Iterable[int]) -> Instance:
    """The instance with these items' limits at 0."""
    changes = dict.fromkeys(items, Fraction(0))
    limits = instance.item_limits or Numbers(np.ones(len(instance)))
    return instance.replace(item_limits=limits.replaced(changes)) if changes else instance


def reordered(instance: Instance, order: list[int]) -> Instance:
    """The same problem, with item i taken from order[i]."""
    fields: dict[str, Any] = instance._fields() | {
        "items": instance.items and [instance.items[i] for i in order]
    }
    for name in ("sizes", "leader_values", "item_limits", "uncertainty", "size_uncertainty"):
        fields[name] = fields[name] and fields[name].arranged(order, None)
    return Instance(**fields)


def tightened(instance: Instance) -> Instance:
    """The same problem, in a box that suits its set. A `Custom` rule may change, so each solve asks anew."""
    given = instance.uncertainty
    tight = given.tightened() if isinstance(given, Custom) else given
    return instance if tight is given else instance.replace(uncertainty=tight)


def require_limitable(instance: Instance) -> None:
    if not has_listed_sizes(instance):
        raise InputError("item limits go only with sizes that are fixed or come from a finite set")


def largest_total(instance: Instance) -> float:
    """Capacity beyond this is never used."""
    return instance._largest_total


def total_without_limits(instance: Instance) -> Fraction:
    """The exact total of the largest of the `size_vectors`, with every item whole."""
    return instance._total_without_limits


def item_names(instance: Instance) -> list[str]:
    return list(instance.items or (f"item {i}" for i in range(len(instance))))


def item_labels(instance: Instance) -> Labels | None:
    """The items' names, or else the ids that the data came with."""
    return vars(instance).get("_labels")


def item_indices(instance: Instance, wanted: Collection[object]) -> list[int]:
    """Find items by their labels.

    Items without names go by their positions, unless an id is among `wanted`.
    """
    if not wanted:
        return []
    labels = item_labels(instance)
    spelt = set(map(str, wanted))
    by_label = labels is not None and (instance.items or not spelt.isdisjoint(labels.names))
    names = list(labels.names) if labels is not None and by_label else item_names(instance)
    return indices_among(names, wanted, or_by_position=not by_label)


def _fitted(given: object, field: str, read: ItemReader, sizes: Numbers) -> UncertaintySet:
    if not isinstance(given, UncertaintySet):
        raise InputError(f"{field} must be a set such as Interval(...), not {brief(given)}")
    return given.fitted(read, field, sizes)


def _limits(given: Any, instance: Instance, read: ItemReader) -> Numbers:
    """Labelled limits may name only some of the items."""
    entries = given if isinstance(given, Numbers) else as_list(given, "item_limits")
    labels = labels_of(entries)
    is_dict = isinstance(given, Mapping)
    given = entries
    cannot_be_aligned = len(entries) != len(instance) or read.labels is None
    if labels is not None and cannot_be_aligned and (is_dict or not labels.plain):
        named = dict(zip(item_indices(instance, labels.names), entries))
        given = [named.get(i, 1) for i in range(len(instance))]
    limits = read.vector(given, "item_limits")
    if (i := first_where((limits.floats < 0) | limits.exceeds(Numbers(np.ones(len(limits)))))) is not None:
        raise InputError(f"item_limits[{i}] must be a share from 0 to 1, not {limits[i]:.15g}", i)
    return limits


def _range(capacity: Any) -> Numbers:
    ends = list(capacity.exact) if isinstance(capacity, Numbers) else as_list(capacity, "capacity")
    if len(ends) != 2:
        raise InputError(f"capacity must be a range [low, high], but it has {len(ends)} entries")
    low, high = non_negative(ends[0], "capacity[0]"), non_negative(ends[1], "capacity[1]")
    if low > high:
        raise InputError(f"capacity runs from {float(low):g} down to {float(high):g}; give the low end first")
    return Numbers.of([low, high])
