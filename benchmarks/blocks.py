"""Users' models: many blocks under one cash limit for speed, and small awkward ones against brute force.

python -m benchmarks.blocks [--count 2000] [--restated 3000] [--changed 2000] [--gaps 300] [--solver cbc]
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
from testbed.gap_models import GapModel
from testbed.many_blocks import under_one_cash_limit
from testbed.restated_models import RestatedModel
from testbed.user_models import UserModel

SOLVERS = ["highs", "scip", "cbc", "glpk"]
SHAPES = ((3, 50), (10, 200), (50, 100), (10, 1000))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=2000, help="of the small models")
    parser.add_argument("--restated", type=int, default=3000, help="models, on four solvers in turn")
    parser.add_argument("--changed", type=int, default=2000, help="models in random units")
    parser.add_argument("--ordinary", type=int, default=300, help="models with data from 1e-2 to 1e6")
    parser.add_argument("--gaps", type=int, default=300, help="models with rows on the packing")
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
    wrong = check(UserModel, range(arguments.first, arguments.first + arguments.count), [arguments.solver])
    wrong += check(RestatedModel, range(arguments.first, arguments.first + arguments.restated), SOLVERS)
    wrong += check(GapModel, range(arguments.first, arguments.first + arguments.gaps), [arguments.solver])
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


def check(kind: type, seeds: range, solvers: list[str]) -> int:
    wrong = refused = 0
    for seed in seeds:
        try:
            fault = kind(seed).contradiction(solvers[seed % len(solvers)])
            wrong += bool(fault)
        except (bkp.SolverError, bkp.InputError, TimeoutError) as error:
            fault, refused = repr(error), refused + 1
        if fault:
            print(seed, fault, flush=True)
    print(f"\n{len(seeds)} of {kind.__name__}: {wrong} contradict the oracle, {refused} gave no answer")
    return wrong


if __name__ == "__main__":
    sys.exit(main())
