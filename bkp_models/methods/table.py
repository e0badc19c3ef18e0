"""The table of methods, and the choice that `auto` makes."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bkp_models.base.errors import InputError, option, unknown
from bkp_models.base.tuning import DEMANDS, HULLS, TURNS
from bkp_models.methods import enumeration, polynomial
from bkp_models.methods.kinds import Method, ScenarioGeneration, SingleLevel, WholeCurve
from bkp_models.methods.milp.catalogue import (
    FOLLOWER_BLOCKS,
    follower_formulation,
    is_users,
    name_of,
    scenario_formulation,
)
from bkp_models.methods.tuned.product_dp import ProductProgram
from bkp_models.methods.tuned.threshold.conflicts import ConflictAdversary
from bkp_models.methods.tuned.threshold.demands.adversary import DemandAdversary
from bkp_models.methods.tuned.threshold.hull import HullAdversary
from bkp_models.methods.tuned.threshold.separable import SeparableAdversary
from bkp_models.methods.tuned.turns import TakingTurns
from bkp_models.problem.instance import Instance, has_listed_sizes
from bkp_models.problem.uncertainty import Budgeted, Ellipsoid, Hull, Interval, Polytope, Product
from bkp_models.search.scenario_generation import Leader
from bkp_models.search.separation import Adversary, Relay, StepwiseAdversary
from bkp_models.search.state import Run
from bkp_models.solvers.solver import Solver

_LISTED = "fixed or finite sizes"
_SMALL_HULL = 10  # items; up to here the arrangement in rationals is affordable


def _threshold_search(run: Run, standard: Instance) -> Adversary:
    given = standard.uncertainty
    if isinstance(given, Budgeted | Product):
        return SeparableAdversary(run, standard)
    if isinstance(given, Hull) and len(given.vertices) <= HULLS.most_vertices:
        is_large = len(standard) >= HULLS.items_per_vertex * len(given.vertices)
        by_demands = partial(DemandAdversary, run, standard, HullAdversary)
        return Relay(HullAdversary(run, standard), math.inf if is_large else HULLS.head_start, by_demands)
    if isinstance(given, Hull | Ellipsoid) or _is_small_and_dense(run.instance):
        return DemandAdversary(run, standard, ConflictAdversary)
    return ConflictAdversary(run, standard)


def _is_small_and_dense(instance: Instance) -> bool:
    """Whether a tableau of the polytope is cheap, while its conflicts are long."""
    assert isinstance(instance.uncertainty, Polytope)
    rows_per_item = int(np.count_nonzero(instance.uncertainty.rows[0])) / len(instance)
    return len(instance) <= DEMANDS.most_polytope_items and rows_per_item >= DEMANDS.dense_from


def _by_milp(name: str, formulation: Any) -> Method:
    def adversary(run: Run, instance: Instance) -> Adversary:
        from bkp_models.methods.milp.plain import PlainAdversary
        from bkp_models.methods.milp.sizes.boxes import BoxAdversary
        from bkp_models.methods.milp.sizes.polyhedra import PolyhedronAdversary
        from bkp_models.methods.tuned.windows import tuned_adversary

        if not has_listed_sizes(instance):
            by_item = isinstance(instance.size_uncertainty, Interval | Product)
            return (BoxAdversary if by_item else PolyhedronAdversary)(run, instance)
        return (PlainAdversary if run.plain else tuned_adversary)(run, instance, formulation)

    def fits(instance: Instance) -> bool:
        return formulation == "kkt" or has_listed_sizes(instance)

    return ScenarioGeneration(
        name=name, fits=fits, scope=_LISTED, adversary=adversary, formulation=formulation
    )


def fastest(instance: Instance, in_rounds: bool = False) -> Method:
    """The method that suits the kind of set.

    It may be confined to the methods that generate scenarios `in_rounds`.
    """
    uncertainty = instance.uncertainty
    large_hull = (
        isinstance(uncertainty, Hull) and len(uncertainty.vertices) > 1 and len(instance) > _SMALL_HULL
    )
    budget_rows = (
        isinstance(uncertainty, Polytope)
        and uncertainty.has_long_rows
        and not _is_small_and_dense(instance)
        and uncertainty.simplest(instance.optimistic) is uncertainty
    )
    names = (
        ["combinatorial"] * (not (large_hull or in_rounds))
        + ["threshold"] * (not budget_rows)
        + ["window", "kkt"]
    )
    return next(METHODS[name] for name in names if METHODS[name].fits(instance))


def automatic(instance: Instance, in_rounds: bool = False) -> Method:
    """What `auto` runs: the fastest method, which on a small polyhedron takes turns with the plain MILP."""
    first, is_polyhedron = fastest(instance, in_rounds), isinstance(instance.uncertainty, Hull | Polytope)
    if first.name != "threshold" or not is_polyhedron or len(instance) > TURNS.most_items:
        return first
    assert isinstance(first, ScenarioGeneration)
    return replace(first, adversary=_threshold_search_or_rival)


def _threshold_search_or_rival(run: Run, standard: Instance) -> Adversary:
    search = _threshold_search(run, standard)
    return TakingTurns(run, standard, search) if isinstance(search, StepwiseAdversary) else search


def leader_from(run: Run, method: Any = "auto") -> Leader:
    return method_for(run.instance, method, run.solver).leader(run)


_TABLE = (
    WholeCurve(
        name="combinatorial",
        fits=polynomial.applies,
        scope=f"certain, finite and interval sets, and hulls of up to {polynomial.MAX_VERTICES} vertices, "
        f"with {_LISTED}; and interval sizes if no leader value is negative",
        worst_gain=polynomial.worst_gain,
        shortcut=polynomial.shortcut,
    ),
    ScenarioGeneration(
        name="threshold",
        fits=lambda instance: (
            isinstance(instance.uncertainty, Budgeted | Product | Polytope | Hull | Ellipsoid)
            and has_listed_sizes(instance)
        ),
        scope=f"all sets but certain, finite and custom ones, with {_LISTED}",
        adversary=_threshold_search,
    ),
    *(_by_milp(name, name) for name in FOLLOWER_BLOCKS),
    SingleLevel(name="single-level", generator=automatic),
    ScenarioGeneration(
        name="dp",
        fits=lambda instance: isinstance(instance.uncertainty, Product) and has_listed_sizes(instance),
        scope=f"product sets with {_LISTED}",
        adversary=lambda _, standard: ProductProgram(standard),
    ),
    WholeCurve(
        name="enumerate",
        fits=enumeration.applies,
        scope=f"at most {enumeration.MAX_ITEMS} items and {enumeration.MAX_SIZE_VECTORS:,} products of sizes",
        worst_gain=enumeration.worst_gain,
    ),
)
METHODS: dict[str, Method] = {method.name: method for method in _TABLE}


def method_name(method: Any) -> str:
    """The name of a method in the table, or of a user's follower block."""
    if is_users(method):
        follower_formulation(method)
        return name_of(method)
    if not isinstance(method, str) or method not in ("auto", *METHODS):
        raise unknown("method", method, ["auto", *METHODS])
    return method


