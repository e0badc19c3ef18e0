"""Measure speed and memory against the textbook method, and print the tables of docs/performance.md.

    python -m benchmarks.speed PATH/baseline.py

Beside baseline.py (with `solve(instance, seconds)`) must lie families.py (with `instance(kind, n, seed)`),
and may lie optima.csv. Every solve has a process of its own and one thread, and imports are not timed.
"""

import argparse
import csv
import json
import os
import resource
import runpy
import subprocess
import sys
import time
from functools import cache
from pathlib import Path
from statistics import geometric_mean

LIMIT = 60.0
SEPARABLE = ("product", "simplex", "cardinality", "budget", "norm1", "norm2", "norm3")
SPEED_UPS = dict.fromkeys(SEPARABLE, (50, 100)) | {
    "polytope": (100, 10),
    "hull": (100, 4),
    "ellipsoid": (15, 10),
}
REACH = {kind: 500 if kind.startswith("norm") else 1000 for kind in SEPARABLE}
REACH |= {"polytope": 200, "hull": 200, "ellipsoid": 30, "interval": 100_000, "finite": 10_000}
MILP_FAMILIES = ("product", "simplex", "budget", "cardinality", "polytope", "hull")
PARTS = ("speed-up", "reach", "growth", "milp", "optimistic", "optima", "ten-fold")
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def measure_here(baseline: str, method: str) -> None:
    """Solve the instance on standard input. Checking the instance is timed, and parsing its JSON is not."""
    import highspy  # noqa: F401

    import bkp_models as bkp
    import bkp_models.threshold.window_milp

    textbook, data = runpy.run_path(baseline)["solve"], json.load(sys.stdin)
    before, started = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    if method == "baseline":
        result = textbook(data, LIMIT)
    else:
        found = bkp.solve(bkp.Instance.from_dict(data), method, time_limit=LIMIT)
        result = {"status": found.status, "value": found.value, "upper_bound": found.upper_bound}
    seconds, peak = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps(result | {"seconds": seconds, "peak": peak / 1024, "added": (peak - before) / 1024}))


