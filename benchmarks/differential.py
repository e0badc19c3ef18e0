"""Put seeded awkward instances through the methods that apply, and report any disagreement.

The checks of `_TAKING_TURNS` share the instances among them, and all the others on every instance.

With --shapes, the instances are those of benchmarks.shapes, of 3 to 7 items.
With --exact they have 7 to 12 items and linear sets, and z3 judges the answers of `auto`.
With --demands, the search over demands solves ellipsoids, hulls and polytopes of up to 20 items.
With --exact-demands, z3 judges its answers.
With --mixed, the items' ranges differ by up to 1e6, and an oracle in rational arithmetic is the judge.

python -m benchmarks.differential --count 20000 --jobs 2 [one of these flags]
"""

import argparse
import multiprocessing
import sys
import time
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from random import Random

from bkp_models.problem.instance import has_listed_sizes
from testbed.correlated import faults_of_demands, unproven_by_z3
from testbed.differential import beyond_enumeration, checks_for, disagreements, inexact_checks, small_shape
from testbed.mixed_scales import faults_on_mixed_scales
from testbed.random_instances import (
    KINDS,
    SIZE_KINDS,
    awkward_instance,
    in_other_units,
    with_limits,
    with_mixed_ranges,
    with_uncertain_sizes,
)

_EVERY_KIND = [(kind, False) for kind in KINDS * 4] + [(kind, True) for kind in SIZE_KINDS]
_TAKING_TURNS = (
    "kkt",
    "critical-item",
    "sorting",
    "textbook-kkt",
    "disaggregated",
    "threshold-indexed",
    "single-level",
    "verify",
    "curve",
    "restated",
)


def examine(number: int) -> str | None:
    """Of every five instances of a kind, one has items of very different magnitudes and one extreme units.

    In a third one, the ranges of a coupled set differ by up to 1e6. Every other instance has profits of any
    sign, or a singular covariance as well. Every seventh has item limits.
    """
    turn, place = divmod(number, len(_EVERY_KIND))
    kind, of_sizes = _EVERY_KIND[place]
    seed = turn if of_sizes else 4 * turn + place // len(KINDS)
    spread, label = 3 * (seed % 5 == 3), f"{number} ({kind}{' sizes' * of_sizes}, seed {seed})"
    most_items = 6 if seed % 11 < 2 else 5
    try:
        if of_sizes:
            instance = with_uncertain_sizes(kind, seed, most_items - 1, spread)
        else:
            instance = awkward_instance(kind, seed, most_items, spread, signed=seed % 2 == 1)
        if seed % 5 == 1:
            instance = with_mixed_ranges(instance, seed)
        if seed % 5 == 4:
            rng = Random(number)
            size, profit, value = (Fraction(10) ** rng.randint(-9, 9) for _ in range(3))
            order = rng.sample(range(len(instance)), len(instance))
            instance = in_other_units(instance, size, profit, value, order)
        if seed % 7 == 2 and has_listed_sizes(instance):
            instance = with_limits(instance, seed)
        checks = checks_for(instance)
        resting = [name for place, name in enumerate(_TAKING_TURNS) if place != seed % len(_TAKING_TURNS)]
        kept = [checks[0], *(name for name in checks[1:] if name not in resting)]
        found = disagreements(instance, kept, as_larger=("from_items", "narrow_from")[: seed % 3])
    except Exception as error:
        return f"{label}: {error!r}"
    return f"{label}: {found}" if found else None


def examine_shape(number: int) -> str | None:
    """`auto` and `enumerate` run on every instance, and the MILP methods take turns."""
    instance = small_shape(number)
    try:
        by_milp = ("window", "kkt", "critical-item")[number % 3]
        found = disagreements(
            instance,
            ["auto", "enumerate", "verify", by_milp],
            ("from_items", "narrow_from")[: number // 3 % 3],
        )
    except Exception as error:
        return f"{number} ({instance.name}): {error!r}"
    return f"{number} ({instance.name}): {found}" if found else None


def examine_by(faults: Callable[[int], list], number: int) -> str | None:
    try:
        found = faults(number)
    except Exception as error:
        return f"{number}: {error!r}"
    return f"{number}: {found}" if found else None


def unproven_answers(number: int) -> list:
    return inexact_checks(beyond_enumeration(number))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0, help="the number of the first instance")
    parser.add_argument("--jobs", type=int, default=1)
    parser.set_defaults(examine=examine)
    parser.add_argument("--shapes", dest="examine", action="store_const", const=examine_shape)
    for flag, check in {
        "--exact": unproven_answers,
        "--mixed": faults_on_mixed_scales,
        "--demands": faults_of_demands,
        "--exact-demands": unproven_by_z3,
    }.items():
        parser.add_argument(flag, dest="examine", action="store_const", const=partial(examine_by, check))
    arguments = parser.parse_args()
    started, faults = time.perf_counter(), 0
    numbers = range(arguments.first, arguments.first + arguments.count)
    with multiprocessing.get_context("spawn").Pool(arguments.jobs) as pool:
        for done, fault in enumerate(pool.imap(arguments.examine, numbers), start=1):
            if fault:
                faults += 1
                print(fault, flush=True)
            if done % 500 == 0 or done == len(numbers):
                print(f"{done} instances, {faults} faults, {time.perf_counter() - started:.0f} s", flush=True)
        pool.close()
        pool.join()
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
