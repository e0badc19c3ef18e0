"""Time the chosen item limits: knapsack interdiction as a user's model, and `exclude`.

    python -m benchmarks.limits INTERDICTION MARKETS

The first folder has the instances of Caprara, Carvalho, Lodi and Woeginger (2016) as .ki files, and an
optima.csv with the least profit of a continuous follower if `whole_items` or `fractions` are removed.
"""

import argparse
import csv
import sys
import time
from fractions import Fraction
from pathlib import Path

import pyomo.environ as pyo

import bkp_models as bkp
from benchmarks import markets
from benchmarks.harness import LIMIT, header, row
from testbed import families


def interdiction(path: Path, domain: object) -> pyo.ConcreteModel:
    lines = [list(map(int, line.split())) for line in path.read_text().splitlines()[:6]]
    (count,), (capacity,), (budget,), sizes, costs, profits = lines
    instance = bkp.Instance(sizes, [-c for c in profits], bkp.Certain(profits), capacity=[capacity] * 2)
    m = pyo.ConcreteModel()
    m.follower, m.removed = (
        bkp.robust_block(instance, choose_limits=True),
        pyo.Var(range(count), within=domain),
    )
    m.link = pyo.Constraint(range(count), rule=lambda m, i: m.follower.item_limit[i] == 1 - m.removed[i])
    m.budget = pyo.Constraint(expr=sum(costs[i] * m.removed[i] for i in range(count)) <= budget)
    m.profit = pyo.Objective(expr=-m.follower.value)
    return m


def interdict(folder: Path) -> int:
    header("Removed", "Instances", "Wrong", "Slowest, s")
    known, wrong = list(csv.DictReader((folder / "optima.csv").read_text().splitlines())), 0
    for column, domain in (("whole_items", pyo.Binary), ("fractions", pyo.UnitInterval)):
        runs = [
            bkp.solve_model(interdiction(folder / f"{entry['instance']}.ki", domain), time_limit=LIMIT)
            for entry in known
        ]
        missed = sum(
            run.status != "optimal" or abs(run.value - Fraction(entry[column])) > 1e-5
            for run, entry in zip(runs, known)
        )
        row(column, len(runs), missed, f"{max(run.seconds for run in runs):.2g}")
        wrong += missed
    return wrong


def exclude(folder: Path) -> None:
    def seeds(kind: str, count: int, last: int = 3) -> list[dict]:
        return [families.instance(kind, count, seed) for seed in range(1, last + 1)]

    groups = [
        (kind, seeds(kind, 30 if kind == "interval" else 20), 3)
        for kind in ("interval", "budget", "simplex", "product")
    ]
    groups += [("market 1, budget", [markets.instance(markets.prices(folder, 1), "budget")], 3)]
    groups += [(kind, seeds(kind, 50, 1), 5) for kind in ("interval", "budget")]
    header("Instances", "n", "At most", "Seconds", "First optimum")
    for name, instances, at_most in groups:
        cells, values = [], []
        for data in instances:
            started, best = (
                time.perf_counter(),
                bkp.exclude(bkp.Instance.from_dict(data), at_most, time_limit=LIMIT),
            )
            gap = (best.upper_bound - best.value) / sum(map(abs, data["leader_values"]))
            cells.append(
                f"{time.perf_counter() - started:.2g}" if best.status == "optimal" else f"gap {gap:.1e}"
            )
            values.append(best.value)
        row(name, len(best.instance), at_most, " / ".join(cells), f"{values[0]:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", type=Path, nargs=2)
    folders = parser.parse_args().folders
    exclude(folders[1])
    sys.exit(1 if interdict(folders[0]) else 0)
