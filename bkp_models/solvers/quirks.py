"""What Pyomo's interfaces leave open: each solver's options, where its log goes, and how it is stopped."""

from __future__ import annotations

import math
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TextIO

from pyomo.common import tee
from pyomo.common.enums import CaptureOutputMode

from bkp_models.base.limits import checkpoint, on_cancel
from bkp_models.solvers import highs
from bkp_models.solvers.program import Settings
from bkp_models.solvers.solver import Solver

_GLPK_BOUND = re.compile(r"^\+.* >= +(-?\d\.\d+e[+-]\d+)", re.MULTILINE)
# On a duality gap that must be 0, its local solves and its rounds of cuts take seconds for five items.
SCIP_BILINEAR = {"nlp/disable": True, "separating/maxroundsroot": 3, "separating/maxrounds": 1}


def options_for(solver: Solver, settings: Settings, preset: Mapping[str, Any]) -> dict[str, Any]:
    """The settings in the solver's words. A solver object's `preset` and the user's options overrule them."""
    gap, tolerance, presolve = settings.gap, settings.tolerance, settings.presolve
    by_family: dict[str | None, dict[str, Any]] = {
        "highs": highs.options_for(settings)
        | {"output_flag": bool(solver.log or "log_file" in solver.options), "small_matrix_value": 1e-12},
        # SCIP tightens its LP tolerance a thousandfold when in doubt, and its LP solver stops at 1e-10.
        "scip": {"limits/gap": 0.0, "limits/absgap": gap, "numerics/feastol": max(tolerance, 1e-7)}
        | {"presolving/maxrounds": -presolve},
        "gurobi": {"MIPGap": 0.0, "MIPGapAbs": gap, "FeasibilityTol": tolerance, "IntFeasTol": tolerance}
        | {"Presolve": -presolve, "Threads": 1},
        "cbc": {"ratioGap": 0, "allowableGap": gap, "increment": gap, "integerTolerance": tolerance}
        | {"primalTolerance": tolerance, "preprocess": "sos" if presolve else "off"},
        "glpk": {"mipgap": 0, "intopt" if presolve else "nointopt": ""},
        "cplex": {"mip_tolerances_mipgap": 0, "mip_tolerances_absmipgap": gap, "threads": 1}
        | {"mip_tolerances_integrality": tolerance, "simplex_tolerances_feasibility": tolerance}
        | {"preprocessing_presolve": int(presolve), "timelimit": min(settings.seconds, 1e75)},
    }
    options = by_family.get(solver.family, {}) | dict(settings.options) | dict(preset) | dict(solver.options)
    return options | ({"log_to_console": False} if solver.family == "highs" else {})


@dataclass
class Session:
    """One solve on a Pyomo interface."""

    interface: Any
    solver: Solver
    stop: Callable[[], object] | None = None
    printed: list[str] = field(default_factory=list)  # by a solver that is a program

    def interrupt(self) -> None:
        native = getattr(self.interface, "_solver_model", None)
        stop = self.stop or getattr(native, "cancelSolve", None) or getattr(native, "terminate", None)
        if stop is not None:
            stop()

    def bound_at_limit(self, reported: float) -> float:
        """At a limit, Pyomo's older interfaces may lose the bound, or give the best point's cost for it."""
        native = getattr(self.interface, "_solver_model", None)
        if self.solver.family == "glpk":
            reported = float([-math.inf, *_GLPK_BOUND.findall("".join(self.printed))][-1])
        elif self.solver.family == "cplex" and native is not None:
            is_mip = native.problem_type[native.get_problem_type()].startswith("MI")
            return native.solution.MIP.get_best_objective() if is_mip else -math.inf
        # A bound that was read from a log is rounded.
        return (
            reported - 1e-3 - 1e-5 * abs(reported) if self.printed and math.isfinite(reported) else reported
        )


