"""How the answer moves with one parameter.

The sets are nested, unless `spread` moves the members of a list. So the points are solved from the smallest
set up, each from the scenarios of those before it. And what a larger set guarantees, a smaller one does too.
"""

from __future__ import annotations

import logging
import uuid
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from bkp_models.api import checked_instance, checked_time_limit, new_run
from bkp_models.base.containers import as_list
from bkp_models.base.errors import InputError, SolverError, brief
from bkp_models.base.exact import current_value, parse_number
from bkp_models.base.limits import run_limited
from bkp_models.base.progress import reporting_to
from bkp_models.base.stopwatch import now
from bkp_models.base.types import Method, Number, SolverChoice, SolverOptions, Vector
from bkp_models.problem.follower import OrderedScenario
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty import Listed, Product
from bkp_models.problem.uncertainty.reading import non_negative
from bkp_models.problem.uncertainty.stretching import centre_of, stretched
from bkp_models.results.reporting import deciding, proven_bounds
from bkp_models.results.tables import Row, Rows
from bkp_models.search.state import DEFAULT_GAP
from bkp_models.solvers.choice import choose_solver
from bkp_models.studies.executors import executor_for

_MOST_POINTS = 100_000
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sweep(Rows):
    """A sequence of dicts, with `to_csv`, `to_pandas`, `to_markdown` and `to_latex`.

    Attributes:
        rows: For each value: the parameter, `status`, `capacity`, `value`, `upper_bound`, any `value_at`, and
            `seconds`.
        parameter: Its name.
        at: The capacity of `value_at`, or None.
        name: The instance's name.
        interrupted: Whether Ctrl-C ended it.
    """

    rows: list[Row] = field(repr=False)
    parameter: str
    at: float | None = None
    name: str | None = None
    interrupted: bool = False

    @property
    def columns(self) -> list[str]:
        fixed = [] if self.at is None else ["value_at"]
        return [self.parameter, "status", "capacity", "value", "upper_bound", *fixed, "seconds"]

    def to_dict(self) -> dict[str, Any]:
        return {"parameter": self.parameter, "rows": self.rows, "interrupted": self.interrupted}


@dataclass
class _Point:
    """One task for an executor. Points in one process share their `scenarios`, where those stay valid."""

    instance: Instance  # it is varied only when the point's turn has come
    vary: str
    number: Fraction
    method: Any
    at: Fraction | None
    options: dict[str, Any]
    scenarios: dict[str, list[OrderedScenario]]
    key: str = field(default_factory=lambda: uuid.uuid4().hex)

    def row(self, status: str, **cells: Any) -> Row:
        return {"key": self.key, "status": status} | cells

    def run(self) -> Row:
        started = now()
        instance = _varied(self.instance, self.vary, self.number)
        try:
            row = self._solved("best", instance)
            if self.at is not None and row["status"] != "interrupted":
                fixed = self._solved("at", instance.replace(capacity=[self.at] * 2))
                row["value_at"] = fixed["value"]
                row["status"] = row["status"] if fixed["status"] == "optimal" else fixed["status"]
        except SolverError as error:
            return self.row("failed", note=str(error))
        return row | {"seconds": round(now() - started, 3)}

    def _solved(self, question: str, instance: Instance) -> Row:
        options = self.options
        solver = choose_solver(options["solver"], options["solver_options"], options["tee"])
        run = new_run(instance, self.method, solver, options["gap"], options["precedence"])
        run.known_scenarios = self.scenarios.get(question, [])
        stopped = run_limited(lambda: run.plan.method.maximise(run), options["time_limit"])
        status, bounds = proven_bounds(run, stopped)
        self.scenarios[question] = deciding(instance, bounds)
        cells = {name: float(getattr(bounds, name)) + 0.0 for name in ("capacity", "value", "upper_bound")}
        return self.row(stopped if stopped == "interrupted" else status, **cells)