class Bench:
    def __init__(self, baseline: Path, seeds: list[int]) -> None:
        self.baseline, self.seeds, self.misses = baseline, seeds, []
        self.family = runpy.run_path(str(baseline.with_name("families.py")))["instance"]
        self.run = cache(self._run)

    def _run(self, kind: str, count: int, seed: int, method: str, follower: str) -> dict:
        text = json.dumps(self.family(kind, count, seed) | {"follower": follower})
        command = [sys.executable, "-m", "benchmarks.speed", str(self.baseline), "--here", method]
        done = subprocess.run(
            command, input=text, stdout=subprocess.PIPE, text=True, env=os.environ | ONE_THREAD, check=True
        )
        return json.loads(done.stdout.splitlines()[-1])

    def runs(self, kind: str, count: int, method: str = "auto", follower: str = "pessimistic") -> list[dict]:
        return [self.run(kind, count, seed, method, follower) for seed in self.seeds]

    def expect(self, holds: bool, what: str) -> None:
        if not holds:
            self.misses.append(what)

    def against_baseline(self, kind: str, count: int, method: str) -> list[float]:
        """Print one row. A baseline that is stopped counts as the limit."""
        theirs, ours = self.runs(kind, count, "baseline"), self.runs(kind, count, method)
        for their, our in zip(theirs, ours):
            slack = 1e-4 * max(1, abs(our["value"]))
            self.expect(
                our["value"] <= their["upper_bound"] + slack, f"{kind} {count} exceeds the baseline's bound"
            )
            self.expect(
                our["upper_bound"] >= their["value"] - slack, f"{kind} {count} is below the baseline's value"
            )
        factors = [min(their["seconds"], LIMIT) / our["seconds"] for their, our in zip(theirs, ours)]
        row(
            kind,
            count,
            times(theirs),
            times(ours),
            " / ".join(f"{factor:,.{factor < 20:d}f}" for factor in factors),
        )
        return factors

    def speed_up(self) -> None:
        header("Family", "n", "Baseline, s", "`auto`, s", "Times faster")
        for kind, (count, target) in SPEED_UPS.items():
            self.expect(
                min(self.against_baseline(kind, count, "auto")) >= target, f"{kind}: {target} times faster"
            )

    def reach(self) -> None:
        header("Family", "n", "`auto`, s", "Peak memory, MB")
        for kind, count in REACH.items():
            runs = self.runs(kind, count)
            peak = max(run["peak"] for run in runs)
            row(kind, f"{count:,}", times(runs), f"{peak:.0f}")
            self.expect(
                all(run["status"] == "optimal" for run in runs) and peak < 2000, f"{kind} at n = {count}"
            )

    def growth(self) -> None:
        header("Intervals, from n = 10,000 to 100,000", "Growth")
        small, large = self.runs("interval", 10_000), self.runs("interval", 100_000)
        for label, key in (
            ("time", "seconds"),
            ("peak memory", "peak"),
            ("memory added by the solve", "added"),
        ):
            factors = [big[key] / max(little[key], 1e-9) for little, big in zip(small, large)]
            row(label, " / ".join(f"{factor:.1f}" for factor in factors))
            self.expect(max(factors) <= 20, f"growth of {label}")

    def milp(self) -> None:
        header("Family", "n", "Baseline, s", "`critical-item`, s", "Times faster")
        mean = geometric_mean(
            f for kind in MILP_FAMILIES for f in self.against_baseline(kind, 50, "critical-item")
        )
        print(f"\nGeometric mean: {mean:.1f}")
        self.expect(mean >= 3, "critical-item: 3 times faster")

    def optimistic(self) -> None:
        header("Family, n = 200", "Pessimistic, s", "Optimistic, s", "Ratio")
        for kind in SEPARABLE:
            usual, other = self.runs(kind, 200), self.runs(kind, 200, follower="optimistic")
            factors = [b["seconds"] / a["seconds"] for a, b in zip(usual, other)]
            row(kind, times(usual), times(other), " / ".join(f"{factor:.1f}" for factor in factors))
            self.expect(max(factors) <= 3, f"{kind}: optimistic within 3 times")

    def optima(self) -> None:
        path = self.baseline.with_name("optima.csv")
        known = list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []
        differences = []
        for entry in known:
            run = self.run(entry["kind"], int(entry["n"]), int(entry["seed"]), "auto", "pessimistic")
            differences.append(abs(run["value"] - float(entry["optimum"])))
            self.expect(run["status"] == "optimal" and differences[-1] <= 1e-4, f"{entry}, but found {run}")
        print(f"\n{len(known)} known optima; the largest difference is {max(differences, default=0):.1e}")

    def ten_fold(self) -> None:
        """The long-range goal, on the first seed only. Falling short here is not a miss."""
        header("Family", "n", "`auto`, s", "Gap left, of the bound", "Peak memory, MB")
        for kind, count in REACH.items():
            run = self.run(kind, 10 * count, self.seeds[0], "auto", "pessimistic")
            gap = (run["upper_bound"] - run["value"]) / abs(run["upper_bound"])
            row(
                kind,
                f"{10 * count:,}",
                times([run]),
                f"{gap:.2g}" if run["status"] != "optimal" else "",
                f"{run['peak']:.0f}",
            )


def times(runs: list[dict]) -> str:
    return " / ".join(
        f"{run['seconds']:.3g}" if run["status"] == "optimal" else f">{LIMIT:g}" for run in runs
    )


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("baseline", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--here", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.here:
        measure_here(str(arguments.baseline), arguments.here)
        return 0
    bench = Bench(arguments.baseline.resolve(), arguments.seeds)
    for part in arguments.parts:
        getattr(bench, part.replace("-", "_"))()
    print("\nMisses:", "; ".join(bench.misses) or "none")
    return 1 if bench.misses else 0


if __name__ == "__main__":
    sys.exit(main())
