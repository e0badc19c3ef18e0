"""The table of methods, and the choice that `auto` makes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from bkp_models.base.errors import InputError, unknown
from bkp_models.methods import enumeration
from bkp_models.methods.combinatorial import polynomial
from bkp_models.methods.combinatorial.product_dp import ProductProgram
from bkp_models.methods.kinds import Method, ScenarioGeneration, SingleLevel, WholeCurve
from bkp_models.methods.threshold.conflicts import ConflictAdversary
from bkp_models.methods.threshold.hull import hull_adversary
from bkp_models.methods.threshold.separable import SeparableAdversary
from bkp_models.patterns.table import kit_for
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty import Hull, Product
from bkp_models.search.challenge import Adversary
from bkp_models.search.state import Run
from bkp_models.solvers.choice import Solver

_SMALL_HULL = 10  # items; up to here the arrangement in rationals is affordable
_SEARCHES: dict[str | None, Callable[[Run, Instance], Adversary]] = {
    "separable": SeparableAdversary,
    "conflicts": ConflictAdversary,
    "cells": hull_adversary,
}


def _by_milp(name: str, formulation: Any) -> Method:
    def adversary(run: Run, instance: Instance) -> Adversary:
        from bkp_models.methods.milp.adversary import MilpAdversary

        return MilpAdversary(run, instance, formulation)

    return ScenarioGeneration(name=name, adversary=adversary, formulation=formulation)


def fastest(instance: Instance) -> Method:
    uncertainty = instance.uncertainty
    large_hull = (
        isinstance(uncertainty, Hull) and len(uncertainty.vertices) > 1 and len(instance) > _SMALL_HULL
    )
    names = ["threshold"] if large_hull else ["combinatorial", "threshold", "critical-item"]
    return next(METHODS[name] for name in names if METHODS[name].fits(instance))


_TABLE = (
    WholeCurve(
        name="combinatorial",
        fits=polynomial.applies,
        scope=f"certain, finite and interval sets, and hulls of up to {polynomial.MAX_VERTICES} vertices",
        worst_gain=polynomial.worst_gain,
        shortcut=polynomial.shortcut,
    ),
    ScenarioGeneration(
        name="threshold",
        fits=lambda instance: kit_for(instance.uncertainty).search is not None,
        scope="all sets but certain, finite and custom ones",
        adversary=lambda run, part: _SEARCHES[kit_for(part.uncertainty).search](run, part),
    ),
    *(_by_milp(name, name) for name in ("kkt", "critical-item", "sorting", "kkt-sos1")),
    SingleLevel(name="single-level", generator=fastest),
    ScenarioGeneration(
        name="dp",
        fits=lambda instance: isinstance(instance.uncertainty, Product),
        scope="product sets",
        adversary=lambda _, part: ProductProgram(part),
    ),
    WholeCurve(
        name="enumerate",
        fits=lambda instance: len(instance) <= enumeration.MAX_ITEMS,
        scope=f"at most {enumeration.MAX_ITEMS} items",
        worst_gain=enumeration.worst_gain,
    ),
)
METHODS: dict[str, Method] = {method.name: method for method in _TABLE}


def method_name(method: Any) -> str:
    """The name of a method in the table, or of a user's follower block."""
    if callable(method):
        return str(getattr(method, "__name__", type(method).__name__))
    if not isinstance(method, str) or method not in ("auto", *METHODS):
        raise unknown("method", method, ["auto", *METHODS])
    return method


def method_for(instance: Instance, method: Any, solver: Solver) -> Method:
    name = method_name(method)
    if callable(method):
        return _by_milp(name, method)
    if name == "auto":
        return fastest(instance)
    if name == "kkt-sos1" and not solver.takes_sos:
        raise InputError(f"kkt-sos1 needs the solver scip or gurobi, since {solver} has no SOS constraints")
    if not METHODS[name].fits(instance):
        fitting = ", ".join(other.name for other in METHODS.values() if other.fits(instance))
        raise InputError(
            f"the method {name} takes {METHODS[name].scope}, so not this {instance.uncertainty.kind} set "
            f"of {len(instance)} items. These methods fit: auto, {fitting}"
        )
    return METHODS[name]
