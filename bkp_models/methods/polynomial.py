"""The method `combinatorial`: the paper's algorithm for the set, or its faster form for many items."""

from __future__ import annotations

from bkp_models.base.curve import Curve
from bkp_models.methods.combinatorial import interval
from bkp_models.methods.combinatorial.hull import arrangement_scenarios
from bkp_models.methods.combinatorial.interval import IntervalOrder
from bkp_models.methods.combinatorial.listed import finite_gain
from bkp_models.methods.tuned import interval_sizes
from bkp_models.methods.tuned.interval_at_scale import AllHeads
from bkp_models.problem.follower import (
    OrderedScenario,
    gain_curve,
    in_range,
    scenario_for,
    use_fractions,
    with_envelope,
)
from bkp_models.problem.instance import Instance, has_listed_sizes, size_groups, size_vectors
from bkp_models.problem.precision import rounding_error
from bkp_models.problem.standard_form import standard_forms
from bkp_models.problem.uncertainty import Hull, Interval, Listed
from bkp_models.search.decomposition import decomposed, decomposed_gain
from bkp_models.search.scenario_generation import Leader
from bkp_models.search.state import DEFAULT_GAP, Run, settle

MAX_VERTICES = 3
AS_CHECK_UP_TO = 2000  # items; so far `compare` and `verify` keep to the paper's own algorithm
_QUADRATIC_UP_TO = 60  # items; beyond it the n² curves of Algorithm 2 cost more than a search
_QUADRATIC_IN_FRACTIONS_UP_TO = 500


def applies(instance: Instance) -> bool:
    uncertainty = instance.uncertainty
    if not has_listed_sizes(instance):
        return interval_sizes.applies(instance)
    if isinstance(uncertainty, Hull):
        return len(uncertainty.vertices) <= MAX_VERTICES
    return isinstance(uncertainty, Listed | Interval)


def worst_gain(instance: Instance) -> tuple[Curve, list[OrderedScenario]]:
    """The whole of f before the price of capacity, and scenarios that attain it."""
    if not has_listed_sizes(instance):
        return decomposed_gain(instance, _by_large_sizes)
    if isinstance(instance.uncertainty, Interval):
        return decomposed_gain(instance, _by_heads)
    if isinstance(instance.uncertainty, Hull):
        return decomposed_gain(
            instance, lambda standard: with_envelope(standard, arrangement_scenarios(standard))
        )
    return finite_gain(instance)


def shortcut(run: Run) -> bool:
    """Find the best capacity of an interval set without its whole curve, if that is quicker."""
    instance = run.instance
    listed = has_listed_sizes(run.instance)
    if listed and not isinstance(instance.uncertainty, Interval):
        return False
    steep = listed and rounding_error(instance) > DEFAULT_GAP
    quickest_up_to = _QUADRATIC_IN_FRACTIONS_UP_TO if steep else _QUADRATIC_UP_TO
    if len(instance) > (AS_CHECK_UP_TO if run.plan.is_check else quickest_up_to):
        if run.plan.is_check:
            run.dependence = (
                f"above {AS_CHECK_UP_TO:,} intervals it generates scenarios as the other methods do"
            )
        _by_scenario_generation(run)
    elif listed and len(instance) <= quickest_up_to and instance.capacity.at(0) == instance.capacity.at(1):
        settle(run, *decomposed_gain(instance, _by_worst_head))
    else:
        return False
    return True


def _by_scenario_generation(run: Run) -> None:
    instance = run.instance
    if has_listed_sizes(instance):
        lowest = instance.uncertainty.box[0]
        adversary = decomposed(instance, AllHeads)
        opening = [scenario_for(instance, lowest, sizes) for sizes, _ in size_groups(instance)]
    else:
        lowest = standard_forms(instance)[0].problem.uncertainty.box[0]
        adversary = decomposed(instance, interval_sizes.LargeSizes)
        opening = [scenario_for(instance, lowest, size_vectors(instance)[1])]
    Leader(run, adversary, opening).maximise()


def _by_large_sizes(standard: Instance) -> tuple[Curve, list[OrderedScenario]]:
    scenarios = interval_sizes.LargeSizes(standard)
    return with_envelope(standard, list(map(scenarios.scenario, scenarios.thresholds)))


def _by_heads(standard: Instance) -> tuple[Curve, list[OrderedScenario]]:
    ranges = IntervalOrder(standard)
    gain = interval.leader(standard, ranges, use_fractions(standard, len(standard)))
    return gain, [ranges.head_scenario(head) for head in ranges.heads()]


def _by_worst_head(standard: Instance) -> tuple[Curve, list[OrderedScenario]]:
    """For a capacity range of one point."""
    ranges = IntervalOrder(standard)
    scenario = ranges.head_scenario(interval.adversary(standard, ranges, standard.capacity.at(0)))
    return in_range(standard, gain_curve(standard, scenario, exact=True)), [scenario]
