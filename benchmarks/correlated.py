"""The search over demands, with and without the extra `fast`.

    python -m benchmarks.correlated MARKETS [--optima FILE]

The folder is that of benchmarks.markets. The file is a CSV of instance, value and upper_bound, in which an
instance is named as in `small dense-ellipsoid 30 2`, `families hull 200 1` or `markets 2 hull24`.
"""

import argparse
import csv
import sys
from pathlib import Path

from benchmarks import markets
from benchmarks.harness import header, measure, row
from testbed import families, small

GROUPS = {
    **{f"small {kind} {n}": (2, 3) for kind, n in [(kind, 30) for kind in small.DENSE]},
    **dict.fromkeys(("small dense-polytope 40", "small many-vertices 60"), (2, 3)),
    **dict.fromkeys(("small dense-ellipsoid 60", "small dense-ellipsoid 100"), (2, 3)),
    **dict.fromkeys(("families ellipsoid 100", "families hull 200"), (1, 2, 3)),
}
MARKETS = {"hull24": (1, 2, 3, 4, 5), "ellipsoid": (1, 2, 3, 4, 5)}


def instance(name: str, folder: Path) -> dict:
    source, first, *rest = name.split()
    if source == "markets":
        return markets.instance(markets.prices(folder, int(first)), *rest)
    return (small if source == "small" else families).instance(first, *map(int, rest))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--optima", type=Path, help="the optima to check against, to 0.01")
    arguments = parser.parse_args()
    listed = csv.DictReader(arguments.optima.read_text().splitlines()) if arguments.optima else []
    known, wrong = {entry["instance"]: entry for entry in listed}, []
    groups = {group: [f"{group} {seed}" for seed in seeds] for group, seeds in GROUPS.items()}
    groups |= {
        f"markets {kind}": [f"markets {k} {kind}" for k in numbers] for kind, numbers in MARKETS.items()
    }
    header("Instances", "With `fast`", "Without", "Peak memory, MB")
    for group, names in groups.items():
        speeds = [
            [measure(instance(name, arguments.folder), without=without) for name in names]
            for without in (None, "fast")
        ]
        for name, run in (pair for runs in speeds for pair in zip(names, runs) if pair[0] in known):
            excess = (
                run.value - float(known[name]["upper_bound"]),
                float(known[name]["value"]) - run.upper_bound,
            )
            wrong += [name] * (max(excess) > 0.01)
        cells = [" / ".join(run.cell for run in runs) for runs in speeds]
        row(group, *cells, f"{max(run.peak for runs in speeds for run in runs):.0f}")
    print("\nOutside the given optima:", ", ".join(wrong) or "none")
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
