"""`solve`, `evaluate` and `value_function`."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from bkp_models.conclusion import conclude, net_curves, opening_standing, proof_of
from bkp_models.curve import Curve
from bkp_models.errors import InputError, brief
from bkp_models.follower import price_of
from bkp_models.instance import Instance, resolution
from bkp_models.leader import prove_envelope
from bkp_models.limits import run_limited
from bkp_models.methods import method_for
from bkp_models.run import DEFAULT_GAP, Run, Standing, envelope_of, settle
from bkp_models.solution import Evaluation, Solution, ValueFunction
from bkp_models.solvers.mixed_integer import check_solver
from bkp_models.uncertainty.base import non_negative

_log = logging.getLogger(__name__)


class Progress(NamedTuple):
    """The state of a solve after a round."""

    rounds: int
    value: float
    upper_bound: float


def solve(
    instance: Instance,
    method: str | Callable[..., object] = "auto",
    *,
    solver: str = "highs",
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    precedence: bool = True,
    progress: Callable[[Progress], object] | None = None,
) -> Solution:
    """Find the leader's best capacity.

    `method` is a name, or a follower formulation of your own. `precedence` switches the precedence
    inequalities of the MILP methods. `progress` is called after every round, from another thread.
    At the time limit or on Ctrl-C the best capacity so far is returned, with valid bounds.
    """
    started = time.perf_counter()
    run = new_run(instance, solver, gap, precedence, progress)
    chosen = method_for(instance, method, solver)
    status = run_limited(lambda: chosen.solve(run), checked_time_limit(time_limit))
    try:
        solution = conclude(run, status, chosen.name)
    except KeyboardInterrupt:  # writing up a large result takes a moment, and is worth finishing
        solution = conclude(run, "interrupted", chosen.name)
    return replace(solution, seconds=time.perf_counter() - started)


def evaluate(
    instance: Instance, capacity: Any, method: str | Callable[..., object] = "auto", **options: Any
) -> Evaluation:
    """Find the worst case at one capacity, inside the leader's range or not. The options are `solve`'s."""
    capacity = non_negative(capacity, "capacity")
    found = solve(checked_instance(instance).replace(capacity=[capacity, capacity]), method, **options)
    return Evaluation(
        found.status, found.capacity, found.value, found.worst_case, found.method, found.seconds, instance
    )


def value_function(
    instance: Instance,
    method: str | Callable[..., object] = "auto",
    *,
    solver: str = "highs",
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    precedence: bool = True,
    progress: Callable[[Progress], object] | None = None,
) -> ValueFunction:
    """Compute the whole of f over the capacity range. The options are `solve`'s."""
    run = new_run(instance, solver, gap, precedence, progress)
    chosen = method_for(instance, method, solver)
    if chosen.whole is None and chosen.adversary is None:
        raise InputError(
            f"the method {chosen.name} finds only the best capacity; use auto for the whole curve"
        )
    gains: list[Curve] = []

    def work() -> None:
        if chosen.whole is not None:
            gain, replies = chosen.whole(instance)
            gains.append(gain)
            settle(run, gain, replies)
        else:
            leader = chosen.leader(run)
            try:
                prove_envelope(leader)
            finally:
                gains.append(leader.envelope)

    status = run_limited(work, checked_time_limit(time_limit))
    replies = (run.standing or opening_standing(instance)).replies
    gain = gains[0] if gains else envelope_of(instance, replies)
    exact = gain.exact
    curve = gain.less(price_of(instance, exact)).simplified(0 if exact else resolution(instance) / 100)
    capacity, peak = curve.peak()
    standing = Standing(capacity, peak, peak, replies, exact)
    vertices = [(float(b), float(value) + 0.0) for b, value in zip(curve.capacities, curve.values)]
    return ValueFunction(
        status, vertices, proof_of(instance, standing, net_curves(instance, standing)) or [], instance
    )


def new_run(
    instance: Instance,
    solver: str,
    gap: float = DEFAULT_GAP,
    precedence: bool = True,
    progress: Callable[[Progress], object] | None = None,
) -> Run:
    check_solver(solver)

    def observe(run: Run) -> None:
        assert run.standing is not None
        state = Progress(run.rounds, float(run.standing.value), float(run.standing.upper_bound))
        _log.debug("round %d: value %.10g, upper bound %.10g", *state)
        if progress is not None:
            progress(state)

    return Run(checked_instance(instance), solver, float(non_negative(gap, "gap")), precedence, observe)


def checked_instance(instance: Instance) -> Instance:
    if not isinstance(instance, Instance):
        raise InputError(
            f"expected an Instance, not {brief(instance)}; build one, or load it with read(path)"
        )
    return instance


def checked_time_limit(seconds: float | None) -> float | None:
    return None if seconds is None or seconds == math.inf else float(non_negative(seconds, "time_limit"))
