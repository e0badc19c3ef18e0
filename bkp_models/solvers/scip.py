"""SCIP, through PySCIPOpt."""

from __future__ import annotations

import numpy as np
import pyscipopt

from bkp_models.base.limits import checkpoint, on_cancel, seconds_left
from bkp_models.solvers.program import Outcome, Program, Settings, Verdict

_VERDICTS: dict[str, Verdict] = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "unbounded",
    "timelimit": "stopped",
    "userinterrupt": "stopped",
}
# SCIP tightens its LP tolerance a thousandfold when in doubt, and its LP solver stops at 1e-10.
_TIGHTEST_TOLERANCE = 1e-7


def run(program: Program, settings: Settings) -> Outcome:
    model = pyscipopt.Model()
    model.hideOutput()
    variables = [
        model.addVar(vtype="I" if integer else "C", lb=_finite(low), ub=_finite(high), obj=cost)
        for cost, low, high, integer in zip(program.costs, program.lower, program.upper, program.integer)
    ]
    for j, (low, high) in enumerate(zip(program.row_lower, program.row_upper)):
        checkpoint()
        body = pyscipopt.quicksum(entry * variables[column] for column, entry in program.row(j))
        model.addCons(pyscipopt.ExprCons(body, lhs=_finite(low), rhs=_finite(high)))
    for members in program.sos1:
        model.addConsSOS1([variables[column] for column in members])
    model.setParams(
        {
            "limits/absgap": settings.gap,
            "limits/time": min(max(seconds_left(), 0.0), 1e20),
            "numerics/feastol": max(settings.tolerance, _TIGHTEST_TOLERANCE),
            "misc/catchctrlc": False,
        }
        | ({} if settings.presolve else {"presolving/maxrounds": 0})
    )
    with on_cancel(model.interruptSolve):
        model.optimizeNogil()
    point = np.array([model.getVal(x) for x in variables]) if model.getNSols() else None
    return Outcome(
        _VERDICTS.get(model.getStatus(), "failed"), point, model.getDualbound(), model.getNTotalNodes()
    )


def _finite(bound: float) -> float | None:
    return float(bound) if np.isfinite(bound) else None
