"""The state of one solve, shared between the search and the caller that waits for it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any

from bkp_models.base.catalogue import Record
from bkp_models.base.curve import Curve, Scalar
from bkp_models.base.errors import InputError
from bkp_models.base.limits import reserve
from bkp_models.base.stopwatch import Stopwatch
from bkp_models.problem.follower import OrderedScenario, price_of
from bkp_models.problem.instance import Instance, tightened
from bkp_models.problem.precision import rounding_error, value_scale
from bkp_models.solvers.solver import Solver

DEFAULT_GAP = 1e-8


@dataclass(frozen=True)
class Bounds:
    """What is proven so far: the leader gets `value` at `capacity`, and never more than `upper_bound`.

    The `envelope` of the scenarios' gains proves the upper bound. The numbers are fractions if `exact`.
    """

    capacity: Scalar
    value: Scalar
    upper_bound: Scalar
    scenarios: Sequence[OrderedScenario]
    envelope: Curve
    prover: str | None = None  # the method that has proven the value, if it is not the one that was chosen

    @property
    def exact(self) -> bool:
        return self.envelope.exact


@dataclass(frozen=True)
class Plan:
    """How a solve is to run. It is settled before the search starts."""

    solver: Solver = field(default_factory=Solver)
    gap: float = DEFAULT_GAP
    precedence: bool = True
    plain: bool = False  # each round is one solve of the named MILP
    leader: Record | None = None  # if set, each round's capacity comes from the single-level MILP
    second_opinion: bool = False  # it checks another method, so one solve of each MILP will do
    is_check: bool = False  # its answer is compared with others, so it should share little with them
    method: Any = None  # from the table of methods, unless the caller brings its own search


class Witness:
    """It is told of a run's MILPs. A comparison has one that keeps books."""

    def adversarys_milp(self, bound: float, incumbent: float) -> None:
        """A solve has begun, with no bound yet, or has ended."""

    def leaders_milp(self, scenarios: Sequence[OrderedScenario]) -> AbstractContextManager[object]:
        return nullcontext()

    def confirming_solve(self) -> AbstractContextManager[object]:
        return nullcontext()


@dataclass
class Run:
    instance: Instance
    plan: Plan = field(default_factory=Plan)
    observer: Callable[[Run], object] | None = None
    witness: Witness = field(default_factory=Witness)
    known_scenarios: Sequence[OrderedScenario] = ()  # for scenario generation to start from
    enough: float = math.inf  # scenario generation may end once it has proven this value
    value_to_beat: float = -math.inf  # and once its upper bound is down to this
    bounds: Bounds | None = None
    rounds: int = 0
    nodes: int = 0
    cuts: int = 0  # patterns of MILPs that proved unreachable
    dependence: str | None = None  # why it is no independent check of the other methods
    checking: Stopwatch = field(default_factory=Stopwatch)  # the time in the confirming solves of a plain run
    given: Instance = field(init=False)  # as the user has stated it

    def __post_init__(self) -> None:
        self.given = self.instance
        self.instance = tightened(self.instance)

    def publish(self, bounds: Bounds) -> None:
        self.bounds = bounds
        # Writing up a result takes about a second for each million profits; a little of that may overrun.
        reserve(max(0.0, 1e-6 * len(self.instance) * len(bounds.scenarios) - 0.3))
        if self.observer is not None:
            self.observer(self)

    @property
    def allowed_gap(self) -> float:
        return self.plan.gap * value_scale(self.instance)

    @property
    def is_loose(self) -> bool:
        """Whether `value` may be a mere bound. At the default gap it is f(capacity) itself."""
        return self.plan.gap > DEFAULT_GAP

    def require_floats(self) -> None:
        """Refuse data on which a search in floats could not keep the promise of `optimal`."""
        if rounding_error(self.instance) > max(self.plan.gap, DEFAULT_GAP):
            raise spread_too_wide(rounding_error(self.instance))


def spread_too_wide(error: float) -> InputError:
    return InputError(
        "the data's spread is too wide for floating point: a tiny item has so large a leader value that "
        f"rounding the capacity can move the value by {error:.1e} of Σ|leader_values|. "
        "Allow a gap above that, or merge or drop the tiny items"
    )


def settle(run: Run, gain: Curve, scenarios: Sequence[OrderedScenario]) -> None:
    """Finish a run that knows the whole worst-case gain, and scenarios that attain it."""
    capacity, value = gain.less(price_of(run.instance, gain.exact)).peak()
    run.rounds += 1
    run.publish(Bounds(capacity, value, value, scenarios, gain))
