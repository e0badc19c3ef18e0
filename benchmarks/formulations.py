"""Compare the formulations on a suite, for the two tables in docs/formulations.md.

    python -m benchmarks.formulations [--parts followers leaders] [--suite medium] [--time-limit 5]

The follower formulations are plain, and all evaluate the best capacity. The leader formulations solve the
whole problem against the tuned adversary, so that most of the time is the leader's.
"""

import argparse
import sys

import bkp_models as bkp

FOLLOWERS = [
    *(f"{name}:plain" for name in ("kkt", "critical-item", "textbook-kkt", "disaggregated", "sorting")),
    "kkt:plain:no-precedence",
    *(f"{name}:plain:solver=scip" for name in ("kkt", "kkt-sos1", "strong-duality")),
]
LEADERS = [f"threshold:leader={name}" for name in ("ordered", "kkt", "envelope")]
PARTS = {"followers": (FOLLOWERS, "optimum"), "leaders": (LEADERS, None)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--suite", default="medium")
    parser.add_argument("--time-limit", type=float, default=5)
    arguments = parser.parse_args()
    contradictions = []
    for variants, at in map(PARTS.__getitem__, arguments.parts):
        instances = bkp.suite(arguments.suite)
        comparison = bkp.compare(instances, variants, at=at, permutations=3, time_limit=arguments.time_limit)
        print(comparison.summary(clock="cpu").to_markdown())
        print(*comparison.contradictions, *(row for row in comparison if row["note"]), sep="\n")
        contradictions += comparison.contradictions
    return 1 if contradictions else 0


if __name__ == "__main__":
    sys.exit(main())
