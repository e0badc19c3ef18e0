"""What `solve`, `evaluate` and `value_function` return, and the `bkp-result/1` format."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import compress
from typing import Any, get_args

import numpy as np

from bkp_models.errors import InputError, brief
from bkp_models.exact import Numbers, as_list, decimal_of, once_each, parse_number
from bkp_models.instance import Instance
from bkp_models.limits import Status
from bkp_models.run import DEFAULT_GAP

FORMAT = "bkp-result/1"
MAX_SCENARIO_NUMBERS = 10_000_000


@dataclass(frozen=True)
class Scenario:
    """A member of the set, and the order in which the follower packs the items under it.

    `exact_profits` holds, by item, the profits that no float spells: a tie such as 7/3 must survive
    being saved. Only a worst case has a `packing`, and only some finite sets give `sizes`.
    """

    profits: list[float]
    order: list[int]
    packing: list[float] | None = None
    sizes: list[float] | None = None
    exact_profits: Mapping[int, Fraction] = field(default_factory=dict, repr=False)

    def exact(self) -> Numbers:
        """The profits in rationals. An exact entry counts only if it rounds to the float beside it."""
        known = {i: x for i, x in self.exact_profits.items() if self.profits[i : i + 1] == [float(x)]}
        return Numbers(np.array(self.profits, dtype=float), known)

    def to_dict(self) -> dict[str, Any]:
        lists: dict[str, Any] = {
            "profits": self.profits,
            "order": self.order,
            "packing": self.packing,
            "sizes": self.sizes,
        }
        data: dict[str, Any] = {key: list(value) for key, value in lists.items() if value is not None}
        if self.exact_profits:
            data["exact_profits"] = dict(
                zip(map(str, self.exact_profits), once_each(str, self.exact_profits.values()))
            )
        return data

    @classmethod
    def from_dict(cls, data: Any, where: str) -> Scenario:
        _require(data, where, "profits", "order")
        order = as_list(data["order"], f"{where}.order")
        if any(type(item) is not int for item in order):
            raise InputError(f"{where}.order must hold item indices")
        exact = data.get("exact_profits", {})
        if not isinstance(exact, Mapping) or not all(str(i).isdecimal() and len(str(i)) < 10 for i in exact):
            raise InputError(f"{where}.exact_profits must map item indices to numbers")
        profits = Numbers.parse(data["profits"], f"{where}.profits")
        packing, sizes = (
            None if data.get(key) is None else _floats(data[key], f"{where}.{key}")
            for key in ("packing", "sizes")
        )
        exact = {int(i): parse_number(x, f"{where}.exact_profits") for i, x in exact.items()}
        return cls(list(profits), order, packing, sizes, exact | unspelt(profits))


def idle_capacity(instance: Instance, worst: Scenario, capacity: float) -> float:
    """How much of the capacity the follower leaves unused."""
    idle = capacity - float(np.dot(worst.sizes or instance.sizes.floats, np.array(worst.packing)))
    return idle if idle > 1e-9 * capacity else 0.0


def unspelt(numbers: Numbers) -> dict[int, Fraction]:
    """The entries that differ from the decimal of their float."""
    differs = once_each(lambda x: decimal_of(float(x)) != x, numbers.fractions.values())
    return dict(compress(numbers.fractions.items(), differs))


class Displayed:
    """Results print as the command line's summary, in a terminal and in a notebook."""

    def __str__(self) -> str:
        from bkp_models.display import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from bkp_models.display import as_html

        return as_html(self)


