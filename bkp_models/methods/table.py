"""The table of methods, and the choice that `auto` makes."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bkp_models.base.catalogue import Record, is_function, method_record, records
from bkp_models.base.errors import InputError, option, unknown
from bkp_models.base.tuning import DEMANDS, HULLS, TURNS
from bkp_models.methods import enumeration, polynomial
from bkp_models.methods.kinds import Algorithm, ScenarioGeneration, SingleLevel, WholeCurve
from bkp_models.methods.tuned.product_dp import ProductProgram
from bkp_models.methods.tuned.threshold.conflicts import ConflictAdversary
from bkp_models.methods.tuned.threshold.demands.adversary import DemandAdversary
from bkp_models.methods.tuned.threshold.hull import HullAdversary
from bkp_models.methods.tuned.threshold.separable import SeparableAdversary
from bkp_models.methods.tuned.turns import with_rival
from bkp_models.methods.users_algorithm import UsersAdversary
from bkp_models.problem.instance import Instance, has_listed_sizes
from bkp_models.problem.uncertainty import Budgeted, Ellipsoid, Hull, Interval, Polytope, Product
from bkp_models.search.decomposition import decomposed
from bkp_models.search.scenario_generation import Leader
from bkp_models.search.separation import Adversary, Relay
from bkp_models.search.state import Plan, Run

_LISTED = "fixed or finite sizes"
_FOR_SIZES = "kkt"  # the method under whose name the MILPs for uncertain sizes run
_SMALL_HULL = 10  # items; up to here the arrangement in rationals is affordable


def _on_standard_forms(adversary: Callable[[Run, Instance], Adversary]) -> Callable[[Run], Adversary]:
    return lambda run: decomposed(run.instance, partial(adversary, run), run.plan.plain)


def _threshold_search(run: Run, standard: Instance) -> Adversary:
    given = standard.uncertainty
    if isinstance(given, Budgeted | Product):
        return SeparableAdversary(run, standard)
    if isinstance(given, Hull) and len(given.corners) <= HULLS.most_vertices:
        is_large = len(standard) >= HULLS.items_per_vertex * len(given.corners)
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


def _by_milp(formulation: Record) -> Algorithm:
    def adversary(run: Run, instance: Instance) -> Adversary:
        from bkp_models.methods.milp.plain import PlainAdversary
        from bkp_models.methods.milp.sizes.boxes import BoxAdversary
        from bkp_models.methods.milp.sizes.polyhedra import PolyhedronAdversary
        from bkp_models.methods.tuned.windows import tuned_adversary

        if not has_listed_sizes(instance):
            by_item = isinstance(instance.size_uncertainty, Interval | Product)
            return (BoxAdversary if by_item else PolyhedronAdversary)(run, instance)
        return (PlainAdversary if run.plan.plain else tuned_adversary)(run, instance, formulation)

    def fits(instance: Instance) -> bool:
        return formulation is records("follower")[_FOR_SIZES] or has_listed_sizes(instance)

    return ScenarioGeneration(
        name=formulation.name,
        fits=fits,
        scope=_LISTED,
        adversary=_on_standard_forms(adversary),
        formulation=formulation,
    )


def _by_algorithm(record: Record) -> Algorithm:
    return ScenarioGeneration(
        name=record.name,
        fits=has_listed_sizes,
        scope=_LISTED,
        adversary=lambda run: UsersAdversary(record, run.given, run.instance),
        users_algorithm=record,
    )


def automatic(instance: Instance, in_rounds: bool = False) -> Algorithm:
    """What `auto` runs. It may be confined to the methods that generate scenarios `in_rounds`."""
    given = instance.uncertainty
    threshold = METHODS["threshold"]
    is_large_hull = isinstance(given, Hull) and len(given.vertices) > 1 and len(instance) > _SMALL_HULL
    if polynomial.applies(instance) and not (is_large_hull or in_rounds):
        return METHODS["combinatorial"]
    if not has_listed_sizes(instance):
        return METHODS[_FOR_SIZES]
    has_budget_rows = (
        isinstance(given, Polytope)
        and given.has_long_rows
        and not _is_small_and_dense(instance)
        and given.simplest() is given
    )
    if has_budget_rows or not threshold.fits(instance):
        return METHODS["window"]
    if isinstance(given, Hull | Polytope) and len(instance) <= TURNS.most_items:
        assert isinstance(threshold, ScenarioGeneration)
        return replace(threshold, adversary=_on_standard_forms(partial(with_rival, _threshold_search)))
    return threshold


def leader_from(run: Run, method: Any = "auto") -> Leader:
    return method_for(run.instance, method, run.plan).leader(run)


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
        scope="interval, product, simplex, budget, cardinality, norm, polytope, hull and ellipsoid sets, "
        f"with {_LISTED}",
        adversary=_on_standard_forms(_threshold_search),
    ),
    *map(_by_milp, records("follower").values()),
    SingleLevel(name="single-level", generator=automatic),
    ScenarioGeneration(
        name="dp",
        fits=lambda instance: isinstance(instance.uncertainty, Product) and has_listed_sizes(instance),
        scope=f"product sets with {_LISTED}",
        adversary=_on_standard_forms(lambda _, standard: ProductProgram(standard)),
    ),
    WholeCurve(
        name="enumerate",
        fits=enumeration.applies,
        scope=f"at most {enumeration.MAX_ITEMS} items and {enumeration.MAX_SIZE_VECTORS:,} products of sizes",
        worst_gain=enumeration.worst_gain,
    ),
)
METHODS: dict[str, Algorithm] = {method.name: method for method in _TABLE}


def method_named(method: Any) -> Algorithm | None:
    """The method in the table, or that of a user's function. `auto` has none of its own."""
    if is_function(method):
        record = method_record(method)
        return (_by_algorithm if record.side == "adversary" else _by_milp)(record)
    if not isinstance(method, str) or method not in ("auto", *METHODS):
        raise unknown("method", method, ["auto", *METHODS])
    return METHODS.get(method)


