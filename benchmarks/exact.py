"""How far `verify --exact` reaches on each family, and on the first market.

python -m benchmarks.exact MARKETS
"""

import sys
import time
from pathlib import Path

import bkp_models as bkp
from benchmarks import markets
from benchmarks.harness import header, row
from testbed import families

KINDS, COUNTS = (
    ("finite", "interval", "product", "simplex", "budget", "cardinality", "norm1", "polytope", "hull"),
    (20, 30, 50, 100),
)


def seconds(data: dict) -> str:
    instance = bkp.Instance.from_dict(data)
    solution, started = bkp.solve(instance), time.perf_counter()
    report = bkp.verify(instance, solution, exact=True)
    return f"{time.perf_counter() - started:.2g}" if report.status == "verified" else ">60"


if __name__ == "__main__":
    header("Set", *(f"{count} items" for count in COUNTS))
    for kind in KINDS:
        cells: list[str] = []
        for count in COUNTS:
            cells.append("" if ">60" in cells else seconds(families.instance(kind, count, 1)))
        row(kind, *cells)
    print(
        "\nMarket 1 with a simplex:",
        seconds(markets.instance(markets.prices(Path(sys.argv[1]), 1), "simplex")),
    )
