"""Patterns and membership in a `Custom` set: small MILPs over the user's rule."""

from __future__ import annotations

from typing import Any

import numpy as np

from bkp_models.base.errors import InputError
from bkp_models.base.exact import Numbers
from bkp_models.patterns import set_blocks
from bkp_models.patterns.coupled import Rows, SlackRealiser
from bkp_models.problem.uncertainty import Custom
from bkp_models.problem.uncertainty.base import TOLERANCE
from bkp_models.solvers.choice import Solver, choose_solver


class CustomRealiser(SlackRealiser):
    _model: Any = None

    def contains(self, profits: Numbers) -> bool:
        point = self.instance.uncertainty.positions(profits)
        movable = np.eye(len(point))[self.widths > 0]
        matrix = np.vstack([movable, -movable])
        rows = Rows(matrix, matrix @ point, np.zeros(len(matrix), dtype=bool))
        return self._most_slack(rows, np.ones(len(matrix)), 0)[1] >= -TOLERANCE

    def _most_slack(self, rows: Rows, counted: np.ndarray, give: float) -> tuple[np.ndarray, float]:
        import pyomo.environ as pyo

        from bkp_models.solvers.translation import Translation

        first = self._model is None
        model = self._model = self._build() if first else self._model
        model.del_component("pattern")
        model.pattern = pyo.ConstraintList()
        for row, limit, counts in zip(rows.matrix, rows.limits.tolist(), counted.tolist()):
            terms = sum(row[i] * model.positions[i] for i in np.flatnonzero(row).tolist())
            model.pattern.add(terms >= limit + give + float(counts) * model.slack)
        translation = Translation(model)
        solver = choose_solver("scip") if translation.program.sos1 else Solver()
        if translation.solve(solver, feasible=not first, polish=True).verdict != "optimal":
            raise InputError("the Custom set is empty: no profits within its bounds satisfy its rule")
        return np.array([z.value for z in model.positions.values()]), model.slack.value

    def _build(self) -> Any:
        import pyomo.environ as pyo

        assert isinstance(self.instance.uncertainty, Custom)
        model = pyo.ConcreteModel()
        model.positions = pyo.Var(range(len(self.instance)), bounds=(0, 1), initialize=0)
        model.uncertainty = pyo.Block()
        set_blocks.custom(model.uncertainty, model.positions, self.instance.uncertainty)
        model.slack = pyo.Var(bounds=(-4, 1))
        model.most_slack = pyo.Objective(expr=model.slack, sense=pyo.maximize)
        return model
