"""Measure speed and memory on the synthetic families, and print their tables.

    python -m benchmarks.speed [--parts reach milp] [--seeds 1] [--beside CHECKOUT [--knapsacks FOLDER]]

With --beside, the package in another checkout takes the baseline's place in every table. The run then
fails if any solve takes over 1.5 times as long as it does there, or leaves a gap that is so much wider.
"""

import argparse
import csv
import sys
from pathlib import Path
from statistics import geometric_mean

from benchmarks.harness import (
    LIMIT,
    MOST_SLOWDOWN,
    Measured,
    header,
    measure,
    measure_beside,
    report_slowdowns,
    row,
    slowdown,
)
from benchmarks.knapsack import knapsacks
from testbed import families, small
from testbed.knapsacks import embed_knapsack

SEPARABLE = ("product", "simplex", "cardinality", "budget", "norm1", "norm2", "norm3")
SPEED_UP = dict.fromkeys(SEPARABLE, 50) | {"polytope": 100, "hull": 100, "ellipsoid": 15}
REACH = {kind: 500 if kind.startswith("norm") else 1000 for kind in SEPARABLE}
REACH |= {"polytope": 200, "hull": 200, "ellipsoid": 30, "interval": 100_000, "finite": 10_000}
MILP_FAMILIES = ("product", "simplex", "budget", "cardinality", "polytope", "hull")
WINDOW_FAMILIES = ("product", "simplex", "budget")
PARTS = ("speed-up", "reach", "tenth", "ten-fold", "milp", "window", "optimistic", "small")


class Bench:
    def __init__(self, seeds: list[int], beside: Path | None, once: bool) -> None:
        self.seeds, self.beside, self.once = seeds, beside, once
        self.contradictions: list[str] = []
        self.slowdowns: dict[str, float] = {}

    def run(self, name: str, data: dict, method: str, baseline: bool) -> tuple[Measured, ...]:
        """Our solve, and the rival's if there is one."""
        if self.beside:
            ours, theirs = measure_beside(data, method, self.beside, self.once)
            self.slowdowns[name] = slowdown(ours, theirs)
        elif baseline:
            ours, theirs = measure(data, method), measure(data, "baseline")
        else:
            return (measure(data, method),)
        self.check(name, ours, theirs.value, theirs.upper_bound)
        return ours, theirs

    def table(
        self,
        sizes: dict[str, int],
        method: str = "auto",
        follower: str = "pessimistic",
        *,
        baseline: bool = False,
        seeds: int | None = None,
    ) -> None:
        """One row for each family."""
        rival = "Other checkout, s" if self.beside else "Baseline, s" if baseline else None
        header(
            "Family", "n", f"`{method}`, s", "Peak memory, MB", *([rival, "Times faster"] if rival else [])
        )
        factors = []
        for kind, count in sizes.items():
            runs = []
            for seed in self.seeds[:seeds]:
                data = families.instance(kind, count, seed) | {"follower": follower}
                runs.append(self.run(f"{data['name']} ({method}, {follower})", data, method, baseline))
            ours = [run[0] for run in runs]
            speed_ups = [speed_up(*run) for run in runs if rival]
            times = " / ".join(f"{x:,.{x < 20:d}f}" for x in speed_ups)
            compared = [cells([run[1] for run in runs]), times] if rival else []
            row(kind, f"{count:,}", cells(ours), f"{max(our.peak for our in ours):.0f}", *compared)
            factors += speed_ups
        if factors:
            print(f"\nGeometric mean: {geometric_mean(factors):.1f} times faster")

    def check(self, name: str, ours: Measured, value: float, upper_bound: float, share: float = 1e-4) -> None:
        if max(ours.value - upper_bound, value - ours.upper_bound) > max(share * abs(ours.value), 1e-4):
            self.contradictions.append(name)

    def speed_up(self) -> None:
        self.table(SPEED_UP, baseline=True)

    def reach(self) -> None:
        self.table(REACH)

    def tenth(self) -> None:
        """Beside `reach`, this shows how the interval algorithm grows."""
        self.table({"interval": REACH["interval"] // 10})

    def ten_fold(self) -> None:
        self.table({kind: 10 * count for kind, count in REACH.items()}, seeds=1)

    def milp(self) -> None:
        self.table(dict.fromkeys(MILP_FAMILIES, 50), "critical-item", baseline=True)

    def window(self) -> None:
        self.table(dict.fromkeys(WINDOW_FAMILIES, 200), "window", seeds=1)

    def optimistic(self) -> None:
        for follower in ("pessimistic", "optimistic"):
            print(f"\nThe {follower} follower:")
            self.table(dict.fromkeys(SEPARABLE, 200), follower=follower)

    def small(self) -> None:
        header("Instance", "`auto`, s", *["Other checkout, s"] * bool(self.beside))
        for entry in small.HARD:
            data = small.instance(*entry)
            row(data["name"], *(run.cell for run in self.run(data["name"], data, "auto", baseline=False)))

    def knapsacks(self, folder: Path) -> None:
        header("Knapsack", "`auto`, s", *["Other checkout, s"] * bool(self.beside))
        for name, profits, weights, limit, _ in knapsacks(folder):
            runs = self.run(name, embed_knapsack(profits, weights, limit).to_dict(), "auto", baseline=False)
            row(name, *(run.cell for run in runs))

    def optima(self, path: Path) -> None:
        known = list(csv.DictReader(path.read_text().splitlines()))
        for entry in known:
            found = measure(families.instance(entry["kind"], int(entry["n"]), int(entry["seed"])))
            self.check(str(entry), found, *[float(entry["optimum"])] * 2, share=0)
            self.contradictions += [f"{entry} is not proven"] * (found.status != "optimal")
        print(f"\n{len(known)} known optima were checked")


def speed_up(ours: Measured, theirs: Measured) -> float:
    """A solve that is stopped counts as the limit."""
    return min(theirs.seconds, LIMIT) / min(ours.seconds, LIMIT)


def cells(runs: list[Measured]) -> str:
    return " / ".join(run.cell if run.gap < 1e9 else "stopped" for run in runs)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--parts", nargs="*", choices=PARTS, default=PARTS)
    parser.add_argument("--beside", type=Path, help="another checkout of this project")
    parser.add_argument("--once", action="store_true", help="run each checkout once on each instance")
    parser.add_argument("--knapsacks", type=Path, help="a folder as for benchmarks.knapsack")
    parser.add_argument("--optima", type=Path, help="a CSV of kind, n, seed and optimum to check against")
    arguments = parser.parse_args()
    bench = Bench(arguments.seeds, arguments.beside and arguments.beside.resolve(), arguments.once)
    for part in arguments.parts:
        getattr(bench, part.replace("-", "_"))()
    if arguments.knapsacks:
        bench.knapsacks(arguments.knapsacks)
    if bench.slowdowns:
        report_slowdowns(bench.slowdowns)
    if arguments.optima:
        bench.optima(arguments.optima)
    print("\nContradictions:", "; ".join(bench.contradictions) or "none")
    return 1 if bench.contradictions or max(bench.slowdowns.values(), default=0) > MOST_SLOWDOWN else 0


if __name__ == "__main__":
    sys.exit(main())
