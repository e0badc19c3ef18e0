"""Put seeded awkward instances through every method that applies, and report any disagreement.

python -m benchmarks.differential --count 5500 --jobs 2
"""

import argparse
import multiprocessing
import sys
import time
from fractions import Fraction
from random import Random

from tests.differential import disagreements
from tests.random_instances import KINDS, awkward_instance, in_other_units


def examine(number: int) -> str | None:
    """Of every five instances of a kind, one has items of very different magnitudes and one extreme units.

    Every other one has profits of any sign, or a singular covariance as well.
    """
    seed, kind = number // len(KINDS), KINDS[number % len(KINDS)]
    try:
        instance = awkward_instance(kind, seed, spread=3 * (seed % 5 == 3), signed=seed % 2 == 1)
        if seed % 5 == 4:
            rng = Random(number)
            size, profit, value = (Fraction(10) ** rng.randint(-9, 9) for _ in range(3))
            order = rng.sample(range(len(instance)), len(instance))
            instance = in_other_units(instance, size, profit, value, order)
        found = disagreements(instance)
    except Exception as error:
        return f"{number} ({kind}-{seed}): {error!r}"
    return f"{number} ({kind}-{seed}): {found}" if found else None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=5500)
    parser.add_argument("--first", type=int, default=0, help="the number of the first instance")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    started, faults = time.perf_counter(), 0
    numbers = range(arguments.first, arguments.first + arguments.count)
    with multiprocessing.get_context("spawn").Pool(arguments.jobs) as pool:
        for done, fault in enumerate(pool.imap(examine, numbers), start=1):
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
