"""Compare the follower formulations, with and without precedence, for the table in docs/formulations.md.

python -m benchmarks.formulations
"""

from statistics import geometric_mean, mean

import bkp_models as bkp
from benchmarks.harness import header, row

KINDS, ITEMS, SEEDS, LIMIT = ("product", "simplex", "budget", "polytope"), 50, (1,), 10
VARIANTS = [
    *((method, "highs", True) for method in ("window", "critical-item", "kkt", "sorting")),
    *((method, "highs", False) for method in ("window", "kkt")),
    ("kkt", "scip", True),
    ("kkt-sos1", "scip", True),
    ("single-level", "highs", True),
    ("threshold", "highs", True),
]


def main() -> None:
    instances = [bkp.generate(kind, ITEMS, seed) for kind in KINDS for seed in SEEDS]
    header(
        "Method",
        "Solver",
        "Precedence",
        "Solved",
        "Binaries",
        "Constraints",
        "LP gap",
        "Rounds",
        "Nodes",
        "Seconds",
    )
    for method, solver, precedence in VARIANTS:
        comparison = bkp.compare(instances, [method], solver=solver, precedence=precedence, time_limit=LIMIT)
        assert not comparison.contradictions, comparison.contradictions
        rows = [entry for entry in comparison if entry["method"] == method]
        formats = {
            "binaries": ".0f",
            "constraints": ".0f",
            "relaxation_gap": ".3f",
            "rounds": ".1f",
            "nodes": ".0f",
        }
        columns = {name: [entry[name] for entry in rows if entry[name] is not None] for name in formats}
        means = [format(mean(values), formats[name]) if values else "" for name, values in columns.items()]
        solved = f"{sum(entry['status'] == 'optimal' for entry in rows)}/{len(rows)}"
        switch = "" if method in ("single-level", "threshold") else "on" if precedence else "off"
        row(
            f"`{method}`",
            solver,
            switch,
            solved,
            *means,
            f"{geometric_mean(entry['seconds'] for entry in rows):.3f}",
        )


if __name__ == "__main__":
    main()
