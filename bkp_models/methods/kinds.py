"""The three kinds of method. Each can `maximise` f, and publishes what it proves on the run."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from bkp_models.base.catalogue import Record
from bkp_models.base.curve import Curve
from bkp_models.base.errors import InputError
from bkp_models.patterns.subproblems import initial_scenarios
from bkp_models.problem.follower import OrderedScenario
from bkp_models.problem.instance import Instance
from bkp_models.search.decomposition import decomposed
from bkp_models.search.scenario_generation import Leader, NothingHarsher, prove_envelope
from bkp_models.search.separation import Adversary
from bkp_models.search.state import Run, settle


@dataclass(frozen=True, kw_only=True)
class Algorithm(ABC):
    name: str
    fits: Callable[[Instance], bool] = lambda _: True
    scope: str = "any instance"  # `fits`, in words
    formulation: Record | None = None  # the follower's, if its adversary solves MILPs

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
    """Scenario generation against an adversary, which is made for each standard form."""

    adversary: Callable[[Run, Instance], Adversary]

    def leader(self, run: Run) -> Leader:
        adversary = decomposed(run.instance, partial(self.adversary, run), run.plan.plain)
        return Leader(run, adversary, [*initial_scenarios(run.instance), *run.known_scenarios])

    def maximise(self, run: Run) -> None:
        if run.plan.leader is None:
            return self.leader(run).maximise()
        from bkp_models.methods.milp.single_level import LeaderModel

        choose = LeaderModel(run).best_capacity
        self.leader(run).maximise(choose)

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
