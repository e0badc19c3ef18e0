"""What `solve`, `evaluate` and `value_function` return, and the `bkp-result/1` format."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import groupby
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from bkp_models.base.containers import as_list
from bkp_models.base.display import Displayed, Summary, abridged, shown
from bkp_models.base.errors import InputError, brief
from bkp_models.base.limits import Status
from bkp_models.problem.instance import FORMAT as INSTANCE_FORMAT
from bkp_models.problem.instance import Instance, item_names, limits_of
from bkp_models.problem.precision import resolution, value_scale
from bkp_models.results.no_capacity import why_nothing_is_bought
from bkp_models.results.scenario import (
    WORST_CASE_COLUMNS,
    Bridge,
    Scenario,
    finite_floats,
    idle_capacity,
    require_fields,
    worst_case_rows,
)
from bkp_models.results.tables import data_frame
from bkp_models.search.state import DEFAULT_GAP

if TYPE_CHECKING:
    from pandas import DataFrame

STATUS_WORDS = {
    "optimal": "optimal",
    "time_limit": "stopped at the time limit",
    "solver_limit": "stopped at a limit of the solver",
    "interrupted": "interrupted",
}
FORMAT = "bkp-result/1"
MAX_SCENARIO_NUMBERS = 10_000_000
_MOST_PEAKS = 4  # that a summary names


class WithWorstCase(Displayed):
    """A result that has a `worst_case` and its `instance`."""

    def to_pandas(self: Any) -> DataFrame:
        """The worst case as a data frame, indexed by item and in the follower's order.

        Its columns are `size`, `leader_value`, `profit`, `ratio` and `packed`.
        """
        if self.instance is None:
            raise InputError("this result lacks its items; give the instance to Solution.from_dict")
        return data_frame(worst_case_rows(self.instance, self.worst_case), WORST_CASE_COLUMNS).set_index(
            "item"
        )


@dataclass(frozen=True)
class Solution(WithWorstCase):
    """What `solve` has proven. The bounds hold at every status.

    "optimal" adds that they differ by at most `gap` times the sum of the absolute leader values.

    Attributes:
        status: "optimal", "time_limit", "solver_limit" or "interrupted".
        capacity: The best capacity found.
        value: The leader is sure to get this much at `capacity`.
        upper_bound: No capacity gives more.
        worst_case: The harshest scenario found at `capacity`. If the status is "optimal", it gives the value,
            or comes within the gap of it.
        scenarios: The scenarios whose curves prove the upper bound. It is None if they would hold more than
            ten million numbers.
        method: The method that gave the proof.
        iterations: The number of rounds.
        seconds: The time that the solve took.
        gap: The gap that was asked for.
        nodes: The number of nodes in all the searches and MILPs.
        instance: The problem, unless the result was read from a file without it.
        bridges: The bridges between the scenarios, if sizes are uncertain.
        candidate: The capacity at which `upper_bound` is reached. At a limit it is the most promising one,
            with nothing proven; if "optimal" it is `capacity`.
        cuts: How many solutions of the MILPs were cut off, because no member of the set leads to them.
        checking_seconds: In a plain solve, the part of `seconds` that went into confirming the proofs.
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
    bridges: list[Bridge] | None = field(default=None, repr=False)
    candidate: float | None = field(default=None, repr=False)
    cuts: int = field(default=0, repr=False)
    checking_seconds: float = field(default=0.0, repr=False)

    def __post_init__(self) -> None:
        if self.candidate is None and self.status == "optimal":
            object.__setattr__(self, "candidate", self.capacity)

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = {
            "format": FORMAT,
            "status": self.status,
            "capacity": self.capacity,
            "value": self.value,
            "upper_bound": self.upper_bound,
            "worst_case": self.worst_case.to_dict(),
        }
        if self.status != "optimal" and self.candidate is not None:
            data["candidate"] = self.candidate
        if self.scenarios is None:
            data["scenarios_omitted"] = f"they would hold more than {MAX_SCENARIO_NUMBERS:,} numbers"
        else:
            data["scenarios"] = [scenario.to_dict() for scenario in self.scenarios]
        if self.bridges is not None:
            data["bridges"] = [bridge.to_dict() for bridge in self.bridges]
        data |= {key: getattr(self, key) for key in ("method", "iterations", "seconds", "gap", "nodes")}
        return data | {key: getattr(self, key) for key in ("cuts", "checking_seconds") if getattr(self, key)}

    def _summary(self) -> Summary:
        facts = [
            ("Best capacity", shown(self.capacity)),
            ("Guaranteed value", shown(self.value)),
            ("Upper bound", shown(self.upper_bound)),
        ]
        if self.status != "optimal" or self.gap > DEFAULT_GAP:
            gap = self.upper_bound - self.value
            scale = self.instance and value_scale(self.instance)
            share = f" ({100 * gap / scale:.3g}% of the sum of |leader values|)" if scale else ""
            facts.append(("Bounds apart", shown(gap, 4) + share))
        if self.candidate not in (None, self.capacity):
            facts.append(
                (
                    "Candidate",
                    f"{shown(self.candidate)} is the most promising capacity, but its value is not proven",
                )
            )
        return with_worst_case(self, self.method, facts)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], instance: Instance | None = None) -> Solution:
        """Read the fields of a `bkp-result/1` file.

        Args:
            data: The fields, by name.
            instance: The problem that was solved. The file does not hold it, and `to_pandas` and the plots
                need it.
        """
        require_fields(data, "the result")
        if data.get("format") == INSTANCE_FORMAT or ("format" not in data and "uncertainty" in data):
            raise InputError("this is an instance, but a result is needed here")
        if data.get("format", FORMAT) != FORMAT:
            raise InputError(
                f"format is {brief(data['format'])}, but this release reads results in {FORMAT!r}"
            )
        if "excluded" in data:
            raise InputError(
                "this is a result of exclude, which holds no proof; solve the instance without the "
                "excluded items, and verify that result"
            )
        require_fields(data, "the result", "status", "capacity", "value", "upper_bound", "worst_case")
        if data["status"] not in get_args(Status):
            raise InputError(
                f"status must be one of {', '.join(get_args(Status))}, not {brief(data['status'])}"
            )
        scenarios = None
        if "scenarios_omitted" not in data or "scenarios" in data:
            listed = as_list(data.get("scenarios", []), "scenarios")
            scenarios = [Scenario.from_dict(entry, f"scenarios[{s}]") for s, entry in enumerate(listed)]

        bridges = None
        if "bridges" in data:
            listed = as_list(data["bridges"], "bridges")
            bridges = [Bridge.from_dict(entry, f"bridges[{j}]") for j, entry in enumerate(listed)]

        def number(key: str, default: float = 0) -> float:
            return finite_floats([data.get(key, default)], key)[0]

        worst = Scenario.from_dict(data["worst_case"], "worst_case")
        if instance is not None:
            _check_belongs(worst, instance)
        return cls(
            instance=instance,
            status=data["status"],
            capacity=number("capacity"),
            value=number("value"),
            upper_bound=number("upper_bound"),
            worst_case=worst,
            scenarios=scenarios,
            method=str(data.get("method", "")),
            iterations=int(number("iterations")),
            seconds=number("seconds"),
            gap=number("gap", DEFAULT_GAP),
            nodes=int(number("nodes")),
            bridges=bridges,
            cuts=int(number("cuts")),
            checking_seconds=number("checking_seconds"),
            candidate=number("candidate") if "candidate" in data else None,
        )


