"""The feasibility subproblem of each set. One without a row here is decided from its own linear rows."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from bkp_models.base.exact import Numbers
from bkp_models.patterns.base import Subproblem
from bkp_models.patterns.box import BoxSubproblem
from bkp_models.patterns.budgeted import budget_subproblem
from bkp_models.patterns.claims import decide
from bkp_models.patterns.coupled import CoupledSubproblem
from bkp_models.patterns.ellipsoid import RoundSet
from bkp_models.patterns.linear_sets import LinearSet
from bkp_models.patterns.listed import ListedSubproblem, ProductSubproblem
from bkp_models.patterns.sizes import size_subproblem
from bkp_models.problem.follower import OrderedScenario, scenario_for
from bkp_models.problem.instance import Instance, has_listed_sizes, size_groups
from bkp_models.problem.standard_form import standard_forms
from bkp_models.problem.uncertainty import (
    Budgeted,
    Ellipsoid,
    Interval,
    Listed,
    Product,
    UncertaintySet,
)
from bkp_models.problem.uncertainty.base import Membership


def _budgeted_subproblem(instance: Instance) -> Subproblem:
    assert isinstance(instance.uncertainty, Budgeted)
    return (
        BoxSubproblem(instance) if instance.uncertainty.budget_row.unlimited else budget_subproblem(instance)
    )


SUBPROBLEMS: dict[type, Callable[[Instance], Subproblem]] = {
    Listed: ListedSubproblem,
    Product: ProductSubproblem,
    Budgeted: _budgeted_subproblem,
    Ellipsoid: lambda instance: CoupledSubproblem(instance, partial(decide, RoundSet(instance))),
    UncertaintySet: lambda instance: CoupledSubproblem(instance, LinearSet(instance.uncertainty).decide),
}


def subproblem_for(instance: Instance) -> Subproblem:
    return next(SUBPROBLEMS[cls] for cls in type(instance.uncertainty).__mro__ if cls in SUBPROBLEMS)(
        instance
    )


def membership(uncertainty: UncertaintySet, profits: Numbers) -> Membership:
    """The set's own answer, or else a solver's."""
    answer = uncertainty.membership(profits)
    if answer != "ask a solver":
        return answer
    return "within tolerance" if LinearSet(uncertainty).contains(profits) else "outside"


def initial_scenarios(instance: Instance) -> list[OrderedScenario]:
    """Scenarios to start from, which hold all that matters once everything is packed.

    They are one for each listed vector of sizes, or else one for the least total size.
    """
    sizes, profits = instance.size_uncertainty, instance.uncertainty
    if has_listed_sizes(instance):
        return [scenario_for(instance, _member(instance, paired), a) for a, paired in size_groups(instance)]
    if isinstance(sizes, Interval | Product):
        return [scenario_for(instance, _member(instance, profits), sizes.box[0])]
    everything = size_subproblem(standard_forms(instance)[0].problem).bridge(
        np.ones(len(instance), dtype=bool)
    )
    assert everything is not None
    return [everything.small]


def _member(instance: Instance, profits: UncertaintySet) -> Numbers:
    if profits.example is not None:
        return profits.example
    subproblem = subproblem_for(instance)
    assert isinstance(subproblem, CoupledSubproblem)
    return subproblem.member().profits
