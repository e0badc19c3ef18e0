"""The adversary that solves MILPs.

The MILP is a relaxation: its balls are outer approximations, it lets the adversary break an
optimistic follower's ties, and it has tolerances. So only its pattern is taken from it. A pattern
that can be realised is a reply; one that cannot is cut off, and the MILP is solved again.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bkp_models.base.errors import SolverError
from bkp_models.methods.milp.assembly import Assembly, Window
from bkp_models.patterns.base import Pattern
from bkp_models.patterns.set_blocks import ball_power
from bkp_models.patterns.table import realiser_for
from bkp_models.problem.instance import Instance
from bkp_models.problem.ratio_ranges import quantile
from bkp_models.search.challenge import Challenge
from bkp_models.search.state import Run
from bkp_models.solvers.translation import Translation
from formulations.followers import Follower
from formulations.indicators import add_one_critical, conflict_cut, names_a_pattern
from formulations.sets.ball import add_tangent

_ITEMS_PER_WINDOW, _MOST_WINDOWS = 10, 16


class MilpAdversary:
    def __init__(self, run: Run, instance: Instance, formulation: str | Follower) -> None:
        self.run, self.instance = run, instance
        self.assembly = Assembly(instance, formulation, run.precedence)
        self.realiser = realiser_for(instance)
        self._power = ball_power(instance.uncertainty)
        self._conflicts: list[Pattern] = []  # these and the tangents hold at every capacity
        self._tangents: list[tuple[int, float]] = []

    def answer(self, challenge: Challenge) -> None:
        """Search window by window. Any harsher reply will do: only the last round has to be a proof."""
        windows = self._windows(challenge)
        challenge.prove(
            min(
                self.assembly.ranges.rough_bound(
                    challenge.item_values, challenge.low, challenge.high, *window
                )
                for window in windows
            )
        )
        met_known_reply = not challenge.attained or challenge.tolerance > challenge.resolution
        for window in windows:
            model = self.model_for(challenge.low, challenge.high, window)
            met_known_reply |= self._search(challenge, model, whole=len(windows) == 1)
            if challenge.may_stop:
                return
        if not met_known_reply:
            raise SolverError(
                f"{self.run.solver} finds no reply where one is known; it or the formulation is wrong"
            )
        challenge.close()

    def model_for(self, low: float, high: float, window: Window | None, nonlinear: bool = False) -> Any:
        """The model with everything learned so far."""
        model = self.assembly.build(low, high, window, nonlinear)
        model.cuts = pyo.ConstraintList()
        for conflict in self._conflicts:
            forbid(model, model.follower, conflict)
        for item, length in [] if nonlinear else self._tangents:
            add_tangent(model.uncertainty, item, length, self._power or 1)
        return model

    def _windows(self, challenge: Challenge) -> list[Window]:
        """Equal parts of the threshold's range, the likeliest first. A free λ ruins the LP bound."""
        ranges, sizes = self.assembly.ranges, self.instance.sizes.floats
        left, right = ranges.thresholds(challenge.low, challenge.high)
        count = min(max(len(sizes) // _ITEMS_PER_WINDOW, 1), _MOST_WINDOWS) if right > left else 1
        guess = ranges.centres[quantile(ranges.centres, sizes, challenge.low)]
        windows = pairwise(np.linspace(left, right, count + 1).tolist())
        return sorted(windows, key=lambda window: abs(sum(window) / 2 - guess))

    def _search(self, challenge: Challenge, model: Any, whole: bool) -> bool:
        """Offer the model's best pattern. Say whether it has one that is as harsh as the known reply."""
        values, found = challenge.item_values, False
        gain = sum(values[i] * model.packing[i] for i in model.packing)
        model.gain = pyo.Objective(expr=gain)
        ceiling = challenge.value + 1000 * challenge.resolution  # loose enough to admit the known reply
        if not whole:
            rough = challenge.tolerance > 1000 * challenge.resolution
            model.cutoff = pyo.Constraint(expr=gain <= (challenge.cutoff if rough else ceiling))
        while True:
            known = ceiling if whole and challenge.attained and not found else None
            result = Translation(model).solve(
                self.run.solver, challenge.tolerance / 4, known=known, proof=challenge.cutoff
            )
            self.run.nodes += result.nodes
            if result.verdict == "infeasible":
                return found
            found |= result.bound <= ceiling
            if result.bound >= challenge.cutoff:
                return found
            pattern = self._pattern(model, challenge)
            reply = self.realiser.realise(pattern)
            if reply is None:
                self._refute(model, pattern)
            elif not challenge.offer(reply):  # the solver's value for this pattern was too low: a leak
                self._exclude(model, pattern)
            elif challenge.may_stop:
                return found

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