def _check_belongs(worst: Scenario, instance: Instance) -> None:
    if not isinstance(instance, Instance):
        raise InputError(f"expected an Instance, not {brief(instance)}")
    lengths = {len(vector) for vector in (worst.profits, worst.packing or (), worst.sizes or instance)}
    if lengths != {len(instance)} or sorted(worst.order) != list(range(len(instance))):
        raise InputError(f"the result's worst case does not describe this instance's {len(instance)} items")


@dataclass(frozen=True)
class Evaluation(WithWorstCase):
    """What `evaluate` has proven.

    Attributes:
        status: "optimal", "time_limit", "solver_limit" or "interrupted".
        capacity: The capacity that was asked about.
        value: The leader is sure to get this much there.
        worst_case: The harshest scenario found. If "optimal", it gives just that value.
        method: The method that gave the proof.
        seconds: The time that the solve took.
        instance: The problem.
    """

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

    def _summary(self) -> Summary:
        return with_worst_case(
            self, self.method, [("Capacity", shown(self.capacity)), ("Guaranteed value", shown(self.value))]
        )


@dataclass(frozen=True)
class ValueFunction(Displayed):
    """The worst-case value f at every capacity in the range.

    Unless it is "optimal", it is an upper bound on f.

    Attributes:
        status: "optimal", "time_limit", "solver_limit" or "interrupted".
        vertices: The points (b, f(b)) between which it is linear.
        scenarios: A few scenarios whose curves prove that no capacity beats the peak of f.
        instance: The problem.
    """

    status: Status
    vertices: list[tuple[float, float]]
    scenarios: list[Scenario] = field(repr=False)  # a few that attain f at its peak and prove it the peak
    instance: Instance = field(repr=False, compare=False)

    def __call__(self, capacity: ArrayLike) -> Any:
        """f at one capacity, or at an array of them.

        Args:
            capacity: Within the leader's range.
        """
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

    def to_pandas(self) -> DataFrame:
        """The vertices as a data frame, with the columns `capacity` and `value`."""
        return data_frame(self.vertices, ("capacity", "value"))

    def _summary(self) -> Summary:
        best = max(range(len(self.vertices)), key=lambda j: self.vertices[j][1])
        facts = [
            ("Status", STATUS_WORDS[self.status]),
            ("Highest point", self._peaks(self.vertices[best][1])),
        ]
        title = (
            "Vertices of the worst-case value" if self.status == "optimal" else "Vertices of a curve above it"
        )
        return Summary(facts, title, ("capacity", "value"), abridged(self.vertices, best))

    def _peaks(self, top: float) -> str:
        """All the capacities, and stretches of them, at which the curve is highest."""
        noise = resolution(self.instance)
        groups = groupby(self.vertices, key=lambda vertex: vertex[1] >= top - noise)
        runs = [[shown(capacity) for capacity, _ in run] for is_top, run in groups if is_top]
        places = [" to ".join(dict.fromkeys([run[0], run[-1]])) for run in runs]
        more = [f"{len(places) - _MOST_PEAKS:,} more"] * (len(places) > _MOST_PEAKS)
        return f"{shown(top)} at capacity {' and at '.join(places[:_MOST_PEAKS] + more)}"


