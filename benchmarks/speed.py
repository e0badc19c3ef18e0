"""Measure speed and memory on the synthetic families, and print their tables of docs/performance.md.

    python -m benchmarks.speed [--parts reach milp] [--seeds 1] [--beside CHECKOUT]

With --beside, the package in another checkout takes the baseline's place in every table.
"""

import argparse
import csv
import sys
from functools import cache
from pathlib import Path
from statistics import geometric_mean

from benchmarks import families
from benchmarks.harness import LIMIT, ROOT, Measured, header, measure, row

SEPARABLE = ("product", "simplex", "cardinality", "budget", "norm1", "norm2", "norm3")
SPEED_UP = dict.fromkeys(SEPARABLE, 50) | {"polytope": 100, "hull": 100, "ellipsoid": 15}
REACH = {kind: 500 if kind.startswith("norm") else 1000 for kind in SEPARABLE}
REACH |= {"polytope": 200, "hull": 200, "ellipsoid": 30, "interval": 100_000, "finite": 10_000}
MILP_FAMILIES = ("product", "simplex", "budget", "cardinality", "polytope", "hull")
PARTS = ("speed-up", "reach", "ten-fold", "milp", "window", "optimistic")


@cache
def run(kind: str, count: int, seed: int, method: str, follower: str, checkout: Path) -> Measured:
    return measure(families.instance(kind, count, seed) | {"follower": follower}, method, checkout=checkout)


class Bench:
    def __init__(self, seeds: list[int], beside: Path | None) -> None:
        self.seeds, self.beside = seeds, beside
        self.contradictions: list[str] = []

    def table(
        self,
        sizes: dict[str, int],
        method: str = "auto",
        follower: str = "pessimistic",
        *,
        baseline: bool = False,
        seeds: int | None = None,
    ) -> None:
        """One row for each family. A solve that is stopped counts as the limit."""
        rival = "Other checkout, s" if self.beside else "Baseline, s" if baseline else None
        header(
            "Family", "n", f"`{method}`, s", "Peak memory, MB", *([rival, "Times faster"] if rival else [])
        )
        factors = []
        for kind, count in sizes.items():
            ours, theirs = [], []
            for seed in self.seeds[:seeds]:
                ours.append(run(kind, count, seed, method, follower, ROOT))
                if rival:
                    theirs.append(
                        run(
                            kind,
                            count,
                            seed,
                            method if self.beside else "baseline",
                            follower,
                            self.beside or ROOT,
                        )
                    )
                    self.check(f"{kind}-{count}-{seed}", ours[-1], theirs[-1].value, theirs[-1].upper_bound)
            own = [min(their.seconds, LIMIT) / min(our.seconds, LIMIT) for their, our in zip(theirs, ours)]
            compared = [cells(theirs), " / ".join(f"{x:,.{x < 20:d}f}" for x in own)] if rival else []
            row(kind, f"{count:,}", cells(ours), f"{max(our.peak for our in ours):.0f}", *compared)
            factors += own
        if factors:
            print(f"\nGeometric mean: {geometric_mean(factors):.1f} times faster")

    def check(self, name: str, ours: Measured, value: float, upper_bound: float, share: float = 1e-4) -> None:
        if max(ours.value - upper_bound, value - ours.upper_bound) > max(share * abs(ours.value), 1e-4):
            self.contradictions.append(name)

    def speed_up(self) -> None:
        self.table(SPEED_UP, baseline=True)

    def reach(self) -> None:
        self.table(REACH)

    def ten_fold(self) -> None:
        self.table({kind: 10 * count for kind, count in REACH.items()}, seeds=1)

    def milp(self) -> None:
        self.table(dict.fromkeys(MILP_FAMILIES, 50), "critical-item", baseline=True)

    def window(self) -> None:
        self.table(dict.fromkeys(("product", "simplex", "budget"), 200), "window", seeds=1)

    def optimistic(self) -> None:
        for follower in ("pessimistic", "optimistic"):
            print(f"\nThe {follower} follower:")
            self.table(dict.fromkeys(SEPARABLE, 200), follower=follower)

    def optima(self, path: Path) -> None:
        known = list(csv.DictReader(path.read_text().splitlines()))
        for entry in known:
            found = run(entry["kind"], int(entry["n"]), int(entry["seed"]), "auto", "pessimistic", ROOT)
            self.check(str(entry), found, *[float(entry["optimum"])] * 2, share=0)
            self.contradictions += [f"{entry} is not proven"] * (found.status != "optimal")
        print(f"\n{len(known)} known optima were checked")


def cells(runs: list[Measured]) -> str:
    return " / ".join(run.cell if run.gap < 1e9 else "stopped" for run in runs)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--parts", nargs="*", choices=PARTS, default=PARTS)
    parser.add_argument("--beside", type=Path, help="another checkout of this project")
    parser.add_argument("--optima", type=Path, help="a CSV of kind, n, seed and optimum to check against")
    arguments = parser.parse_args()
    bench = Bench(arguments.seeds, arguments.beside and arguments.beside.resolve())
    for part in arguments.parts:
        getattr(bench, part.replace("-", "_"))()
    if arguments.optima:
        bench.optima(arguments.optima)
    print("\nContradictions:", "; ".join(bench.contradictions) or "none")
    return 1 if bench.contradictions else 0


if __name__ == "__main__":
    sys.exit(main())
