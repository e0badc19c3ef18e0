"""Time averages on the interval family, and sweeps on a market beside separate solves.

python -m benchmarks.what_if MARKETS
"""

import resource
import sys
import time
from pathlib import Path

import numpy as np

import bkp_models as bkp
from benchmarks import markets
from benchmarks.harness import header, row
from testbed import families


def sampled(instance: bkp.Instance, capacity: float, count: int = 20_000) -> str:
    """A Monte Carlo estimate and its standard error, for positive profits."""
    sizes, (lower, upper) = instance.sizes.floats, instance.uncertainty.box
    order = np.argsort(-np.random.default_rng(0).uniform(lower, upper, (count, len(sizes))) / sizes, axis=1)
    packing = ((capacity - sizes[order].cumsum(axis=1)) / sizes[order] + 1).clip(0, 1)
    gains = (packing * instance.leader_values.floats[order]).sum(axis=1)
    return f"{gains.mean():.0f} ± {gains.std() / count**0.5:.0f}"


def averages() -> None:
    header("Items", "Best capacity", "Expected value", "Sampled", "Seconds", "Peak memory, MB")
    instances = [bkp.Instance.from_dict(families.instance("interval", count, 1)) for count in (100, 300)]
    found = [
        (bkp.average(instance), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
        for instance in instances
    ]
    for best, peak in found:
        estimate = sampled(best.instance, best.capacity)
        row(
            len(best.instance),
            f"{best.capacity:g}",
            f"{best.value:.6f}",
            estimate,
            f"{best.seconds:.2g}",
            peak,
        )


def sweeps(folder: Path) -> None:
    header("Set", "Varied", "Sweep, s", "Separate solves, s")
    for kind, vary in (("budget", "gamma"), ("norm1", "radius")):
        instance = bkp.Instance.from_dict(markets.instance(markets.prices(folder, 2), kind))
        started, rows = time.perf_counter(), bkp.sweep(instance, vary, "0.5:10:0.5")
        between = time.perf_counter()
        alone = [
            bkp.solve(instance.replace(uncertainty=instance.uncertainty.replace(**{vary: point[vary]})))
            for point in rows
        ]
        row(kind, f"{vary}, 0.5 to 10", f"{between - started:.2g}", f"{time.perf_counter() - between:.2g}")
        assert np.allclose([point["value"] for point in rows], [found.value for found in alone], rtol=1e-8)


if __name__ == "__main__":
    averages()
    sweeps(Path(sys.argv[1]))
