"""Users' models: many blocks under one cash limit for speed, and small awkward ones against brute force.

python -m benchmarks.blocks [--portfolios 500] [--changed 2000] [--solver cbc]
"""

import argparse
import logging
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable

import bkp_models as bkp
from benchmarks.harness import LIMIT, header, row
from testbed.changed_models import ChangedModel, ordinary_model
from testbed.many_blocks import under_one_cash_limit
from testbed.portfolios import TWISTS, Portfolio

SOLVERS = ["highs", "scip", "cbc", "glpk"]
SHAPES = ((3, 50), (10, 200), (50, 100), (10, 1000))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--portfolios", type=int, default=500, help="small models of each twist")
    parser.add_argument("--changed", type=int, default=2000, help="models in random units")
    parser.add_argument("--ordinary", type=int, default=300, help="models with data from 1e-2 to 1e6")
    parser.add_argument("--first", type=int, default=0, help="the first one's seed")
    parser.add_argument("--shapes", type=int, default=len(SHAPES), help="how many of the large models")
    parser.add_argument("--solver", default="highs")
    arguments = parser.parse_args()
    logging.getLogger("bkp_models").setLevel("ERROR")  # the random models earn many notes
    header("Blocks × items", "Status", "Rounds", "Seconds")
    for blocks, items in SHAPES[: arguments.shapes]:
        started = time.perf_counter()
        result = bkp.solve_model(
            under_one_cash_limit(blocks, items), solver=arguments.solver, time_limit=LIMIT
        )
        row(f"{blocks} × {items:,}", result.status, result.iterations, f"{time.perf_counter() - started:.1f}")
    wrong = check_portfolios(range(arguments.first, arguments.first + arguments.portfolios), arguments.solver)
    wrong += check_outcomes(
        "Hostile models", ChangedModel, range(arguments.first, arguments.first + arguments.changed)
    )
    wrong += check_outcomes(
        "Ordinary models", ordinary_model, range(arguments.first, arguments.first + arguments.ordinary)
    )
    return 1 if wrong else 0


def check_outcomes(title: str, build: Callable[[int], ChangedModel], seeds: range) -> int:
    """Count what becomes of each model. CBC and GLPK are slower to start, so they get one in ten."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for seed in seeds:
        solvers = ["highs", "cbc", "glpk"] if seed - seeds.start < len(seeds) / 10 else ["highs"]
        outcomes = {f"plain {name}": build(seed).on_plain_solver(name) for name in solvers}
        for name, outcome in (outcomes | {"solve_model": build(seed).by_solve_model()}).items():
            counts[name][outcome] += 1
            if outcome == "wrong":
                print(seed, name, outcome, flush=True)
    header(title, "Right", "Refused", "Wrong")
    for name, count in counts.items():
        row(name, count["right"], count["refused"], count["wrong"])
    return sum(count["wrong"] for count in counts.values())


def check_portfolios(seeds: range, solver: str) -> int:
    """The restated ones go to four solvers in turn."""
    header("Portfolios", "Right", "Refused", "Stopped", "Wrong")
    wrong = 0
    for twist in TWISTS:
        count: Counter[str] = Counter()
        for seed in seeds:
            outcome = Portfolio(seed, twist).outcome(SOLVERS[seed % 4] if twist == "restated" else solver)
            if outcome not in ("right", "refused", "stopped"):
                print(twist, seed, outcome, flush=True)
                outcome = "wrong"
            count[outcome] += 1
        row(twist, count["right"], count["refused"], count["stopped"], count["wrong"])
        wrong += count["wrong"]
    return wrong


if __name__ == "__main__":
    sys.exit(main())
