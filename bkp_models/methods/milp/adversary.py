"""The adversary that solves MILPs.

The MILP is a relaxation: its balls are outer approximations, it lets the adversary break an
optimistic follower's ties, and it has tolerances. So only its pattern is taken from it. A pattern
that can be realised is a reply; one that cannot is cut off, and the MILP is solved again.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bkp_models.methods.milp.assembly import Assembly, Window
from bkp_models.patterns.base import Pattern
from bkp_models.patterns.set_blocks import ball_power
from bkp_models.patterns.table import realiser_for
from bkp_models.problem.instance import Instance
from bkp_models.search.challenge import Challenge
from bkp_models.search.state import Run
from bkp_models.solvers.reading import RowCache
from bkp_models.solvers.translation import Result, Translation
from formulations.followers import Follower
from formulations.indicators import add_one_critical, conflict_cut, names_a_pattern
from formulations.sets.ball import add_tangent


@dataclass
class Searched:
    """A model that the solver has bounded once. Before the bound is relied on, it must say so again."""

    model: Any
    rows: RowCache
    ceiling: float  # of the cutoff row
    bound: float
    has_known_reply: bool
    translation: Translation | None = None  # for as long as the model has no new cut


class MilpAdversary:
    """Solves one MILP for the whole range of the threshold. `WindowedAdversary` builds on this."""

    def __init__(self, run: Run, instance: Instance, formulation: str | Follower) -> None:
        self.run, self.instance = run, instance
        self.assembly = Assembly(instance, formulation, run.precedence)
        self.realiser = realiser_for(instance)
        self._power = ball_power(instance.uncertainty)
        self._conflicts: list[Pattern] = []  # these and the tangents hold at every capacity
        self._tangents: list[tuple[int, float]] = []

    def answer(self, challenge: Challenge) -> None:
        """Such a model is small, so it is solved to the last rung at once."""
        ranges = self.assembly.ranges
        window = ranges.thresholds(challenge.low, challenge.high)
        challenge.prove(ranges.rough_bound(challenge.item_values, challenge.low, challenge.high, *window))
        searched = self.prepared(challenge, self.model_for(challenge.low, challenge.high, window), math.inf)
        searched.has_known_reply = challenge.attained
        bounds = []
        for confirming in (False, True):
            self.search(challenge, searched, challenge.resolution, confirming)
            bounds.append(searched.bound)
            if challenge.may_stop:
                return
        challenge.close(min(bounds))

    def model_for(self, low: float, high: float, window: Window | None, nonlinear: bool = False) -> Any:
        """The model with everything learned so far."""
        model = self.assembly.build(low, high, window, nonlinear)
        model.cuts = pyo.ConstraintList()
        for conflict in self._conflicts:
            forbid(model, model.follower, conflict)
        for item, length in [] if nonlinear else self._tangents:
            add_tangent(model.uncertainty, item, length, self._power or 1)
        return model

    def prepared(self, challenge: Challenge, model: Any, ceiling: float) -> Searched:
        gain = sum(value * model.packing[i] for i, value in enumerate(challenge.item_values.tolist()))
        model.gain = pyo.Objective(expr=gain)
        if ceiling < math.inf and challenge.item_values.any():
            model.cutoff = pyo.Constraint(expr=gain <= ceiling)
        return Searched(model, {}, ceiling, -math.inf, False)

    def search(self, challenge: Challenge, searched: Searched, tolerance: float, confirming: bool) -> None:
        """Offer the model's best pattern, and bound the others to within the tolerance of the best reply."""
        model = searched.model
        while True:
            result = self._solve(challenge, searched, tolerance, confirming)
            searched.bound = (
                min(result.bound, searched.ceiling) if result.verdict == "optimal" else searched.ceiling
            )
            if result.verdict != "optimal" or result.objective >= challenge.finest_cutoff:
                return
            pattern = self._pattern(model, challenge)
            reply = self.realiser.realise(pattern)
            harsher = reply is not None and challenge.offer(reply)
            if searched.bound >= challenge.value - tolerance or (harsher and challenge.may_stop):
                return
            searched.translation = None
            if reply is None:
                self._refute(model, pattern)
            elif not harsher:  # the solver's value for this pattern was too low: a leak
                self._exclude(model, pattern)
                searched.has_known_reply = False

    def _solve(self, challenge: Challenge, searched: Searched, tolerance: float, confirming: bool) -> Result:
        known = challenge.value + challenge.slack if searched.has_known_reply else None
        if searched.translation is None:
            searched.translation = Translation(searched.model, cache=searched.rows)
        result = searched.translation.solve_once(
            self.run.solver,
            challenge.solver_gap(tolerance),
            known,
            confirming,
        )
        self.run.nodes += result.nodes
        return result

    def _pattern(self, model: Any, challenge: Challenge) -> Pattern:
        if names_a_pattern(model.follower):
            return read_pattern(model.follower)
        packing = np.array([x.value for x in model.packing.values()])
        return Pattern.near(packing, self.instance.sizes.floats, challenge.item_values)

    def _exclude(self, model: Any, pattern: Pattern) -> None:
        """A cut needs binaries that name the pattern. If it was only guessed from x, add those first."""
        if names_a_pattern(model.follower):
            forbid(model, model.follower, pattern)
        else:
            add_one_critical(model.follower, model.packing)

    def _refute(self, model: Any, pattern: Pattern) -> None:
        self._conflicts.append(self.realiser.conflict(pattern))
        forbid(model, model.follower, self._conflicts[-1])
        if self._power is not None:
            ball = model.uncertainty
            for i in ball.length:
                length = abs(ball.coordinate[i].value)
                if length**self._power > ball.share[i].value + 1e-6:
                    self._tangents.append((i, length))
                    add_tangent(ball, i, length, self._power)


def read_pattern(block: Any) -> Pattern:
    full = np.array([binary.value > 0.5 for binary in block.full.values()])
    started = np.array([binary.value > 0.5 for binary in block.started.values()])
    return Pattern.of(full, int(np.argmax(started & ~full)))


def forbid(model: Any, block: Any, pattern: Pattern) -> None:
    add_one_critical(block, model.packing)
    full, empty = np.flatnonzero(pattern.full).tolist(), np.flatnonzero(pattern.empty).tolist()
    model.cuts.add(conflict_cut(block, full, pattern.critical, empty))
