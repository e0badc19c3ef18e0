"""Solve Pisinger's 0/1 knapsack instances, embedded as simplex instances, against their published optima.

    python -m benchmarks.knapsack FOLDER

The folder holds optima.csv (instance, optimum) and one file for each instance: a line "n limit", then
n lines "profit weight". The instances are from D. Pisinger, "Where are the hard knapsack problems?" (2005).
"""

import argparse
import csv
import sys
import time
from pathlib import Path

import bkp_models as bkp
from bkp_models.generators.reductions import embed_knapsack


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--time-limit", type=float, default=60)
    arguments = parser.parse_args()
    print("| Instance | Published | Found | Status | Seconds |\n|---|---|---|---|---|")
    misses = 0
    for row in csv.DictReader((arguments.folder / "optima.csv").read_text().splitlines()):
        count, limit, *numbers = map(int, (arguments.folder / row["instance"]).read_text().split())
        profits, weights = numbers[: 2 * count : 2], numbers[1 : 2 * count : 2]
        started = time.perf_counter()
        solution = bkp.solve(embed_knapsack(profits, weights, limit), time_limit=arguments.time_limit)
        seconds, found = time.perf_counter() - started, sum(profits) + 1 - solution.value
        misses += solution.status != "optimal" or abs(found - int(row["optimum"])) > 1e-3
        print(
            f"| {row['instance']} | {row['optimum']} | {found:.10g} | {solution.status} | {seconds:.2f} |",
            flush=True,
        )
    print(f"\n{misses} missed")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
