"""Timing one solve in a process of its own, on one thread, and printing tables of such solves."""

import json
import os
import resource
import runpy
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

LIMIT = 60.0
ROOT = Path(__file__).resolve().parent.parent
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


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
    data: dict, method: str = "auto", gap: float = 1e-8, limit: float = LIMIT, checkout: Path = ROOT
) -> Measured:
    """`method` may be "baseline". `checkout` holds the version of the package that is to run."""
    # With -P this folder stays off the path, where its formulations.py would hide the package of that name.
    command = [sys.executable, "-P", __file__, method, str(gap), str(limit)]
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": str(checkout)}
    done = subprocess.run(
        command, input=json.dumps(data), stdout=subprocess.PIPE, text=True, env=environment, check=True
    )
    return Measured(*json.loads(done.stdout.splitlines()[-1]))


def _measure_here(data: dict, method: str, gap: float, limit: float) -> Measured:
    """Checking the instance is timed. Imports, and parsing its JSON, are not."""
    import highspy  # noqa: F401
    import networkx  # noqa: F401

    import bkp_models as bkp

    by_textbook = runpy.run_path(str(ROOT / "benchmarks/baseline.py"))["solve"]
    started = time.perf_counter()
    if method == "baseline":
        result = by_textbook(data, limit)
    else:
        result = vars(bkp.solve(bkp.Instance.from_dict(data), method, gap=gap, time_limit=limit))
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
    print(json.dumps(_measure_here(json.load(sys.stdin), sys.argv[1], *map(float, sys.argv[2:]))))
