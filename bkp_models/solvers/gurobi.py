"""Gurobi, through gurobipy."""

from __future__ import annotations

import gurobipy
import numpy as np
from gurobipy import GRB

from bkp_models.base.limits import checkpoint, on_cancel, seconds_left
from bkp_models.solvers.program import Outcome, Program, Settings, Verdict

_VERDICTS: dict[int, Verdict] = {
    GRB.OPTIMAL: "optimal",
    GRB.INFEASIBLE: "infeasible",
    GRB.UNBOUNDED: "unbounded",
    GRB.INF_OR_UNBD: "unbounded",
    GRB.TIME_LIMIT: "stopped",
    GRB.INTERRUPTED: "stopped",
}


def run(program: Program, settings: Settings) -> Outcome:
    options = {
        "OutputFlag": 0,
        "Threads": 1,
        "TimeLimit": max(seconds_left(), 0.0),
        "MIPGap": 0.0,
        "MIPGapAbs": settings.gap,
        "FeasibilityTol": settings.tolerance,
        "IntFeasTol": settings.tolerance,
        "Presolve": -1 if settings.presolve else 0,
    }
    with gurobipy.Env(params=options) as environment, gurobipy.Model(env=environment) as model:
        variables = [
            model.addVar(low, high, cost, GRB.INTEGER if integer else GRB.CONTINUOUS)
            for cost, low, high, integer in zip(program.costs, program.lower, program.upper, program.integer)
        ]
        for j, (low, high) in enumerate(zip(program.row_lower, program.row_upper)):
            checkpoint()
            body = gurobipy.LinExpr([(entry, variables[column]) for column, entry in program.row(j)])
            for sense, limit in [("=", low)] if low == high else [(">", low), ("<", high)]:
                if np.isfinite(limit):
                    model.addLConstr(body, sense, limit)
        for members in program.sos1:
            model.addSOS(GRB.SOS_TYPE1, [variables[column] for column in members])
        with on_cancel(model.terminate):
            model.optimize()
        verdict = _VERDICTS.get(model.Status, "failed")
        if not model.SolCount:
            return Outcome(verdict)
        point = np.array([x.X for x in variables])
        if model.IsMIP:
            return Outcome(verdict, point, model.ObjBound, int(model.NodeCount))
        return Outcome(verdict, point, model.ObjVal if verdict == "optimal" else -np.inf)
