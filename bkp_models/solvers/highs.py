"""HiGHS. Every solve gets a new solver object, since options and half-applied updates outlive a solve."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from bkp_models.base.errors import InputError, brief, unknown
from bkp_models.base.limits import on_cancel
from bkp_models.base.tuning import ROUNDS
from bkp_models.solvers.program import Outcome, Program, Settings, Verdict

_STATUS = highspy.HighsModelStatus
_VERDICTS: dict[object, Verdict] = {
    _STATUS.kOptimal: "optimal",
    _STATUS.kInfeasible: "infeasible",
    _STATUS.kUnbounded: "unbounded",
    _STATUS.kUnboundedOrInfeasible: "unbounded",
    _STATUS.kTimeLimit: "stopped",
    _STATUS.kInterrupt: "stopped",
    _STATUS.kIterationLimit: "own limit",
    _STATUS.kSolutionLimit: "own limit",
    _STATUS.kObjectiveTarget: "own limit",
}
# These double the time of small MILPs.
_HEURISTICS = ("feasibility_jump", "rins", "rens", "root_reduced_cost")
# Without these two, a glance at a large MILP finds few good solutions.
_NEIGHBOURHOODS = {"mip_heuristic_run_rins": True, "mip_heuristic_run_rens": True}
# On the package's own models, strong branching and a large pool of cuts cost more than they save.
_FEW_CUTS = {"mip_pscost_minreliable": 0, "mip_pool_soft_limit": 1, "mip_lp_age_limit": 1}


def options_for(settings: Settings) -> dict[str, Any]:
    return {
        "threads": 1,
        "presolve": "choose" if settings.presolve else "off",
        "mip_max_nodes": int(min(settings.nodes, highspy.kHighsIInf)),
        "mip_rel_gap": 0.0,
        "mip_abs_gap": float(settings.gap),
        "mip_feasibility_tolerance": settings.tolerance,
        "primal_feasibility_tolerance": settings.tolerance,
    } | {f"mip_heuristic_run_{name}": False for name in _HEURISTICS}


def check_options(options: Mapping[str, Any]) -> None:
    """HiGHS itself would only log a mistake."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    names = [name for name in dir(highspy.HighsOptions) if not name.startswith("_")]
    for name, value in options.items():
        if highs.getOptionType(name)[0] != highspy.HighsStatus.kOk:
            raise InputError(str(unknown("option of HiGHS", name, names)).partition(" Choose from")[0])
        try:
            accepted = name == "output_flag" or highs.setOptionValue(name, value) == highspy.HighsStatus.kOk
        except TypeError:
            accepted = False
        if not accepted:
            raise InputError(f"HiGHS does not take {brief(value)} for its option {name}")


def run(program: Program, settings: Settings) -> Outcome:
    highs = highspy.Highs()
    is_mip = bool(program.integer.any())
    options = {"output_flag": bool(settings.log or settings.options.get("log_file"))} | options_for(settings)
    options |= {"time_limit": settings.seconds, "small_matrix_value": 1e-12}
    if not settings.users_model:
        options |= _FEW_CUTS
    if settings.glancing and np.sum(program.integer & (program.lower < program.upper)) > ROUNDS.large:
        options |= _NEIGHBOURHOODS
    if not is_mip:
        options["primal_feasibility_tolerance"] /= 10
    if log := settings.log:
        highs.cbLogging.subscribe(lambda event: log.write(event.message))
    options |= {**settings.options, "log_to_console": False}
    statuses = [highs.setOptionValue(name, value) for name, value in options.items()]
    statuses.append(highs.passModel(_as_lp(program)))
    if highspy.HighsStatus.kError in statuses:
        return Outcome("failed")
    highs.HandleUserInterrupt = True
    with on_cancel(highs.cancelSolve):
        highs.run()
    verdict = _VERDICTS.get(highs.getModelStatus(), "failed")
    info = highs.getInfo()
    solution = highs.getSolution()
    point = np.array(solution.col_value) if solution.value_valid else None
    if is_mip:
        return Outcome(verdict, point, info.mip_dual_bound, max(info.mip_node_count, 0))
    return Outcome(verdict, point, info.objective_function_value if verdict == "optimal" else -np.inf)


def _as_lp(program: Program) -> highspy.HighsLp:
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = len(program.costs), len(program.row_lower)
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = program.costs, program.lower, program.upper
    lp.row_lower_, lp.row_upper_ = program.row_lower, program.row_upper
    matrix = lp.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_, matrix.index_, matrix.value_ = program.starts, program.columns, program.entries
    if program.integer.any():
        kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
        lp.integrality_ = [kinds[flag] for flag in program.integer.tolist()]
    return lp
