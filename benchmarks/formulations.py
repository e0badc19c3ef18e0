"""Compare the plain follower formulations on a suite, for the table in docs/formulations.md.

python -m benchmarks.formulations [SUITE] [SECONDS]
"""

import sys

import bkp_models as bkp

VARIANTS = [
    *(f"{name}:plain" for name in ("kkt", "critical-item", "textbook-kkt", "disaggregated", "sorting")),
    "kkt:plain:no-precedence",
    *(f"{name}:plain:solver=scip" for name in ("kkt", "kkt-sos1", "strong-duality")),
    "kkt",
    "threshold",
]


def main(name: str = "medium", seconds: str = "10") -> int:
    comparison = bkp.compare(bkp.suite(name), VARIANTS, time_limit=float(seconds))
    print(comparison.summary().to_markdown())
    print(*comparison.contradictions, *(row for row in comparison if row["note"]), sep="\n")
    return 1 if comparison.contradictions else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
