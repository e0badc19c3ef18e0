"""The state of one solve, shared between the search and the caller that waits for it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from bkp_models.base.curve import Curve, Number
from bkp_models.base.errors import InputError
from bkp_models.base.limits import reserve
from bkp_models.base.stopwatch import Stopwatch
from bkp_models.base.types import LeaderFormulation
from bkp_models.problem.follower import OrderedScenario, price_of
from bkp_models.problem.instance import Instance, rounding_error, value_scale
from bkp_models.solvers.solver import Solver

DEFAULT_GAP = 1e-8


@dataclass(frozen=True)
class Bounds:
    """What is proven so far: the leader gets `value` at `capacity`, and never more than `upper_bound`.

    The `envelope` of the scenarios' gains proves the upper bound. The numbers are fractions if `exact`.
    """

    capacity: Number
    value: Number
    upper_bound: Number
    scenarios: Sequence[OrderedScenario]
    envelope: Curve
    prover: str | None = None  # the method that has proven the value, if it is not the one that was chosen

    @property
    def exact(self) -> bool:
        return self.envelope.exact


@dataclass
class Run:
    instance: Instance
    solver: Solver = field(default_factory=Solver)
    gap: float = DEFAULT_GAP
    precedence: bool = True
    observer: Callable[[Run], object] | None = None
    known_scenarios: Sequence[OrderedScenario] = ()  # for scenario generation to start from
    enough: float = math.inf  # scenario generation may end once it has proven this value
    futile: float = -math.inf  # and once its upper bound is down to this
    second_opinion: bool = False  # it checks another method, so one solve of each MILP will do
    plain: bool = False  # each round is one solve of the named MILP
    bounds: Bounds | None = None
    rounds: int = 0
    nodes: int = 0
    cuts: int = 0  # patterns of MILPs that proved unreachable
    leader: LeaderFormulation | None = None  # if set, each round's capacity comes from the single-level MILP
    borrows_scenarios: bool = False  # whether `auto` has found them for another method
    leading: Stopwatch = field(default_factory=Stopwatch)  # the time in those MILPs
    checking: Stopwatch = field(default_factory=Stopwatch)  # the time in the confirming solves of a plain run
    checking_limit: float | None = None  # if set, each of those has this limit, apart from the run's

    def anew(self, instance: Instance) -> Run:
        """A run on another instance with the same settings, and nothing of what this one has proven."""
        return Run(instance, self.solver, self.gap, self.precedence)

    def publish(self, bounds: Bounds) -> None:
        self.bounds = bounds
        # Writing up a result takes about a second for each million profits; a little of that may overrun.
        reserve(max(0.0, 1e-6 * len(self.instance) * len(bounds.scenarios) - 0.3))
        if self.observer is not None:
            self.observer(self)

    @property
    def allowed_gap(self) -> float:
        return self.gap * value_scale(self.instance)

    @property
    def is_loose(self) -> bool:
        """Whether `value` may be a mere bound. At the default gap it is f(capacity) itself."""
        return self.gap > DEFAULT_GAP

    def require_floats(self) -> None:
        """Refuse data on which a search in floats could not keep the promise of `optimal`."""
        if rounding_error(self.instance) > max(self.gap, DEFAULT_GAP):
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
