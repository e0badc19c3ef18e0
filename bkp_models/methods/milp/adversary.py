"""The adversary that solves one MILP, of a follower block and a set block, in a cut loop."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bkp_models.base.catalogue import Record
from bkp_models.methods.milp.assembly import Assembly, Window
from bkp_models.methods.milp.cutting import CutLoop
from bkp_models.patterns.base import Pattern
from bkp_models.patterns.subproblems import subproblem_for
from bkp_models.problem.follower import OrderedScenario
from bkp_models.problem.instance import Instance
from bkp_models.search.separation import Separation
from bkp_models.search.state import Run
from formulations.indicators import add_one_critical, conflict_cut, demand_cut, names_a_pattern
from formulations.sets.ball import add_tangent, violated_tangents


class MilpAdversary:
    """Solves one MILP for the whole range of the threshold. `WindowedAdversary` builds on this."""

    def __init__(self, run: Run, instance: Instance, formulation: Record, modelled: Instance) -> None:
        """The MILP is that of `modelled`, which has at least the patterns that matter in `instance`."""
        self.run = run
        self.instance = instance
        self.assembly = Assembly(modelled, formulation, run.plan.precedence)
        self.subproblem = subproblem_for(instance)
        self._power = instance.uncertainty.ball_power
        self._conflicts: list[np.ndarray] = []  # these and the tangents hold at every capacity
        self._tangents: list[tuple[int, float]] = []

    def separate(self, separation: Separation) -> None:
        """Such a model is small, so it is solved exactly at any tolerance."""
        ranges = self.assembly.ranges
        window = ranges.thresholds(separation.low, separation.high)
        separation.prove(ranges.rough_bound(separation.item_values, separation.low, separation.high, *window))
        loop = self.cut_loop(separation, self.model_for(separation.low, separation.high, window), math.inf)
        loop.holds_known_scenario = separation.attained
        if (bound := loop.prove(separation.resolution)) is not None:
            separation.close(bound)

    def model_for(self, low: float, high: float, window: Window | None, nonlinear: bool = False) -> Any:
        """The model with everything learned so far."""
        model = self.assembly.build(low, high, window, nonlinear)
        model.cuts = pyo.ConstraintList()
        for conflict in self._conflicts:
            forbid_demands(model, conflict)
        if not nonlinear:
            for item, length in self._tangents:
                add_tangent(model.uncertainty, item, length, self._power or 1)
        return model

    def cut_loop(self, separation: Separation, model: Any, ceiling: float) -> CutLoop:
        def scenarios() -> list[OrderedScenario]:
            found = self.subproblem.scenario_reaching(self._pattern(model, separation))
            return [found] if found else []

        def cut(was_reached: bool) -> None:
            (self._exclude if was_reached else self._refute)(model, self._pattern(model, separation))

        gain = sum(value * shares_of(model)[i] for i, value in enumerate(separation.item_values.tolist()))
        return CutLoop(self.run, separation, model, gain, ceiling, scenarios, cut)

    def _pattern(self, model: Any, separation: Separation) -> Pattern:
        if names_a_pattern(model.follower):
            return read_pattern(model.follower)
        packing = np.array([x.value for x in shares_of(model).values()])
        return Pattern.near(packing, self.instance.sizes.floats, separation.item_values)

    def _exclude(self, model: Any, pattern: Pattern) -> None:
        """A cut needs binaries that name the pattern. If it was only guessed from x, add those first."""
        if names_a_pattern(model.follower):
            forbid(model, model.follower, pattern)
        else:
            add_one_critical(model.follower, shares_of(model))

    def _refute(self, model: Any, pattern: Pattern) -> None:
        conflict = self.subproblem.conflict(pattern).demands()
        self._conflicts.append(conflict)
        forbid_demands(model, conflict)
        if self._power is not None:
            for tangent in violated_tangents(model.uncertainty, self._power):
                self._tangents.append(tangent)
                add_tangent(model.uncertainty, *tangent, self._power)


def shares_of(model: Any) -> Any:
    """The packing of all items, the idle one too."""
    return getattr(model, "packing_and_idle", model.packing)


def read_pattern(block: Any) -> Pattern:
    full = np.array([binary.value > 0.5 for binary in block.full.values()])
    started = np.array([binary.value > 0.5 for binary in block.started.values()])
    return Pattern.of(full, int(np.argmax(started & ~full)))


def forbid(model: Any, block: Any, pattern: Pattern) -> None:
    add_one_critical(block, shares_of(model))
    full, empty = np.flatnonzero(pattern.full).tolist(), np.flatnonzero(pattern.empty).tolist()
    model.cuts.add(conflict_cut(block, full, pattern.critical, empty))


def forbid_demands(model: Any, conflict: np.ndarray) -> None:
    count = len(shares_of(model))
    add_one_critical(model.follower, shares_of(model))
    above = conflict[conflict < count]
    below = conflict[conflict >= count] - count
    model.cuts.add(demand_cut(model.follower, above.tolist(), below.tolist()))
