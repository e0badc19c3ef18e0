"""Solve Pisinger's 0/1 knapsack instances, embedded as simplex instances, against their published optima.

    python -m benchmarks.knapsack FOLDER [--in-sizes] [--most-items 200]

With --in-sizes they are embedded in intervals of sizes instead.

The folder holds optima.csv (instance, optimum) and one file for each instance: a line "n limit", then
n lines "profit weight". The instances are from D. Pisinger, "Where are the hard knapsack problems?" (2005).
"""

import argparse
import csv
import math
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import bkp_models as bkp
from testbed.knapsacks import embed_knapsack, embed_knapsack_in_sizes


class Knapsack(NamedTuple):
    name: str
    profits: list[int]
    weights: list[int]
    limit: int
    optimum: int


def knapsacks(folder: Path) -> Iterator[Knapsack]:
    for row in csv.DictReader((folder / "optima.csv").read_text().splitlines()):
        count, limit, *numbers = map(int, (folder / row["instance"]).read_text().split())
        profits, weights = numbers[: 2 * count : 2], numbers[1 : 2 * count : 2]
        yield Knapsack(row["instance"], profits, weights, limit, int(row["optimum"]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--in-sizes", action="store_true")
    parser.add_argument("--most-items", type=int, default=sys.maxsize)
    arguments = parser.parse_args()
    print("| Instance | Published | Found | Status | Seconds |\n|---|---|---|---|---|")
    misses = 0
    for name, profits, weights, limit, optimum in knapsacks(arguments.folder):
        if len(profits) > arguments.most_items:
            continue
        started = time.perf_counter()
        embed = embed_knapsack_in_sizes if arguments.in_sizes else embed_knapsack
        solution = bkp.solve(embed(profits, weights, limit), time_limit=arguments.time_limit)
        seconds, found = time.perf_counter() - started, sum(profits) + 1 - solution.value
        if arguments.in_sizes:
            found = math.floor(-solution.value - sum(profits) - 1 + 0.25)
        misses += solution.status != "optimal" or abs(found - optimum) > 1e-3
        print(f"| {name} | {optimum} | {found:.10g} | {solution.status} | {seconds:.2f} |", flush=True)
    print(f"\n{misses} missed")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