def with_worst_case(result: Any, method: str, facts: list[tuple[str, str]]) -> Summary:
    facts.insert(0, ("Status", f"{STATUS_WORDS[result.status]} ({method}, {result.seconds:.2f} s)"))
    if result.instance is None:
        return Summary(facts)
    if result.instance.name:
        facts.insert(0, ("Instance", shown(result.instance.name)))
    if (sizes := result.instance.size_uncertainty) is not None:
        facts.append(("Sizes", f"uncertain ({sizes.kind}); the table shows the sizes in the worst case"))
    if limited := np.flatnonzero(limits_of(result.instance) < 1).tolist():
        names = item_names(result.instance)
        limits = limits_of(result.instance)
        listed = ", ".join(f"{shown(names[i])} {limits[i]:g}" for i in limited[:8])
        facts.append(("Item limits", listed + f" and {len(limited) - 8:,} more" * (len(limited) > 8)))
    if result.capacity == 0 and not isinstance(result, Evaluation):
        return Summary(facts, notes=[why_nothing_is_bought(result)])
    if idle := idle_capacity(result.instance, result.worst_case, result.capacity):
        facts.append(("Idle capacity", f"{shown(idle)} in the case below; the follower wants no more items"))
    rows = worst_case_rows(result.instance, result.worst_case)
    title = "Worst case" if result.status == "optimal" else "Harshest case found"
    critical = max((place for place, row in enumerate(rows) if row[-1]), default=0)
    return Summary(
        facts,
        f"{title}, in the follower's order",
        WORST_CASE_COLUMNS,
        abridged(rows, critical),
    )
