"""Which method re-checks a result's value, and what its answer rests on."""

from __future__ import annotations

from bkp_models.analysis.scenario_checks import Basis
from bkp_models.methods.table import METHODS, automatic
from bkp_models.methods.tuned.product_dp import whole_sizes
from bkp_models.problem.instance import Instance
from bkp_models.problem.standard_form import standard_forms
from bkp_models.problem.uncertainty import Budgeted, Custom, Interval, Listed, Product

_ENUMERATE_UP_TO = 7  # items


def second_opinion(instance: Instance, first: str) -> str | None:
    """The quickest method that is not `first`, and has not lent it its scenarios."""
    involved = {first, automatic(instance).name} if first in ("single-level", "auto", "") else {first}
    small = len(instance) <= _ENUMERATE_UP_TO and not isinstance(instance.uncertainty, Custom)
    has_table = isinstance(instance.uncertainty, Product) and all(
        whole_sizes(form.problem) is not None for form in standard_forms(instance)
    )
    is_quick = {"combinatorial": True, "enumerate": small, "dp": has_table}
    names = [*filter(is_quick.get, is_quick), "threshold", "window", "kkt", "enumerate"]
    return next((name for name in names if name not in involved and METHODS[name].fits(instance)), None)


def basis_of(instance: Instance, method: str, in_fractions: bool) -> Basis:
    """What a value found by this method rests on."""
    uncertainty = instance.uncertainty
    if method == "combinatorial":
        return "exact" if in_fractions else "floating point"
    by_lp = not isinstance(instance.size_uncertainty, Listed | Product | Interval | None)
    if (
        METHODS[method].formulation is not None
        or by_lp
        or not isinstance(uncertainty, Listed | Product | Budgeted)
    ):
        return "solver"
    needs_roots = isinstance(uncertainty, Budgeted) and uncertainty.budget_row.power > 1
    return "exact" if in_fractions and not needs_roots else "floating point"
