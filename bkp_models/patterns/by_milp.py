"""Patterns and membership in any set with linear rows, such as a `Custom` one, by small MILPs."""

from __future__ import annotations

import numpy as np

from bkp_models.base.errors import InputError
from bkp_models.base.exact import Numbers
from bkp_models.patterns.coupled import FEASIBLE, Rows, SlackSubproblem
from bkp_models.patterns.description import described
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty.base import TOLERANCE
from bkp_models.solvers.choice import choose_solver
from bkp_models.solvers.mixed_integer import solve_program
from bkp_models.solvers.solver import Solver

_SLACK_COST = 1000.0  # lifts a slack of 1e-9 above the solvers' gaps


class MilpSubproblem(SlackSubproblem):
    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        rows = described(instance.uncertainty)
        self._program = rows.with_columns([-_SLACK_COST], [-4], [1])
        self._solver = choose_solver("scip") if rows.sos else Solver()
        self._has_members = False

    def contains(self, profits: Numbers) -> bool:
        point = self.instance.uncertainty.positions(profits)
        movable = np.eye(len(point))[self.widths > 0]
        matrix = np.vstack([movable, -movable])
        rows = Rows(matrix, matrix @ point, np.zeros(len(matrix), dtype=bool))
        return self._most_slack(rows, np.ones(len(matrix)), 0)[1] >= -TOLERANCE

    def _most_slack(self, rows: Rows, counted: np.ndarray, give: float) -> tuple[np.ndarray, float]:
        count, matrix = len(self.instance), np.zeros((len(rows.limits), len(self._program.costs)))
        matrix[:, :count], matrix[:, -1] = rows.matrix, -1.0 * counted
        # A point proves that a pattern is reached; only a refusal rests on the solver's bound.
        refusal = -_SLACK_COST * (TOLERANCE if rows.strict.any() else -FEASIBLE)
        program = self._program.with_rows(matrix, rows.limits + give, np.inf)
        outcome = solve_program(
            program, self._solver, 0.0, feasible=self._has_members, proof=refusal, polish=True
        )
        if outcome.point is None:
            raise InputError("the set is empty: no profits within its bounds satisfy its rule")
        self._has_members = True
        return outcome.point[:count].clip(0, 1), outcome.point[-1]
