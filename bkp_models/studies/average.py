"""`average` and `average_block`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bkp_models.api import checked_instance, checked_time_limit, new_run
from bkp_models.base.catalogue import record_of
from bkp_models.base.curve import Curve
from bkp_models.base.display import Displayed, Summary, shown
from bkp_models.base.errors import InputError
from bkp_models.base.exact import current_value, parse_number
from bkp_models.base.limits import run_limited
from bkp_models.base.stopwatch import now
from bkp_models.base.types import Matrix, Number, SolverChoice, SolverOptions, Vector
from bkp_models.methods.table import automatic
from bkp_models.problem.follower import in_range, price_of
from bkp_models.problem.instance import Instance
from bkp_models.problem.precision import resolution, tidy_capacity
from bkp_models.results.solution import STATUS_WORDS
from bkp_models.search.state import Run
from bkp_models.solvers.choice import choose_solver
from bkp_models.studies.distributions import Distribution

if TYPE_CHECKING:
    from pyomo.core import Block


@dataclass(frozen=True)
class Average(Displayed):
    """What `average` has found. An attribute is None if it does not exist, or if a limit came before it.

    Attributes:
        status: "optimal", "infeasible", "time_limit", "solver_limit" or "interrupted".
        capacity: The capacity of the best expected value, among those that guarantee `at_least`.
        value: That expected value.
        worst_value: The worst-case value at that capacity.
        at_least: The guarantee that was asked for.
        best_guarantee: The most that any capacity guarantees, if one was asked for.
        seconds: The time that it took.
        instance: The problem.
        gain: The expected gain at every capacity, before its price. Call the result to read it.
    """

    status: str
    capacity: float | None
    value: float | None
    worst_value: float | None
    at_least: float | None
    best_guarantee: float | None = field(repr=False)
    seconds: float
    instance: Instance = field(repr=False, compare=False)
    gain: Curve | None = field(repr=False, compare=False)

    def __call__(self, capacity: ArrayLike) -> Any:
        """The expected value at one capacity, or at an array of them.

        Args:
            capacity: Zero or more, inside the leader's range or not.
        """
        points = np.asarray(capacity, dtype=float)
        if self.gain is None:
            raise InputError(f"the average was not computed, since the status is {self.status}")
        if not np.all((points >= 0) & np.isfinite(points)):
            raise InputError("a capacity must be a finite number, zero or more")
        values = self.gain(points) - price_of(self.instance) * points
        return values if points.ndim else float(values)

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("instance", "gain")}

    def _summary(self) -> Summary:
        words = STATUS_WORDS.get(self.status, self.status)
        facts = {
            "Instance": self.instance.name,
            "Status": f"{words} ({self.seconds:.2f} s)",
            "Best capacity": self.capacity,
            "Expected value": self.value,
            "Worst case there": self.worst_value,
            "Guarantee asked": self.at_least,
            "Best guarantee": self.best_guarantee,
        }
        return Summary([(name, shown(fact)) for name, fact in facts.items() if fact is not None])


def average(
    instance: Instance,
    weights: Vector | Matrix | None = None,
    at_least: Number | None = None,
    *,
    solver: SolverChoice = "highs",
    time_limit: float | None = None,
    solver_options: SolverOptions | None = None,
    tee: bool = False,
) -> Average:
    """Find the capacity of the best expected value, when chance picks the profits. Nothing is sampled.

    A list's rows and a product's options are equally likely, and an interval's profits uniform. The items of
    products and intervals are independent.

    Args:
        instance: The problem, with a certain, finite, product or interval set.
        weights: Positive numbers in any scale. A finite set takes one for each row, and a product set takes a
            list for each item. Labelled weights are matched by label.
        at_least: Require a worst-case value of at least this much.
        solver: The MILP solver, as a name that Pyomo knows or as a Pyomo solver object.
        time_limit: The most seconds to spend, or None for no limit.
        solver_options: Options passed to the solver. They override the defaults.
        tee: Whether to print the rounds and the solver's log.

    Examples:
        >>> import bkp_models as bkp
        >>> instance = bkp.Instance([1, 1], [4, -2], bkp.Finite([[2, 1], [1, 2]]))
        >>> best = bkp.average(instance, weights=[3, 1])
        >>> best.capacity, best.value, best.worst_value, best(2)
        (1.0, 2.5, -2.0, 2.0)
    """
    started = now()
    run = new_run(instance, "auto", choose_solver(solver, solver_options, tee))
    distribution = Distribution(instance, weights)
    guarantee = None if at_least is None else float(parse_number(current_value(at_least), "at_least"))
    found: dict[str, Any] = dict.fromkeys(("capacity", "value", "worst_value", "best_guarantee", "gain"))
    status: str = run_limited(
        lambda: _optimise(run, distribution, guarantee, found), checked_time_limit(time_limit)
    )
    if status == "optimal" and found["capacity"] is None:
        status = "infeasible"
    return Average(status, at_least=guarantee, seconds=now() - started, instance=instance, **found)


def _optimise(run: Run, distribution: Distribution, guarantee: float | None, found: dict[str, Any]) -> None:
    """Fill in `found` as things become known."""
    instance = run.instance
    price = price_of(run.instance)
    noise = resolution(run.instance)
    found["gain"] = gain = distribution.expected_gain()
    allowed = np.array([list(instance.capacity)])
    if guarantee is not None:
        automatic(instance).trace(run)
        assert run.bounds is not None
        f = run.bounds.envelope.in_floats().less(price)
        found["best_guarantee"] = float(f.values.max())
        just = f.capacities[f.values >= guarantee - noise]  # a peak that meets it but for rounding counts
        allowed = np.r_[f.negated().at_most(-guarantee), np.c_[just, just]]
    if not len(allowed):
        return
    pieces = [gain.between(*ends).less(price) for ends in allowed.tolist()]
    capacities, values = (
        np.concatenate([getattr(piece, axis) for piece in pieces]) for axis in ("capacities", "values")
    )
    near = np.flatnonzero(values >= values.max() - noise / 100)
    best = near[capacities[near].argmin()]
    found.update(capacity=tidy_capacity(instance, float(capacities[best])), value=float(values[best]) + 0.0)
    there = Run(instance.replace(capacity=[found["capacity"]] * 2), run.plan)
    automatic(there.instance).maximise(there)
    assert there.bounds is not None
    found["worst_value"] = float(there.bounds.value) + 0.0


def average_block(instance: Instance, weights: Vector | Matrix | None = None) -> Block:
    """A block for your own model, whose `value` is at most the expected value at its `capacity`.

    It is complete, so any MILP solver will do.

    Args:
        instance: The problem, with a certain, finite, product or interval set.
        weights: As in `average`.
    """
    from bkp_models.methods.milp.leader_block import add_curve, add_handles
    from bkp_models.modelling.block import BlockRecord, SizedBlock, finish

    gain = Distribution(checked_instance(instance), weights).expected_gain()
    block = SizedBlock(concrete=True)
    curve = in_range(instance, gain).less(price_of(instance))
    add_handles(block, instance)
    add_curve(block, instance, curve)
    return finish(block, BlockRecord(instance, record_of("leader", "envelope"), complete=True, average=curve))
