"""Compare the formulations on a suite, and print their tables.

    python -m benchmarks.formulations [--parts followers leaders models large] [--time-limit 5]

The follower formulations are plain, and all evaluate the best capacity. The leader formulations solve the
whole problem against the tuned adversary, so that most of the time is the leader's. `models` solves one
single-level model over all the scenarios of a generated interval or finite set, at growing sizes. `large`
sets `threshold-indexed` beside `critical-item` at 100 and 150 items, with six times the time limit.
"""

import argparse
import itertools
import sys

import bkp_models as bkp
from benchmarks.harness import header, row
from bkp_models.base.catalogue import records

FOLLOWERS = [
    *(f"{name}:plain" for name in ("kkt", "critical-item", "textbook-kkt", "disaggregated", "sorting")),
    "threshold-indexed:plain",
    "kkt:plain:no-precedence",
    *(f"{name}:plain:solver=scip" for name in ("kkt", "kkt-sos1", "strong-duality")),
]
LEADERS = [f"threshold:leader={name}" for name in records("leader")]
PARTS = {"followers": (FOLLOWERS, "optimum"), "leaders": (LEADERS, None)}
ALL_PARTS = [*PARTS, "models", "large"]


def single_level_models(time_limit: float) -> list[str]:
    """A cell has the binaries, the relaxation gap and the processor's seconds."""
    variants, contradictions = [f"single-level:leader={name}" for name in records("leader")], []
    header("Set", "Items", *(f"`{name}`" for name in records("leader")))
    for kind, count in ((kind, count) for kind in ("interval", "finite") for count in (10, 20, 40, 80, 160)):
        comparison = bkp.compare(bkp.generate(kind, count, 1), variants, time_limit=time_limit)
        row(kind, count, *map(cell, comparison[: len(variants)]))
        contradictions += comparison.contradictions
    return contradictions


def large_instances(time_limit: float) -> list[str]:
    """A cell has the mean relaxation gap, and the processor's seconds on each of two instances."""
    methods, contradictions = ["critical-item", "threshold-indexed"], []
    header("Set", "Items", *(f"`{name}`" for name in methods))
    for kind, count in itertools.product(
        ("simplex", "cardinality", "budget", "product", "polytope"), (100, 150)
    ):
        instances = [bkp.generate(kind, count, seed) for seed in (1, 2)]
        comparison = bkp.compare(instances, methods, plain=True, at="optimum", time_limit=time_limit)
        cells = [
            f"{figures['relaxation_gap']:.3f}; "
            + ", ".join(seconds(run) for run in comparison if run["method"] == figures["method"])
            for figures in comparison.summary()
        ]
        row(kind, count, *cells)
        contradictions += comparison.contradictions
    return contradictions


def seconds(run: dict) -> str:
    return f"{run['cpu_seconds']:.2g}" if run["status"] == "optimal" else f">{run['time_limit']:g}"


def cell(run: dict) -> str:
    gap = "" if run["relaxation_gap"] is None else f"{run['relaxation_gap']:.3f}"
    return f"{run['binaries'] or 0:,} / {gap} / {seconds(run)}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--parts", nargs="+", choices=ALL_PARTS, default=ALL_PARTS)
    parser.add_argument("--suite", default="medium")
    parser.add_argument("--time-limit", type=float, default=5)
    arguments = parser.parse_args()
    contradictions = single_level_models(2 * arguments.time_limit) if "models" in arguments.parts else []
    if "large" in arguments.parts:
        contradictions += large_instances(6 * arguments.time_limit)
    for variants, at in (PARTS[part] for part in arguments.parts if part in PARTS):
        instances = bkp.suite(arguments.suite)
        comparison = bkp.compare(instances, variants, at=at, permutations=3, time_limit=arguments.time_limit)
        print(comparison.summary(clock="cpu").to_markdown())
        print(*comparison.contradictions, *(run for run in comparison if run["note"]), sep="\n")
        contradictions += comparison.contradictions
    return 1 if contradictions else 0


if __name__ == "__main__":
    sys.exit(main())
