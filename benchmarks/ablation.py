"""Switch off one search device at a time, and print what it buys.

    python -m benchmarks.ablation MARKETS HARD_KNAPSACKS [--devices ladder cells] [--all-groups]

The folders are those of benchmarks.markets and benchmarks.knapsack. A device's factor on a group of
instances is their total time without it over their total time with it. Without it, a solve is stopped
after four times as long, or sixteen if that decides nothing. A factor marked > is thus a lower bound. In a
group that is not proven within the time limit, the factor is that of the gaps that are left. A device earns
its place with a factor of 1.5 on some group; the first such group is shown, or else the best. The run fails
if a device earns none.
"""

import argparse
import sys
from functools import cache
from pathlib import Path

import bkp_models as bkp
from benchmarks import markets
from benchmarks.harness import LIMIT, Measured, header, measure, row
from benchmarks.knapsack import knapsacks
from testbed import families, shapes, small
from testbed.devices import DEVICES
from testbed.knapsacks import embed_knapsack

ENOUGH, PATIENCE = 1.5, 4


def groups_of(market_folder: Path, hard: Path) -> dict[str, list[tuple]]:
    """Each instance is its data, then perhaps a method, and then a gap."""

    def market(number: int, kind: str, *variant: str, stocks: int | None = None) -> dict:
        return markets.instance(markets.prices(market_folder, number)[:, :stocks], kind, *variant)

    def family(kinds: str, count: int, *options: object, seeds: tuple[int, ...] = (1,)) -> list[tuple]:
        return [(families.instance(kind, count, seed), *options) for kind in kinds.split() for seed in seeds]

    def embedded(folder: Path, step: int) -> list[tuple]:
        return [(embed_knapsack(*own[1:4]).to_dict(),) for own in list(knapsacks(folder))[step - 1 :: step]]

    def tied(names: str, count: int, *options: object, seeds: tuple[int, ...] = (1,)) -> list[tuple]:
        pairs = [name.split("/") for name in names.split()]
        return [
            (shapes.instance(*pair, count, seed, "optimistic"), *options) for pair in pairs for seed in seeds
        ]

    separable = [
        (2, "simplex"),
        (5, "simplex"),
        (4, "budget"),
        (5, "cardinality"),
        (4, "norm1"),
        (5, "norm1"),
    ]
    return {
        "separable markets": [
            (market(*own, "same", money),) for own in separable for money in ("invested", "idle")
        ],
        "flat bounds": [(market(3, "simplex"),), (market(4, "one-row"),)],
        "balls": [(market(number, "norm2", "same", "idle"),) for number in (3, 4, 5)]
        + family("norm2 norm3", 500),
        "separable families": family("product simplex cardinality budget", 1000),
        "hard knapsacks": embedded(hard, 3),
        "circle knapsacks": embedded(hard, 1)[-4:],
        "rewritten sets": [(shapes.instance(*own),) for own in shapes.HARD if own[1] in shapes.REWRITTEN],
        "tied separable sets": [(shapes.instance(*own),) for own in shapes.HARD[:5]],
        "tied coupled sets": tied("small-integers/polytope equal-sizes/hull", 60),
        "tied MILPs": tied("small-integers/polytope equal-sizes/hull", 30, "window"),
        "agreeing players": tied("agreeing/simplex", 80, seeds=(1, 2, 3, 4, 5)),
        "one row": [(market(number, "one-row"),) for number in (1, 2, 3)],
        "sectors": [(market(1, "sectors"),), *((market(number, "sectors", stocks=62),) for number in (2, 3))],
        "polytopes": family("polytope", 150, seeds=(1, 2)),
        "dense polytopes": [(small.instance("dense-polytope", 30, seed),) for seed in (1, 2, 3)],
        "tied ellipsoids": [(shapes.twins(*own),) for own in ((20, 10, 3), (60, 300, 10), (40, 400, 2))],
        "market 2, ellipsoid": [(market(2, "ellipsoid"),)],
        "few vertices": [(market(number, "hull6"),) for number in (2, 3, 4)],
        "hull markets": [(market(number, "hull12"),) for number in (1, 4, 5)],
        "hulls": family("hull", 600, seeds=(1, 2, 3)),
        "close ratios": [(small.instance(*entry),) for entry in small.HARD[5:8]],
        "hidden subset sums": [(small.instance("sum-hull-extra", count, 1),) for count in (20, 30)],
        "MILPs, 50 items": family("product simplex budget cardinality", 50, "critical-item"),
        "MILPs, 100 items": family("simplex budget norm1", 100, "critical-item", seeds=(2,)),
        "narrow windows": family("product budget", 200, "window"),
        "coupled MILPs": family("polytope hull", 50, "critical-item"),
        "MILPs, 200 items": family("product budget cardinality", 200, "window")
        + family("simplex", 100, "window"),
        "polyhedral sizes": [(market(1, "size-simplex", stocks=25),)],
        "gap of sectors": [(market(5, "sectors"),)],
        "gap under polyhedral sizes": [(market(4, "size-simplex"),)],
        "gap of an ellipsoid": [(market(5, "ellipsoid"),)],
        "gap of a polytope": family("polytope", 2000),
        "intervals": [(bkp.generate("interval", 2000, 1).to_dict(),)],
        "20 blocks": [({"blocks": 20, "items": 50}, "blocks")],
        "50 blocks": [({"blocks": 50, "items": 100}, "blocks")],
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", type=Path, nargs=2)
    parser.add_argument("--devices", nargs="+", choices=DEVICES, default=list(DEVICES), metavar="NAME")
    parser.add_argument("--all-groups", action="store_true", help="go on after a group where it pays")
    arguments = parser.parse_args()
    groups = groups_of(*arguments.folders)

    @cache
    def with_all(group: str) -> list[Measured]:
        return [measure(*instance) for instance in groups[group]]

    def factor(device: str, group: str, patience: float = PATIENCE) -> tuple[float, bool, str]:
        runs = [
            measure(*instance, limit=min(patience * known.seconds + 0.5, LIMIT), without=device)
            for instance, known in zip(groups[group], with_all(group))
        ]
        for run, known in zip(runs, with_all(group)):
            assert run.value <= known.upper_bound + 1e-6 * abs(run.value) + 1e-6, (
                f"{device} changes an optimum"
            )
        if gap := sum(run.gap for run in with_all(group) if run.status != "optimal"):
            return sum(run.gap for run in runs) / gap, False, group
        ratio = sum(run.seconds for run in runs) / sum(run.seconds for run in with_all(group))
        stopped = any(run.status != "optimal" for run in runs)
        if stopped and ratio < ENOUGH and patience == PATIENCE:  # such a lower bound decides nothing
            return factor(device, group, PATIENCE**2)
        return ratio, stopped, group

    header("Device", "What it is", "Group", "Seconds with it", "Factor")
    idle = 0
    for device in arguments.devices:
        factors = []
        for group in dict.fromkeys(DEVICES[device].groups):
            factors.append(factor(device, group))
            print(device, factors[-1], file=sys.stderr, flush=True)
            if factors[-1][0] >= ENOUGH and not arguments.all_groups:
                break
        ratio, stopped, group = max(factors)
        row(
            f"`{device}`",
            DEVICES[device].meaning,
            group,
            f"{sum(run.seconds for run in with_all(group)):.1f}",
            f"{'>' * stopped}{ratio:.1f}",
        )
        idle += ratio < ENOUGH
    return 1 if idle else 0


if __name__ == "__main__":
    sys.exit(main())
