"""The table of methods, and the choice that `auto` makes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from bkp_models import enumeration
from bkp_models.challenge import Adversary
from bkp_models.combinatorial import polynomial
from bkp_models.combinatorial.product_dp import ProductProgram
from bkp_models.curve import Curve
from bkp_models.errors import InputError, unknown
from bkp_models.follower import Reply
from bkp_models.instance import Instance
from bkp_models.leader import Leader
from bkp_models.parts import PartwiseAdversary
from bkp_models.realisers import opening_replies
from bkp_models.run import Run, settle
from bkp_models.threshold import hull
from bkp_models.threshold.conflicts import ConflictAdversary
from bkp_models.threshold.separable import SeparableAdversary
from bkp_models.uncertainty import Budgeted, Ellipsoid, Hull, Polytope, Product, entry_for

_SMALL_HULL = 10  # items; up to here the arrangement in rationals is affordable


@dataclass(frozen=True)
class Method:
    """A method has an `adversary` for the leader's loop, knows the `whole` of f, or has its `own` solve."""

    name: str
    fits: Callable[[Instance], bool] = lambda _: True
    adversary: Callable[[Run, Instance], Adversary] | None = None
    whole: Callable[[Instance], tuple[Curve, list[Reply]]] | None = None
    own: Callable[[Run], None] | None = None
    scope: str = "any instance"  # `fits`, in words
    formulation: Any = None  # the follower block of its adversary's MILP

    def solve(self, run: Run) -> None:
        if self.own is not None:
            self.own(run)
        elif self.whole is not None:
            settle(run, *self.whole(run.instance))
        else:
            self.leader(run).maximise()

    def leader(self, run: Run) -> Leader:
        assert self.adversary is not None
        adversary = PartwiseAdversary(run.instance, partial(self.adversary, run))
        return Leader(run, adversary, [*opening_replies(run.instance), *run.known_replies])


def _by_milp(name: str, formulation: Any) -> Method:
    def adversary(run: Run, instance: Instance) -> Adversary:
        from bkp_models.milp.adversary import MilpAdversary

        return MilpAdversary(run, instance, formulation)

    return Method(name, adversary=adversary, formulation=formulation)


def _single_level(run: Run) -> None:
    from bkp_models.milp.single_level import solve_single_level

    solve_single_level(run, fastest(run.instance))


def _hull_adversary(run: Run, instance: Instance) -> Adversary:
    assert isinstance(instance.uncertainty, Hull)
    few = len(instance.uncertainty.vertices) <= hull.MAX_VERTICES
    return (hull.HullAdversary if few else ConflictAdversary)(run, instance)


_THRESHOLD_ADVERSARIES: dict[type, Callable[[Run, Instance], Adversary]] = {
    Budgeted: SeparableAdversary,
    Product: SeparableAdversary,
    Polytope: ConflictAdversary,
    Ellipsoid: ConflictAdversary,
    Hull: _hull_adversary,
}

_TABLE = (
    Method(
        "combinatorial",
        polynomial.applies,
        whole=polynomial.worst_gain,
        own=polynomial.solve,
        scope=f"certain, finite and interval sets, and hulls of up to {polynomial.MAX_VERTICES} vertices",
    ),
    Method(
        "threshold",
        lambda instance: isinstance(instance.uncertainty, tuple(_THRESHOLD_ADVERSARIES)),
        adversary=lambda run, part: entry_for(_THRESHOLD_ADVERSARIES, part.uncertainty)(run, part),
        scope="all sets but certain, finite and custom ones",
    ),
    *(_by_milp(name, name) for name in ("kkt", "critical-item", "sorting", "kkt-sos1")),
    Method("single-level", own=_single_level),
    Method(
        "dp",
        lambda instance: isinstance(instance.uncertainty, Product),
        adversary=lambda _, part: ProductProgram(part),
        scope="product sets",
    ),
    Method(
        "enumerate",
        lambda instance: len(instance) <= enumeration.MAX_ITEMS,
        whole=enumeration.worst_gain,
        scope=f"at most {enumeration.MAX_ITEMS} items",
    ),
)
METHODS = {method.name: method for method in _TABLE}


def fastest(instance: Instance) -> Method:
    uncertainty = instance.uncertainty
    large_hull = (
        isinstance(uncertainty, Hull) and len(uncertainty.vertices) > 1 and len(instance) > _SMALL_HULL
    )
    names = ["threshold"] if large_hull else ["combinatorial", "threshold", "critical-item"]
    return next(METHODS[name] for name in names if METHODS[name].fits(instance))


def method_name(method: Any) -> str:
    """The name of a method in the table, or of a user's follower block."""
    if callable(method):
        return str(getattr(method, "__name__", type(method).__name__))
    if not isinstance(method, str) or method not in ("auto", *METHODS):
        raise unknown("method", method, ["auto", *METHODS])
    return method


def method_for(instance: Instance, method: Any, solver: str = "highs") -> Method:
    name = method_name(method)
    if callable(method):
        return _by_milp(name, method)
    if name == "auto":
        return fastest(instance)
    if name == "kkt-sos1" and solver == "highs":
        raise InputError("kkt-sos1 needs the solver scip or gurobi, since HiGHS has no SOS constraints")
    if not METHODS[name].fits(instance):
        fitting = ", ".join(other.name for other in METHODS.values() if other.fits(instance))
        raise InputError(
            f"the method {name} takes {METHODS[name].scope}, so not this {instance.uncertainty.kind} set "
            f"of {len(instance)} items. These methods fit: auto, {fitting}"
        )
    return METHODS[name]
