"""The investor's problem on five real stock markets, from weekly prices.

    python -m benchmarks.markets FOLDER [--markets 1 2] [--kinds simplex hull24] [--gap 1e-3] [--beside
    CHECKOUT]

The folder holds indtrack1.txt to indtrack5.txt of J. E. Beasley's OR-Library (Beasley, Meade and Chang,
EJOR 148, 2003): 31, 85, 89, 98 and 225 stocks with 291 weekly prices each.

A position's size follows its first price. The manager's ratio is a stock's mean return in percent a year,
which is known only up to its sampling error. The investor gains what a stock returns above the median
stock: over the `same` weeks, so that their interests agree, or over the `earlier` half of them. The
manager must stay `invested` (every ratio is raised by 1,000), or may leave money `idle`.

With --beside, the package in another checkout solves each instance too, and the times are compared. Where
neither proves an instance, the gaps that are left at the time limit are compared instead.
"""

import argparse
import csv
import itertools
import json
import sys
from pathlib import Path

import numpy as np

from benchmarks.harness import LIMIT, header, measure, report_slowdowns, row, slowdown

SEPARABLE = ("simplex", "budget", "cardinality", "norm1", "norm2")
COUPLED = ("one-row", "sectors", "hull6", "hull12", "hull24", "ellipsoid")
UNCERTAIN_SIZES = ("size-intervals", "size-simplex")
KINDS = (*SEPARABLE, *COUPLED, *UNCERTAIN_SIZES)


def variants(kind: str) -> list[tuple[str, str]]:
    """The investor's weeks and the manager's money. The slower kinds have only the first variant."""
    pairs = list(itertools.product(("same", "earlier"), ("invested", "idle")))
    return pairs if kind in SEPARABLE else pairs[:1]


def prices(folder: Path, market: int) -> np.ndarray:
    """One row for each week, one column for each stock."""
    words = (folder / f"indtrack{market}.txt").read_text().split()
    return np.array(words[2:], float).reshape(int(words[0]) + 1, -1)[1:].T


def instance(levels: np.ndarray, kind: str, leader: str = "same", money: str = "invested") -> dict:
    returns = 5200 * (levels[1:] / levels[:-1] - 1)
    count, n = returns.shape
    sizes = np.clip(10 * levels[0] / np.median(levels[0]), 1, 100).round()
    means = (returns if leader == "same" else returns[: count // 2]).mean(axis=0)

    def profits(rows: np.ndarray, offset: float = {"invested": 1000, "idle": 0}[money]) -> np.ndarray:
        return (sizes * (rows.mean(axis=0) + offset)).round(2)

    covariance = np.cov(returns.T) / count * np.outer(sizes, sizes)
    nominal, error = profits(returns), np.sqrt(np.diag(covariance)).round(2)

    def sectors(groups: int) -> dict:
        """The manager may raise the estimates, within one budget for each group of stocks."""
        member = 1 * (np.arange(n) % groups == np.arange(groups)[:, None])
        rhs, upper = (member @ (nominal + error / 10)).round(2), (nominal + 2 * error).round(2)
        return {"type": "polytope", "lhs": member, "rhs": rhs, "lower": nominal, "upper": upper}

    def hull(blocks: int) -> dict:
        """The manager may leave out any one block of weeks, or mix such estimates."""
        left_out = np.array_split(np.arange(count), blocks)
        return {
            "type": "hull",
            "vertices": [profits(np.delete(returns, block, axis=0)) for block in left_out],
        }

    deviating = {"type": kind, "nominal": nominal, "deviation": 2 * error, "gamma": int(n**0.5) // 2}
    certain = {"type": "certain", "profits": profits(returns, 100)}
    data = {"format": "bkp/1", "sizes": sizes, "leader_values": (sizes * (means - np.median(means))).round(2)}
    data["uncertainty"] = {
        "simplex": {"type": kind, "nominal": nominal, "budget": round(error.sum() / 10, 2)},
        "budget": deviating,
        "cardinality": deviating,
        "norm1": {"type": "norm", "p": 1, "nominal": nominal, "scale": error, "radius": 4},
        "norm2": {"type": "norm", "p": 2, "nominal": nominal, "scale": error, "radius": 2},
        "one-row": sectors(1),
        "sectors": sectors(5),
        **{f"hull{blocks}": hull(blocks) for blocks in (6, 12, 24)},
        "ellipsoid": {"type": kind, "nominal": nominal, "covariance": covariance, "radius": 2},
        **dict.fromkeys(UNCERTAIN_SIZES, certain),
    }[kind]
    if kind == "size-intervals":  # a position costs what it cost at some time in the first quarter
        swing = sizes * levels[:13] / levels[0]
        lower, upper = swing.min(axis=0).round(2), swing.max(axis=0).round(2)
        data["size_uncertainty"] = {"type": "interval", "lower": lower, "upper": upper}
    if kind == "size-simplex":  # costs may overrun by 2% of the total
        data["size_uncertainty"] = {"type": "simplex", "nominal": sizes, "budget": round(sizes.sum() / 50, 2)}
    return json.loads(json.dumps(data, default=lambda array: array.tolist()))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--markets", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--kinds", nargs="+", default=KINDS)
    parser.add_argument("--weeks", type=int, nargs=2, default=[0, 291], help="another period: FIRST END")
    parser.add_argument("--gap", type=float, default=1e-8)
    parser.add_argument("--time-limit", type=float, default=LIMIT)
    parser.add_argument(
        "--bounds", type=Path, help="a CSV of instance, value and upper_bound to check against"
    )
    parser.add_argument("--beside", type=Path, help="another checkout of this project")
    arguments = parser.parse_args()
    limits, slowdowns = {"gap": arguments.gap, "limit": arguments.time_limit}, {}
    listed = csv.DictReader(arguments.bounds.read_text().splitlines()) if arguments.bounds else []
    known, contradictions = {entry["instance"]: entry for entry in listed}, []
    print("\nA cell has the seconds of the slowest variant, or else the widest gap left, as a share of Σ|d|.")
    header("Set", *(f"Market {market}" for market in arguments.markets), "Peak memory, MB")
    for kind in arguments.kinds:
        cells, peak = [], 0.0
        for market in arguments.markets:
            levels, runs = prices(arguments.folder, market)[slice(*arguments.weeks)], []
            for variant in variants(kind):
                data, name = instance(levels, kind, *variant), "-".join([f"market{market}", kind, *variant])
                runs.append(run := measure(data, **limits))
                if arguments.beside:
                    slowdowns[name] = slowdown(
                        run, measure(data, checkout=arguments.beside.resolve(), **limits)
                    )
                bounds = known.get(name, {"value": -np.inf, "upper_bound": np.inf})
                excess = max(
                    run.value - float(bounds["upper_bound"]), float(bounds["value"]) - run.upper_bound
                )
                contradictions += [name] * bool(excess > 1e-8 * np.abs(data["leader_values"]).sum())
            cells.append(max(runs, key=lambda run: (run.status != "optimal" and run.gap, run.seconds)).cell)
            peak = max(peak, *(run.peak for run in runs))
        row(kind, *cells, f"{peak:.0f}")
    if slowdowns:
        report_slowdowns(slowdowns)
    if known:
        print("\nOutside the given bounds:", ", ".join(contradictions) or "none")
    return 1 if contradictions else 0


if __name__ == "__main__":
    sys.exit(main())