def sweep(
    instance: Instance,
    vary: str,
    values: Vector | str,
    at: Number | None = None,
    *,
    method: Method = "auto",
    solver: SolverChoice = "highs",
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    precedence: bool = True,
    jobs: int = 1,
    progress: Callable[[int, int], object] | bool | None = None,
    solver_options: SolverOptions | None = None,
    tee: bool = False,
) -> Sweep:
    """Solve the instance for each value of one parameter. On Ctrl-C the rows so far are returned.

    Args:
        instance: The problem.
        vary: "gamma", "radius", "budget", "capacity_price", or "spread", which stretches the set about its
            centre.
        values: Numbers, or text such as "0,1,2,4" or "0:8:0.5". A range includes its end.
        at: A fixed capacity, whose worst case the rows then have as `value_at`.
        method: A method's name, or a follower formulation of your own.
        solver: The MILP solver, as a name that Pyomo knows or as a Pyomo solver object.
        time_limit: The most seconds to spend on each solve, or None for no limit.
        gap: How far apart the bounds may be at the end, as a share of the sum of the absolute leader values.
        precedence: Whether the MILPs get the precedence inequalities.
        jobs: The number of local processes. They share no scenarios.
        progress: True shows a line of progress. A function is called with the number of points that are done
            and the number in all.
        solver_options: Options passed to the solver. They override the defaults.
        tee: Whether to print the rounds and the solver's log.

    Examples:
        >>> import bkp_models as bkp
        >>> instance = bkp.Instance([1, 1], [3, -4], bkp.Simplex([5, 2], budget=1))
        >>> [row["value"] for row in bkp.sweep(instance, "budget", "0:4:2")]
        [3.0, 3.0, 0.0]
    """
    numbers = _numbers(values)
    fixed = None if at is None else non_negative(current_value(at), "at")
    rising = sorted(set(numbers))
    # If any value is out of range, then so is the least, the greatest or the one that is least whole.
    for number in {rising[0], rising[-1], max(rising, key=lambda number: number.denominator)}:
        new_run(
            _varied(checked_instance(instance), vary, number), method, choose_solver(solver, solver_options)
        )
    options: dict[str, Any] = {
        "solver": solver,
        "solver_options": solver_options,
        "tee": tee,
        "precedence": precedence,
    }
    options |= {
        "time_limit": checked_time_limit(time_limit),
        "gap": float(non_negative(current_value(gap), "gap")),
    }
    nested = vary != "spread" or not isinstance(instance.uncertainty, Listed | Product)
    shared: dict[str, list[OrderedScenario]] = {}
    points = {
        number: _Point(instance, vary, number, method, fixed, options, shared if nested else {})
        for number in rising
    }
    with reporting_to(progress, "sweeping", "{} of {} points".format) as report:
        done, interrupted = _run(list(points.values()), jobs, report)
    table = Sweep([], vary, None if fixed is None else float(fixed), instance.name, interrupted)
    rows = {
        number: {name: done[point.key].get(name) for name in table.columns} | {vary: float(number)}
        for number, point in points.items()
        if point.key in done
    }
    if nested:
        _lift_values([row for row in rows.values() if row["value"] is not None])
    table.rows.extend(dict(rows[number]) for number in numbers if number in rows)
    return table


def _run(
    points: list[_Point], jobs: int, report: Callable[[int, int], object]
) -> tuple[dict[str, Row], bool]:
    executor = executor_for(jobs, None)
    done = dict[str, Row]()
    try:
        report(0, len(points))
        with closing(executor(points)) as rows:
            for row in rows:
                done[row["key"]] = row
                if row["status"] == "failed":
                    _log.warning("a point failed: %s", row["note"])
                if row["status"] == "interrupted":
                    return done, True
                report(len(done), len(points))
    except KeyboardInterrupt:
        return done, True
    return done, False


def _lift_values(rows: list[Row]) -> None:
    """The rows come by rising parameter. One that was stopped may learn its guarantees from the next."""
    for row, harder in zip(rows[-2::-1], rows[::-1]):
        if row["status"] != "optimal" and harder["value"] > row["value"]:
            row.update(capacity=harder["capacity"], value=min(harder["value"], row["upper_bound"]))
        if row["status"] != "optimal" and None not in (row.get("value_at"), harder.get("value_at")):
            row["value_at"] = max(row["value_at"], harder["value_at"])


def _varied(instance: Instance, vary: str, number: Fraction) -> Instance:
    uncertainty = instance.uncertainty
    numeric = [name for name in uncertainty.parameters if name != "p"]
    known = [*numeric, "capacity_price"]
    if centre_of(uncertainty) is not None:
        known.append("spread")
    if vary not in known:
        reason = "has no centre to stretch it about" if vary == "spread" else f"has no {brief(vary)} to vary"
        raise InputError(f"this {uncertainty.kind} set {reason}. Choose from: {', '.join(known)}")
    if vary == "capacity_price":
        return instance.replace(capacity_price=number)
    if vary == "spread":
        return instance.replace(uncertainty=stretched(uncertainty, non_negative(number, "spread")))
    return instance.replace(uncertainty=uncertainty.replace(**{vary: number}))


def _numbers(values: Any) -> list[Fraction]:
    if not isinstance(values, str):
        numbers = [
            parse_number(current_value(value), "values")
            for value in as_list(values, "values")[: _MOST_POINTS + 1]
        ]
    else:
        numbers = [number for part in values.split(",") for number in _range(part)]
    if not 1 <= len(numbers) <= _MOST_POINTS:
        raise InputError(f"values must hold from 1 to {_MOST_POINTS:,} numbers")
    return numbers


def _range(text: str) -> list[Fraction]:
    """A number, or FIRST:LAST:STEP. The last counts even if the steps miss it."""
    first, *rest = (parse_number(part, "values") for part in text.split(":"))
    if not rest:
        return [first]
    last, step = rest if len(rest) == 2 else (first, Fraction(0))
    if not step or not 0 <= (last - first) / step <= _MOST_POINTS:
        raise InputError(
            f"values must be FIRST:LAST:STEP, with at most {_MOST_POINTS:,} steps towards the last, "
            f"not {brief(text)}"
        )
    return list(dict.fromkeys([*(first + k * step for k in range((last - first) // step + 1)), last]))
