"""The adversary who picks the sizes from a polyhedron, by the scaled KKT model.

Over a range of capacities, a scenario's curve is furthest below a line at an end of the range, or where it
bends. So the two ends get the KKT model, and what lies between them the model of a prefix.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bkp_models.base.errors import SolverError
from bkp_models.base.tuning import WINDOWS
from bkp_models.methods.milp.adversary import forbid, read_pattern
from bkp_models.methods.milp.cutting import CutLoop
from bkp_models.methods.milp.parts import check_size_spread
from bkp_models.patterns.sizes import PolyhedralSizes
from bkp_models.problem.follower import OrderedScenario
from bkp_models.problem.instance import Instance
from bkp_models.problem.ratio_ranges import quantile
from bkp_models.search.separation import Separation
from bkp_models.search.state import Run
from bkp_models.solvers.program import Program
from bkp_models.solvers.solver import Solver
from bkp_models.solvers.translation import Translation
from formulations.indicators import no_good_cut
from formulations.sizes.scaled_kkt import Polyhedron, prefix, scaled_kkt

_MARGIN = 1e-7  # of λ, so that no tie at a window's end hangs on a tolerance

Window = tuple[float, float]
_Proposing = tuple[Any, Callable[[], list[OrderedScenario]], Callable[[bool], None]]  # for a cut loop


class PolyhedronAdversary:
    """Sizes are scaled to a maximum of 1, and profits so that the ratios lie around 1."""

    def __init__(self, run: Run, instance: Instance) -> None:
        self.run = run
        self.instance = instance
        self.subproblem = PolyhedralSizes(instance)
        low, high = self.subproblem.least.astype(float), self.subproblem.most.astype(float)
        check_size_spread(np.r_[low, high])
        self._unit = high.max()
        self._values = instance.leader_values.floats.tolist()
        self._low, self._high = low / self._unit, high / self._unit
        profits = instance.uncertainty.box[0].floats
        self._profits = profits / np.median(profits / self._high)
        self._sizes = _polyhedron(self._low, self._high, self.subproblem.description)
        self._is_tuned = len(self._values) > WINDOWS.sizes_above and not run.plan.plain

    def separate(self, separation: Separation) -> None:
        if self._is_tuned:
            separation.loosen()
        ends = sorted({separation.low, separation.high} - {0})
        models = [self._at_capacity(separation, b, window) for b in ends for window in self._windows(b, b)]
        if separation.low < separation.high:
            models += [
                self._at_bends(separation, window)
                for window in self._windows(separation.low, separation.high)
            ]
        bounds = [self._relaxed(model) for model, *_ in models]
        loops = [
            CutLoop(self.run, separation, model, model.gain, separation.ceiling, scenarios, cut)
            for model, scenarios, cut in models
        ]
        # The LP bounds do not say where to look, so every window gets a glance before any gets a proof.
        separation.prove(min(bounds))
        for j in np.argsort(bounds).tolist():
            if bounds[j] < separation.cutoff and not separation.may_stop:
                loops[j].glance(bounds[j])
        while bounds[best := int(np.argmin(bounds))] < separation.cutoff:
            separation.prove(bounds[best])
            if separation.may_stop or (proven := loops[best].prove(separation.tolerance)) is None:
                return
            bounds[best] = proven
        separation.close(min(bounds))

    def _windows(self, low: float, high: float) -> list[Window]:
        """The range of λ, cut where the items' own ranges end."""
        lowest, highest = self._profits / self._high, self._profits / self._low
        left = lowest[quantile(lowest, self._low, high / self._unit * (1 + 1e-12))]
        right = highest[quantile(highest, self._high, low / self._unit * (1 - 1e-12))]
        ends = np.unique(np.r_[lowest, highest].clip(left, right))
        count = (
            min(len(lowest) // WINDOWS.items_per_window, WINDOWS.most_windows, len(ends) - 1)
            if self._is_tuned
            else 1
        )
        cuts = np.quantile(ends, np.linspace(0, 1, max(count, 1) + 1)).tolist()
        return [(start * (1 - _MARGIN), end * (1 + _MARGIN)) for start, end in itertools.pairwise(cuts)]

    def _relaxed(self, model: Any) -> float:
        """The LP bound. A small model goes to the solver without one."""
        if not self._is_tuned:
            return -math.inf
        model.relaxed = pyo.Objective(expr=model.gain)
        translation = Translation(model)
        model.del_component(model.relaxed)
        translation.relax()
        try:
            result = translation.solve(Solver())
        except SolverError:  # the MILP can do without a bound
            return -math.inf
        return result.bound if result.verdict == "optimal" else math.inf

    def _at_capacity(self, separation: Separation, capacity: float, window: Window) -> _Proposing:
        model = pyo.ConcreteModel("scaled_kkt")
        scaled_kkt(model, self._profits.tolist(), self._sizes, capacity / self._unit, window)
        gain = sum(value * x for value, x in zip(self._values, model.packing.values()))
        model.gain = pyo.Expression(expr=gain - separation.slope * capacity)

        model.cuts = pyo.ConstraintList()

        def scenarios() -> list[OrderedScenario]:
            pattern = read_pattern(model)
            return self.subproblem.scenarios_and_bridges(pattern.full, pattern.critical)

        return model, scenarios, lambda _: forbid(model, model, read_pattern(model))

    def _at_bends(self, separation: Separation, window: Window) -> _Proposing:
        model = pyo.ConcreteModel("prefix")
        prefix(model, self._profits.tolist(), self._sizes, window)
        model.in_range = pyo.Constraint(
            expr=(separation.low / self._unit, model.size, separation.high / self._unit)
        )
        gain = sum(value * x for value, x in zip(self._values, model.full.values()))
        model.gain = pyo.Expression(expr=gain - separation.slope * self._unit * model.size)

        model.cuts = pyo.ConstraintList()

        def scenarios() -> list[OrderedScenario]:
            return self.subproblem.scenarios_and_bridges(
                np.array([x.value > 0.5 for x in model.full.values()]), None
            )

        return model, scenarios, lambda _: model.cuts.add(no_good_cut(model.full))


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