@dataclass(frozen=True)
class Solution(Displayed):
    """The leader is proven to get `value` at `capacity`, and no capacity gives more than `upper_bound`.

    That holds at every status. "optimal" adds that the two differ by at most gap·Σ|leader_values|.
    `worst_case` then gives the value, or under a gap above the default, comes within that gap of it.
    The curves of the `scenarios` prove the upper bound; the list is None where it would exceed ten
    million numbers.
    """

    status: Status
    capacity: float
    value: float
    upper_bound: float
    worst_case: Scenario = field(repr=False)
    scenarios: list[Scenario] | None = field(repr=False)
    method: str
    iterations: int
    seconds: float
    gap: float = field(default=DEFAULT_GAP, repr=False)
    nodes: int = field(default=0, repr=False)
    instance: Instance | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = {
            "format": FORMAT,
            "status": self.status,
            "capacity": self.capacity,
            "value": self.value,
            "upper_bound": self.upper_bound,
            "worst_case": self.worst_case.to_dict(),
        }
        if self.scenarios is None:
            data["scenarios_omitted"] = f"they would hold more than {MAX_SCENARIO_NUMBERS:,} numbers"
        else:
            data["scenarios"] = [scenario.to_dict() for scenario in self.scenarios]
        return data | {key: getattr(self, key) for key in ("method", "iterations", "seconds", "gap", "nodes")}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Solution:
        """Read the fields of a `bkp-result/1` file."""
        _require(data, "the result")
        if data.get("format", FORMAT) != FORMAT:
            raise InputError(
                f"format is {brief(data['format'])}, but this release reads results in {FORMAT!r}"
            )
        _require(data, "the result", "status", "capacity", "value", "upper_bound", "worst_case")
        if data["status"] not in get_args(Status):
            raise InputError(
                f"status must be one of {', '.join(get_args(Status))}, not {brief(data['status'])}"
            )
        scenarios = None
        if "scenarios_omitted" not in data or "scenarios" in data:
            listed = as_list(data.get("scenarios", []), "scenarios")
            scenarios = [Scenario.from_dict(entry, f"scenarios[{s}]") for s, entry in enumerate(listed)]

        def number(key: str, default: float = 0) -> float:
            return _floats([data.get(key, default)], key)[0]

        return cls(
            status=data["status"],
            capacity=number("capacity"),
            value=number("value"),
            upper_bound=number("upper_bound"),
            worst_case=Scenario.from_dict(data["worst_case"], "worst_case"),
            scenarios=scenarios,
            method=str(data.get("method", "")),
            iterations=int(number("iterations")),
            seconds=number("seconds"),
            gap=number("gap", DEFAULT_GAP),
            nodes=int(number("nodes")),
        )


@dataclass(frozen=True)
class Evaluation(Displayed):
    """The leader is proven to get `value` at `capacity`. If "optimal", `worst_case` gives just that."""

    status: Status
    capacity: float
    value: float
    worst_case: Scenario = field(repr=False)
    method: str
    seconds: float
    instance: Instance | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        head = {"status": self.status, "capacity": self.capacity, "value": self.value}
        return head | {
            "worst_case": self.worst_case.to_dict(),
            "method": self.method,
            "seconds": self.seconds,
        }


@dataclass(frozen=True)
class ValueFunction(Displayed):
    """f over the capacity range, as its vertices (b, f(b)). Short of "optimal" it only lies above f."""

    status: Status
    vertices: list[tuple[float, float]]
    scenarios: list[Scenario] = field(repr=False)  # a few that attain f at its peak and prove it the peak
    instance: Instance = field(repr=False, compare=False)

    def __call__(self, capacity: Any) -> Any:
        """f at one capacity, or at an array of them."""
        capacities, values = np.array(self.vertices).T
        points = np.asarray(capacity, dtype=float)
        slack = 1e-12 * capacities[-1]
        if not np.all((capacities[0] - slack <= points) & (points <= capacities[-1] + slack)):
            raise InputError(
                f"the value function covers the capacities {capacities[0]:g} to {capacities[-1]:g}"
            )
        result = np.interp(points, capacities, values)
        return result if points.ndim else float(result)

    def to_dict(self) -> dict[str, Any]:
        return {"status": self.status, "vertices": [list(vertex) for vertex in self.vertices]}


def _require(data: Any, where: str, *keys: str) -> None:
    if not isinstance(data, Mapping):
        raise InputError(f"{where} must be an object with named fields, not {brief(data)}")
    for key in keys:
        if key not in data:
            raise InputError(f"{where} lacks the field {key!r}")


def _floats(values: Any, where: str) -> list[float]:
    """Computed numbers, which unlike a user's data may be of any finite size."""
    return [
        x if type(x) is float and np.isfinite(x) else float(parse_number(x, where))
        for x in as_list(values, where)
    ]
