"""The adversary who picks the sizes from a polyhedron, by the scaled KKT model.

Over a range of capacities, a scenario's curve is furthest below a line at an end of the range, or where it
bends. So the two ends get the KKT model, and what lies between them the model of a prefix.
"""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bkp_models.base.errors import SolverError
from bkp_models.methods.milp.adversary import read_pattern
from bkp_models.methods.milp.assembly import check_size_spread
from bkp_models.methods.sizes.cutting import other_choice, solve_with_cuts
from bkp_models.patterns.sizes import PolyhedralSizes
from bkp_models.problem.follower import Reply
from bkp_models.problem.instance import Instance
from bkp_models.problem.ratio_ranges import quantile
from bkp_models.search.challenge import Challenge
from bkp_models.search.state import Run
from bkp_models.solvers.program import Program
from bkp_models.solvers.solver import Solver
from bkp_models.solvers.translation import Translation
from formulations.indicators import conflict_cut
from formulations.sizes.scaled_kkt import Polyhedron, prefix, scaled_kkt

_FEW_ITEMS, _ITEMS_PER_WINDOW, _MOST_WINDOWS = 8, 4, 24
_MARGIN = 1e-7  # of λ, so that no tie at a window's end hangs on a tolerance

Window = tuple[float, float]


class PolyhedronAdversary:
    """Sizes are scaled to a maximum of 1, and profits so that the ratios lie around 1."""

    def __init__(self, run: Run, instance: Instance) -> None:
        self.run, self.instance, self.realiser = run, instance, PolyhedralSizes(instance)
        low, high = self.realiser.least.astype(float), self.realiser.most.astype(float)
        check_size_spread(np.r_[low, high])
        self._unit, self._values = high.max(), instance.leader_values.floats.tolist()
        self._low, self._high = low / self._unit, high / self._unit
        profits = instance.uncertainty.box[0].floats
        self._profits = profits / np.median(profits / self._high)
        self._sizes = _polyhedron(self._low, self._high, self.realiser.description)

    def answer(self, challenge: Challenge) -> None:
        ends = sorted({challenge.low, challenge.high} - {0})
        models = [self._at_capacity(challenge, b, window) for b in ends for window in self._windows(b, b)]
        if challenge.low < challenge.high:
            models += [
                self._at_bends(challenge, window) for window in self._windows(challenge.low, challenge.high)
            ]
        bounds = [self._relaxed(model) for model, _ in models]
        while bounds[best := int(np.argmin(bounds))] < challenge.cutoff:
            challenge.prove(bounds[best])
            if challenge.may_stop:
                return
            model, realise = models[best]
            model.del_component("relaxed")
            bounds[best] = solve_with_cuts(self.run, challenge, model, model.gain, realise, bounds[best])
        challenge.close(min(bounds))

    def _windows(self, low: float, high: float) -> list[Window]:
        """The range of λ, cut where the items' own ranges end."""
        lowest, highest = self._profits / self._high, self._profits / self._low
        left = lowest[quantile(lowest, self._low, high / self._unit * (1 + 1e-12))]
        right = highest[quantile(highest, self._high, low / self._unit * (1 - 1e-12))]
        ends = np.unique(np.r_[lowest, highest].clip(left, right))
        count = (
            min(len(lowest) // _ITEMS_PER_WINDOW, _MOST_WINDOWS, len(ends) - 1)
            if len(lowest) > _FEW_ITEMS
            else 1
        )
        cuts = np.quantile(ends, np.linspace(0, 1, max(count, 1) + 1)).tolist()
        return [(start * (1 - _MARGIN), end * (1 + _MARGIN)) for start, end in itertools.pairwise(cuts)]

    def _relaxed(self, model: Any) -> float:
        """The LP bound. A small model goes to the solver without one."""
        if len(self._values) <= _FEW_ITEMS:
            return -math.inf
        model.relaxed = pyo.Objective(expr=model.gain)
        translation = Translation(model)
        translation.relax()
        try:
            result = translation.solve(Solver())
        except SolverError:  # the MILP can do without a bound
            return -math.inf
        return result.bound if result.verdict == "optimal" else math.inf

    def _at_capacity(self, challenge: Challenge, capacity: float, window: Window) -> tuple[Any, Any]:
        model = pyo.ConcreteModel("scaled_kkt")
        scaled_kkt(model, self._profits.tolist(), self._sizes, capacity / self._unit, window)
        gain = sum(value * x for value, x in zip(self._values, model.packing.values()))
        model.gain = pyo.Expression(expr=gain - challenge.slope * capacity)

        def realise() -> tuple[list[Reply], Any]:
            pattern = read_pattern(model)
            full, empty = np.flatnonzero(pattern.full).tolist(), np.flatnonzero(pattern.empty).tolist()
            return self.realiser.replies(pattern.full, pattern.critical), conflict_cut(
                model, full, pattern.critical, empty
            )

        return model, realise

    def _at_bends(self, challenge: Challenge, window: Window) -> tuple[Any, Any]:
        model = pyo.ConcreteModel("prefix")
        prefix(model, self._profits.tolist(), self._sizes, window)
        model.in_range = pyo.Constraint(
            expr=(challenge.low / self._unit, model.size, challenge.high / self._unit)
        )
        gain = sum(value * x for value, x in zip(self._values, model.full.values()))
        model.gain = pyo.Expression(expr=gain - challenge.slope * self._unit * model.size)

        def realise() -> tuple[list[Reply], Any]:
            full = np.array([x.value > 0.5 for x in model.full.values()])
            return self.realiser.replies(full, None), other_choice(model.full)

        return model, realise


def _polyhedron(low: np.ndarray, high: np.ndarray, description: Program) -> Polyhedron:
    rows = [
        ([(column, sign * entry) for column, entry in description.row(j)], sign * limit)
        for sign, limits in ((1, description.row_upper), (-1, description.row_lower))
        for j, limit in enumerate(limits.tolist())
        if math.isfinite(limit) and description.row(j)
    ]
    return Polyhedron(
        low.tolist(), high.tolist(), list(zip(description.lower.tolist(), description.upper.tolist())), rows
    )