def formulation_of(method: Any) -> Record | None:
    """The follower formulation whose MILPs the method solves."""
    return getattr(method_named(method), "formulation", None)


def takes_plain(method: Any) -> bool:
    return (formulation := formulation_of(method)) is not None and formulation.has_plain_form


def takes_leader(method: Any) -> bool:
    return isinstance(method_named(method), ScenarioGeneration | SingleLevel | None)


def fits(instance: Instance, method: Any) -> bool:
    return (named := method_named(method)) is None or named.fits(instance)


def method_for(instance: Instance, method: Any, plan: Plan) -> Algorithm:
    """The method of this name, if it fits the instance and the rest of the plan."""
    chosen = method_named(method)
    name = "auto" if chosen is None else chosen.name
    if plan.leader is not None and not takes_leader(method):
        raise InputError(
            f"{option('leader')} goes with the methods that can solve a leader's MILP, which are auto, "
            f"{', '.join(filter(takes_leader, METHODS))}; {name} is not among them"
        )
    if plan.plain and not takes_plain(method):
        raise InputError(
            f"{option('plain')} goes with one of your own formulations or with "
            f"{', '.join(filter(takes_plain, METHODS))}, and not with the method {name}"
        )
    if chosen is None:
        return automatic(instance, in_rounds=plan.leader is not None)
    for formulation in filter(None, (chosen.formulation, plan.leader)):
        if formulation.needs and not plan.solver.takes(formulation.needs):
            raise InputError(
                f"{formulation.name} needs the solver scip or gurobi, since {plan.solver} has no "
                f"{formulation.needs}"
            )
    if not chosen.fits(instance):
        sizes = f" and {instance.size_uncertainty.kind} sizes" if instance.size_uncertainty else ""
        fitting = ", ".join(other.name for other in METHODS.values() if other.fits(instance))
        raise InputError(
            f"the method {name} takes {chosen.scope}, so not this {instance.uncertainty.kind} set "
            f"of {len(instance)} items{sizes}. These methods fit: auto, {fitting}"
        )
    return chosen
