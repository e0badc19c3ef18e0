"""Switch off one search device at a time, and print what it buys.

    python -m benchmarks.ablation MARKETS HARD_KNAPSACKS [--devices ladder cells]

The folders are those of benchmarks.markets and benchmarks.knapsack. In testbed/devices.py each device names
what needs it. That is either an instance that is not proven within a minute without it, or a kind of set that
takes 1.5 times as long without it, in geometric mean. The last line names the devices that fall short.
"""

import argparse
from functools import cache
from pathlib import Path
from statistics import geometric_mean

import bkp_models as bkp
from benchmarks import markets, speed
from benchmarks.harness import LIMIT, MOST_SLOWDOWN, Measured, header, measure, row, slowdown
from benchmarks.knapsack import knapsacks
from testbed import families, shapes, small
from testbed.devices import DEVICES
from testbed.knapsacks import embed_knapsack

Solve = tuple[dict, str]  # the data and the method
PATIENCE = 16  # without a device, a solve is stopped after so many times as long
MARKETS_OF = {
    "norm": ("norm1", "norm2"),
    "polytope": ("one-row", "sectors"),
    "hull": ("hull6", "hull12", "hull24"),
}


def instance_named(name: str, market_folder: Path, hard: Path) -> dict:
    """A source and its arguments, such as "market 3 ellipsoid" or "small sum-norm2 15 1"."""
    source, *words = name.split()
    arguments = [int(word) if word.isdigit() else word for word in words]
    if source == "market":
        number, kind, *weeks = arguments
        return markets.instance(markets.prices(market_folder, number)[slice(*weeks or [None])], kind)
    if source == "knapsack":
        knapsack = next(knapsack for knapsack in knapsacks(hard) if knapsack.name == words[0])
        return embed_knapsack(knapsack.profits, knapsack.weights, knapsack.limit).to_dict()
    makers = {
        "family": families.instance,
        "small": small.instance,
        "shape": shapes.instance,
        "twins": shapes.twins,
    }
    return makers[source](*arguments)


def suite_data(kind: str) -> list[dict]:
    instances = [instance for suite in ("small", "medium", "large") for instance in bkp.suite(suite)]
    return [instance.to_dict() for instance in instances if instance.uncertainty.kind == kind]


def by_auto(kind: str, market_folder: Path) -> list[Solve]:
    """The kind's markets, its instances in the suites, and its families in the speed table."""
    on_markets = [
        markets.instance(markets.prices(market_folder, number), market_kind, *variant)
        for market_kind in MARKETS_OF.get(kind, [kind])
        for number in range(1, 6)
        for variant in markets.variants(market_kind)
    ]
    synthetic = [
        families.instance(family, count, seed)
        for family, count in speed.REACH.items()
        if family.startswith(kind)
        for seed in (1, 2, 3)
    ]
    return [(data, "auto") for data in (*on_markets, *suite_data(kind), *synthetic)]


def by_milp(kind: str) -> list[Solve]:
    """The suites under `window`, and the speed table's rows for the MILP methods."""
    solves = [(data, "window") for data in suite_data(kind)]
    if kind in speed.MILP_FAMILIES:
        solves += [(families.instance(kind, 50, seed), "critical-item") for seed in (1, 2, 3)]
    if kind in speed.WINDOW_FAMILIES:
        solves.append((families.instance(kind, 200, 1), "window"))
    return solves


def solves_of(kind: str, market_folder: Path) -> list[Solve]:
    if kind == "blocks":
        shapes_of_models = (3, 50), (10, 200), (50, 100), (10, 1000)
        return [({"blocks": blocks, "items": items}, "blocks") for blocks, items in shapes_of_models]
    if kind.endswith(" by MILP"):
        return by_milp(kind.removesuffix(" by MILP"))
    return by_auto(kind, market_folder)


def without(device: str, solve: Solve, known: Measured, limit: float) -> Measured:
    run = measure(*solve, limit=limit, without=device)
    assert run.value <= known.upper_bound + 1e-6 * abs(run.value) + 1e-6, f"{device} changes an optimum"
    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", type=Path, nargs=2)
    parser.add_argument("--devices", nargs="+", choices=DEVICES, default=list(DEVICES), metavar="NAME")
    arguments = parser.parse_args()

    @cache
    def on_instance(name: str) -> tuple[Solve, Measured]:
        solve = instance_named(name, *arguments.folders), "auto"
        return solve, measure(*solve)

    @cache
    def on_kind(kind: str) -> list[tuple[Solve, Measured]]:
        return [(solve, measure(*solve)) for solve in solves_of(kind, arguments.folders[0])]

    short = []
    header("Device", "What it is", "Not proven without it", "Seconds with it")
    for name in arguments.devices:
        if instance := DEVICES[name].instance:
            solve, known = on_instance(instance)
            run = without(name, solve, known, LIMIT)
            row(f"`{name}`", DEVICES[name].meaning, instance, known.cell)
            if run.status == "optimal" or known.status != "optimal":
                short.append(f"{name} ({run.cell} without it)")
    header("Device", "What it is", "Kind of set", "Factor")
    for name in arguments.devices:
        if kind := DEVICES[name].kind:
            factor = geometric_mean(
                slowdown(without(name, solve, known, min(PATIENCE * known.seconds + 0.5, LIMIT)), known)
                for solve, known in on_kind(kind)
            )
            row(f"`{name}`", DEVICES[name].meaning, kind, f"{factor:.2f}")
            if factor < MOST_SLOWDOWN:
                short.append(name)
    print("\nFalling short:", "; ".join(short) or "none")


if __name__ == "__main__":
    main()