@contextmanager
def supervised(interface: Any, solver: Solver, model: Any) -> Iterator[Session]:
    """Within this block the solver prints to its log or not at all, and stops when the search does."""
    session = Session(interface, solver)
    if hasattr(interface, "set_instance"):
        with tee.capture_output():  # the solver's banner
            interface.set_instance(model)  # options and half-applied updates would outlive a solve
    if solver.family == "highs":
        interface._solver_model.silent()
        if log := solver.log:
            interface._solver_model.cbLogging.subscribe(lambda event: log.write(event.message))
    with ExitStack() as stack:

        def override(name: str, function: Callable[..., Any]) -> None:
            if hasattr(interface, name):
                original = getattr(interface, name)
                setattr(interface, name, lambda *arguments: function(session, original, *arguments))
                stack.callback(delattr, interface, name)

        override("_create_solver_model", _with_native_model)
        override("_execute_command", _run_program)
        if solver.family == "cplex" and hasattr(interface, "_cplex"):
            override("_apply_solver", _run_cplex)
        if solver.family in ("highs", "scip"):
            stack.enter_context(_uncaptured())
        elif solver.log not in (None, sys.stdout) and not hasattr(interface, "_execute_command"):
            stack.enter_context(redirect_stdout(solver.log))
        stack.enter_context(on_cancel(session.interrupt))
        yield session


def _with_native_model(session: Session, create: Callable[..., Any], *arguments: Any) -> tuple[Any, ...]:
    """Pyomo's newer interfaces keep the solver's own model to themselves, and only that can stop it."""
    native, *rest = create(*arguments)
    checkpoint()
    if session.solver.family == "scip":
        native.setParam("misc/catchctrlc", False)
        session.stop = native.interruptSolve
        return _Scip(native, session.solver.log), *rest
    session.stop = getattr(native, "terminate", None)
    return native, *rest


class _Scip:
    """SCIP's model, but it lets other threads run. Else none could stop it, or pass on its log."""

    def __init__(self, model: Any, log: TextIO | None) -> None:
        self._model = model
        self._log = log

    def optimize(self) -> None:
        self._model.hideOutput()
        if self._log is None:
            return self._model.optimizeNogil()
        with (
            TemporaryDirectory() as folder,
            open(Path(folder, "log"), "w+") as file,
            ThreadPoolExecutor() as pool,
        ):
            self._model.setLogfile(file.name)
            ended = threading.Event()
            copying = pool.submit(self._copy_log, file, ended)
            try:
                self._model.optimizeNogil()
            finally:
                self._model.setLogfile(None)
                ended.set()
        copying.result()

    def _copy_log(self, file: TextIO, ended: threading.Event) -> None:
        assert self._log is not None
        while not ended.wait(0.1):
            self._log.write(file.read())
        self._log.write(file.read())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)


def _run_cplex(session: Session, solve: Callable[[], Any]) -> Any:
    native = session.interface._solver_model
    session.stop = native.use_aborter(session.interface._cplex.Aborter()).abort
    for set_stream in (native.set_log_stream, native.set_warning_stream, native.set_error_stream):
        set_stream(session.solver.log)
    checkpoint()
    return solve()


def _run_program(session: Session, _: object, command: Any) -> tuple[int, str]:
    """Pyomo would keep no handle on the process. CBC writes its best solution when it is interrupted."""
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command.cmd, env=command.env, cwd=command.cwd, text=True, **pipes) as process:
        assert process.stdin and process.stdout
        gently = session.solver.family == "cbc" and sys.platform != "win32"
        session.stop = (lambda: process.send_signal(signal.SIGINT)) if gently else process.kill
        try:
            process.stdin.write(command.script or "")
            process.stdin.close()
            checkpoint()
            for line in process.stdout:
                session.printed.append(line)
                if session.solver.log:
                    session.solver.log.write(line)
        except BaseException:
            process.kill()
            raise
    if process.returncode:
        checkpoint()
    session.interface._last_solve_time = 0.0
    return process.returncode, "".join(session.printed)


@contextmanager
def _uncaptured() -> Iterator[None]:
    """Pyomo takes over the process's output during a solve, which mutes other threads, and can hang."""
    before = tee.OVERRIDE_CAPTURE_OUTPUT
    tee.OVERRIDE_CAPTURE_OUTPUT = CaptureOutputMode.DISABLE
    try:
        yield
    finally:
        tee.OVERRIDE_CAPTURE_OUTPUT = before
