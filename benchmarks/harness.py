"""Timing one solve in a process of its own, on one thread, and printing tables of such solves."""

import gc
import json
import os
import resource
import runpy
import subprocess
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

LIMIT = 60.0
MOST_SLOWDOWN = 1.5
# Two checkouts take so many turns, but for no less and not much more than so many seconds.
TURNS, LEAST_SECONDS, MOST_SECONDS = 7, 3.0, 15.0
ROOT = Path(__file__).resolve().parent.parent
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# This fills Numba's cache, if the checkout has the search over demands. Loading from that cache is timed.
_COMPILE = """
import bkp_models as bkp, bkp_models.base.tuning as tuning
if hasattr(tuning, "DEMANDS"):
    tuning.DEMANDS.load_after = tuning.DEMANDS.compile_after = 0
    bkp.solve(bkp.generate("ellipsoid", 10, 1))
"""


class Measured(NamedTuple):
    status: str
    value: float
    upper_bound: float
    gap: float  # as a share of Σ|d|
    seconds: float
    peak: float  # MB

    @property
    def cell(self) -> str:
        return f"{self.seconds:.2g}" if self.status == "optimal" else f"gap {self.gap:.1e}"


def measure(
    data: dict,
    method: str = "auto",
    gap: float = 1e-8,
    limit: float = LIMIT,
    checkout: Path = ROOT,
    without: str | None = None,
) -> Measured:
    """Solve with the package in `checkout`, perhaps `without` a device.

    `method` is a method's name, perhaps followed by ":plain", or else "baseline" or "blocks".
    """
    worker = _worker(checkout)
    assert worker.stdin and worker.stdout
    print(json.dumps([data, method, gap, limit, without]), file=worker.stdin, flush=True)
    if not (answer := worker.stdout.readline()):
        raise RuntimeError(f"{method} failed in {checkout}")
    return Measured(*json.loads(answer))


def measure_beside(data: dict, method: str, checkout: Path, once: bool = False) -> tuple[Measured, Measured]:
    """This checkout and the other take turns, so that both meet the same noise. Each one's best counts."""
    turns = [(measure(data, method), measure(data, method, checkout=checkout))]
    while not once and sum(run.seconds for turn in turns for run in turn) < (
        MOST_SECONDS if len(turns) < TURNS else LEAST_SECONDS
    ):
        turns.append((measure(data, method), measure(data, method, checkout=checkout)))
    ours, theirs = (min(runs, key=lambda run: run.seconds) for runs in zip(*turns))
    return ours, theirs


def slowdown(ours: Measured, theirs: Measured) -> float:
    """The ratio of the times, or the ratio of the gaps that are left if neither solve was proven."""
    if "optimal" in (ours.status, theirs.status):
        return min(ours.seconds, LIMIT) / min(theirs.seconds, LIMIT)
    return ours.gap / theirs.gap


def report_slowdowns(slowdowns: dict[str, float]) -> None:
    mean = geometric_mean(slowdowns.values())
    print(f"\n{len(slowdowns)} solves have {mean:.2f} times the other checkout's time or gap. The worst:")
    for name in sorted(slowdowns, key=slowdowns.__getitem__, reverse=True)[:5]:
        print(f"- {name}: {slowdowns[name]:.2f}")


@cache
def _worker(checkout: Path) -> subprocess.Popen[str]:
    # With -P this folder stays off the path, where its formulations.py would hide the package of that name.
    command, pipe = [sys.executable, "-P", __file__], subprocess.PIPE
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": str(checkout)}
    subprocess.run([*command[:2], "-c", _COMPILE], env=environment, check=True)
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment)


def _serve() -> None:
    """Import once, and fork for each request."""
    import highspy  # noqa: F401
    import networkx  # noqa: F401
    import pyomo.environ  # noqa: F401

    import bkp_models.methods.milp.adversary  # noqa: F401

    by_textbook = runpy.run_path(str(ROOT / "benchmarks/baseline.py"))["solve"]
    gc.freeze()  # or else a collection in the fork would copy all that was imported, at the solve's expense
    while os.fork():
        if os.wait()[1]:
            return
    request = sys.stdin.readline()
    if request:
        print(json.dumps(_measure_here(by_textbook, *json.loads(request))), flush=True)
    os._exit(0 if request else 1)


def _measure_here(
    by_textbook: Callable, data: dict, method: str, gap: float, limit: float, without: str | None
) -> Measured:
    """Checking the instance is timed, and parsing its JSON is not."""
    import bkp_models as bkp

    if without:
        runpy.run_path(str(ROOT / "testbed/devices.py"))["switched_off"](without)
    started = time.perf_counter()
    if method == "blocks":
        from testbed.many_blocks import under_one_cash_limit

        found = bkp.solve_model(under_one_cash_limit(**data), time_limit=limit)
        return Measured(found.status, found.value or 0, found.bound, 0, time.perf_counter() - started, 0)
    if method == "baseline":
        result = by_textbook(data, limit)
    else:
        name, plain = method.removesuffix(":plain"), method.endswith(":plain")
        result = vars(bkp.solve(bkp.Instance.from_dict(data), name, gap=gap, time_limit=limit, plain=plain))
    seconds, peak = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    left = (result["upper_bound"] - result["value"]) / sum(map(abs, data["leader_values"]))
    return Measured(result["status"], result["value"], result["upper_bound"], left, seconds, peak)


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


if __name__ == "__main__":
    _serve()