def takes_plain(method: Any) -> bool:
    """`window` is nothing without its windows."""
    return is_users(method) or (method in FOLLOWER_BLOCKS and method != "window")


def fits(instance: Instance, method: Any) -> bool:
    return method == "auto" or METHODS["window" if is_users(method) else method].fits(instance)


def formulation_of(method: Any) -> Any:
    """The follower formulation whose MILPs the method solves, or None."""
    return method if is_users(method) or method in FOLLOWER_BLOCKS else None


def takes_leader(method: Any) -> bool:
    return method == "auto" or is_users(method) or isinstance(METHODS[method], ScenarioGeneration)


def method_for(
    instance: Instance, method: Any, solver: Solver, plain: bool = False, leader: Any = None
) -> Method:
    """The method of this name, if it fits the instance and the options."""
    name = method_name(method)
    if leader is not None:
        scenario_formulation(leader)
        if not takes_leader(method):
            raise InputError(
                f"{option('leader')} goes with the methods that generate scenarios round by round, "
                f"which are auto, {', '.join(filter(takes_leader, METHODS))}; {name} is not among them"
            )
    if plain and not takes_plain(method):
        raise InputError(
            f"{option('plain')} goes with one of your own formulations or with "
            f"{', '.join(filter(takes_plain, METHODS))}, and not with the method {name}"
        )
    if method == "auto":
        return automatic(instance, in_rounds=leader is not None)
    if name == "kkt-sos1" and not solver.takes_sos:
        raise InputError(f"kkt-sos1 needs the solver scip or gurobi, since {solver} has no SOS constraints")
    if name == "strong-duality" and solver.family not in ("scip", "gurobi", None):
        raise InputError(
            f"strong-duality needs the solver scip or gurobi, since {solver} takes no bilinear row"
        )
    chosen = _by_milp(name, follower_formulation(method)) if is_users(method) else METHODS[name]
    if not chosen.fits(instance):
        sizes = f" and {instance.size_uncertainty.kind} sizes" if instance.size_uncertainty else ""
        fitting = ", ".join(other.name for other in METHODS.values() if other.fits(instance))
        raise InputError(
            f"the method {name} takes {chosen.scope}, so not this {instance.uncertainty.kind} set "
            f"of {len(instance)} items{sizes}. These methods fit: auto, {fitting}"
        )
    return chosen
