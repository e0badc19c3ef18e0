"""Patterns in sets that couple the items, decided in floats to 1e-9 of the items' own ranges.

Write each ratio as p_i = lo_i + width_i·z_i with a position z_i in [0, 1]. A pattern is then one
row ±(p_i − p_k) ≥ 0 for each item i against the critical item k, scaled by the wider of the two.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bkp_models.base.errors import SolverError
from bkp_models.base.exact import SplitFloats, ratio_ranks
from bkp_models.patterns.base import Pattern, Subproblem
from bkp_models.problem.follower import OrderedScenario, with_ties_restored
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty.base import TOLERANCE

FEASIBLE = TOLERANCE / 20  # a row may be violated by this much


@dataclass(frozen=True)
class Rows:
    """matrix·z ≥ limits, strictly where `strict`."""

    matrix: np.ndarray
    limits: np.ndarray
    strict: np.ndarray

    def satisfied_by(self, positions: np.ndarray) -> bool:
        slack = self.matrix @ positions - self.limits
        return bool(np.all(slack >= np.where(self.strict, TOLERANCE, -2 * FEASIBLE)))


class CoupledSubproblem(Subproblem):
    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        lower, upper = instance.uncertainty.box
        self._lows = lower.exact / instance.sizes.exact
        self._split = SplitFloats(self._lows)
        self.widths = ((upper.exact - lower.exact) / instance.sizes.exact).astype(float)
        self._low_ranks, self._high_ranks = ratio_ranks([lower, upper], instance.sizes)

    @abstractmethod
    def _positions(self, rows: Rows) -> np.ndarray | None:
        """The positions of a member of the set that satisfies the rows, if there is one."""

    def member(self) -> OrderedScenario:
        positions = self._positions(Rows(np.empty((0, len(self.ties))), np.empty(0), np.empty(0, bool)))
        assert positions is not None, "a set is never empty"
        return self.scenario_at(positions)

    def reachable(self, pattern: Pattern) -> bool:
        return self._reach(pattern) is not None

    def scenario_reaching(self, pattern: Pattern) -> OrderedScenario | None:
        positions = self._reach(pattern)
        return None if positions is None else self.scenario_at(positions)

    def scenario_at(self, positions: np.ndarray) -> OrderedScenario:
        """The scenario at a point that was found in floats."""
        shifts = (self.widths * positions.clip(0, 1)).tolist()
        return with_ties_restored(
            self.instance, self._lows + np.array(list(map(Fraction, shifts))), self.widths
        )

    def _reach(self, pattern: Pattern) -> np.ndarray | None:
        critical, sides, strict = pattern.critical, pattern.sides, self.strict(pattern)
        low, high = self._low_ranks, self._high_ranks
        best = np.where(pattern.full, high - low[critical], high[critical] - low)
        worst = np.where(pattern.full, low - high[critical], low[critical] - high)
        scales = np.maximum(self.widths, self.widths[critical])
        gaps = sides * self._split.minus(critical)
        most = gaps + np.where(pattern.full, self.widths, self.widths[critical])
        # Bounds decide exactly between two fixed items; otherwise they are themselves rounded.
        hopeless = np.where(scales == 0, best < strict, most < -TOLERANCE * scales)
        if np.any(hopeless & (sides != 0)):
            return None
        items = np.flatnonzero((sides != 0) & (scales > 0) & (worst < strict))
        matrix = np.zeros((len(items), len(sides)))
        matrix[np.arange(len(items)), items] = self.widths[items]
        matrix[:, critical] = -self.widths[critical]
        matrix *= (sides[items] / scales[items])[:, None]
        return self._positions(Rows(matrix, -gaps[items] / scales[items], strict[items]))


class SlackSubproblem(CoupledSubproblem):
    """For sets with linear descriptions: a pattern is reachable if its greatest slack is not negative."""

    @abstractmethod
    def _most_slack(self, rows: Rows, counted: np.ndarray, give: float) -> tuple[np.ndarray, float]:
        """The z and t of max t with matrix·z ≥ limits + give + t·counted, which is always feasible."""

    def _positions(self, rows: Rows) -> np.ndarray | None:
        """First the slack of all rows; if that is zero, the slack of the strict rows alone."""
        positions, slack = self._most_slack(rows, np.ones(len(rows.limits)), 0)
        if -FEASIBLE <= slack < TOLERANCE and rows.strict.any():
            try:
                positions, _ = self._most_slack(rows, rows.strict, min(slack, 0))
            except SolverError:  # the other rows may pin a single point, which rounding can lose
                positions, _ = self._most_slack(rows, rows.strict, min(slack, 0) - FEASIBLE)
        return positions if slack >= -FEASIBLE and rows.satisfied_by(positions) else None
