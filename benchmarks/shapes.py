"""Ties and degenerate sets: seeded instances in the bkp/1 format, each with a close relative.

    python -m benchmarks.shapes [--seeds 1 2 3 4]

A shape says what the items look like, and a kind which set they get and how it is written. The relative
is the same set written plainly, or else the same data with the pessimistic follower. The run times the
`HARD` ones beside their relatives.
"""

import argparse

from benchmarks.harness import header, measure, row
from testbed.shapes import HARD, instance, relative


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4])
    seeds = parser.parse_args().seeds
    header("Items", "Set", "n", "Follower", "Seconds", "Its relative")
    for shape, kind, n, _, follower in HARD:
        runs = [
            [measure(make(shape, kind, n, seed, follower)) for seed in seeds] for make in (instance, relative)
        ]
        row(shape, kind, n, follower, *(" / ".join(run.cell for run in by_seed) for by_seed in runs))


if __name__ == "__main__":
    main()
