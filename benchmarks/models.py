"""The seconds to build the default single-level model, and to solve it on plain HiGHS.

python -m benchmarks.models [--items 10 30 50] [--kinds norm2 polytope] [--time-limit 60]
"""

import argparse
import time

import pyomo.environ as pyo

import bkp_models as bkp
from benchmarks.harness import LIMIT, header, row
from testbed import families


def build_and_solve(instance: bkp.Instance, limit: float) -> str:
    """The two times. The optimum must be the one that `solve` finds."""
    started = time.perf_counter()
    try:
        model = bkp.single_level_model(instance, complete=True, time_limit=limit)
    except TimeoutError:
        return f">{limit:g}"
    built, options = time.perf_counter(), {"mip_rel_gap": 0, "time_limit": limit, "threads": 1}
    results = pyo.SolverFactory("highs").solve(model, options=options, load_solutions=False)
    if not pyo.check_optimal_termination(results):
        return f"{built - started:.2g} + >{limit:g}"
    cell = f"{built - started:.2g} + {time.perf_counter() - built:.2g}"
    error = abs(results.problem.lower_bound - bkp.solve(instance).value)
    assert error <= 1e-5 * sum(map(abs, instance.leader_values)), f"{instance.name} is off by {error}"
    return cell


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--items", type=int, nargs="+", default=[10, 30, 50])
    parser.add_argument("--kinds", nargs="+", default=families.KINDS)
    parser.add_argument("--time-limit", type=float, default=LIMIT)
    arguments = parser.parse_args()
    header("Set", *(f"{count} items" for count in arguments.items))
    for kind in arguments.kinds:
        instances = (bkp.Instance.from_dict(families.instance(kind, count, 1)) for count in arguments.items)
        row(kind, *(build_and_solve(instance, arguments.time_limit) for instance in instances))


if __name__ == "__main__":
    main()
