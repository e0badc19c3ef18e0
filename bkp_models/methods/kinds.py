"""The kinds of method. Each can `maximise` f, and publishes what it proves on the run."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from bkp_models.base.catalogue import Record
from bkp_models.base.curve import Curve
from bkp_models.base.errors import InputError
from bkp_models.patterns.subproblems import initial_scenarios
from bkp_models.problem.follower import OrderedScenario
from bkp_models.problem.instance import Instance
from bkp_models.search.scenario_generation import Leader, NothingHarsher, prove_envelope
from bkp_models.search.separation import Adversary
from bkp_models.search.state import Run, settle


@dataclass(frozen=True, kw_only=True)
class Algorithm(ABC):
    name: str
    fits: Callable[[Instance], bool] = lambda _: True
    scope: str = "any instance"  # `fits`, in words
    formulation: Record | None = None  # the follower's, if its adversary solves MILPs

    @property
    def suspect(self) -> Record | None:
        """What may be at fault if a check fails."""
        return self.formulation

    @abstractmethod
    def maximise(self, run: Run) -> None:
        """Find the best capacity."""

    @abstractmethod
    def trace(self, run: Run, depth: float = math.inf) -> None:
        """Make the run's envelope equal to f, wherever it comes within `depth` of the optimum."""

    def leader(self, run: Run) -> Leader:
        """A leader who can be asked about any capacity."""
        self.trace(run)
        assert run.bounds is not None
        return Leader(run, NothingHarsher(), run.bounds.scenarios)


@dataclass(frozen=True, kw_only=True)
class ScenarioGeneration(Algorithm):
    """Scenario generation against an adversary."""

    adversary: Callable[[Run], Adversary]
    users_algorithm: Record | None = None

    @property
    def suspect(self) -> Record | None:
        return self.users_algorithm or self.formulation

    def leader(self, run: Run) -> Leader:
        return Leader(run, self.adversary(run), [*initial_scenarios(run.instance), *run.known_scenarios])

    def maximise(self, run: Run) -> None:
        choose = None
        if run.plan.leader is not None:
            from bkp_models.methods.milp.single_level import LeaderModel

            choose = LeaderModel(run).best_capacity
        leader = self.leader(run)
        leader.maximise(choose)
        # A user's algorithm is asked even if the first bounds have met, since its answer is of interest.
        if self.users_algorithm and not run.rounds:
            leader.probe(leader.capacity, exhaustive=True)

    def trace(self, run: Run, depth: float = math.inf) -> None:
        leader = self.leader(run)
        if depth < math.inf:
            leader.maximise()
        prove_envelope(leader, above=leader.value - depth)


@dataclass(frozen=True, kw_only=True)
class WholeCurve(Algorithm):
    """Computes all of f at once. A `shortcut` may find just its maximum, and says whether it did."""

    worst_gain: Callable[[Instance], tuple[Curve, list[OrderedScenario]]]
    shortcut: Callable[[Run], bool] = lambda _: False

    def maximise(self, run: Run) -> None:
        if not self.shortcut(run):
            self.trace(run)

    def trace(self, run: Run, depth: float = math.inf) -> None:
        settle(run, *self.worst_gain(run.instance))


@dataclass(frozen=True, kw_only=True)
class SingleLevel(Algorithm):
    """Solves the single-level MILP. Where the set does not list its scenarios, a `generator` finds them."""

    generator: Callable[[Instance], Algorithm]

    def maximise(self, run: Run) -> None:
        from bkp_models.methods.milp.single_level import solve_single_level

        solve_single_level(run, self.generator(run.instance).trace)

    def trace(self, run: Run, depth: float = math.inf) -> None:
        raise InputError(f"the method {self.name} finds only the best capacity; use auto for the whole curve")
