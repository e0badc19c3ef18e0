"""The paper's polynomial algorithms, chosen by the kind of set."""

from __future__ import annotations

from bkp_models.base.curve import Curve
from bkp_models.methods.combinatorial import interval, interval_sizes
from bkp_models.methods.combinatorial.hull import arrangement_replies
from bkp_models.methods.combinatorial.interval_at_scale import AllHeads
from bkp_models.patterns.box import BoxRealiser
from bkp_models.problem.follower import (
    Reply,
    gain_curve,
    in_range,
    listed_replies,
    reply_to,
    use_fractions,
    with_envelope,
)
from bkp_models.problem.instance import Instance, has_listed_sizes, rounding_error, size_groups, size_vectors
from bkp_models.problem.standard_form import parts_of
from bkp_models.problem.uncertainty import Hull, Interval, Listed
from bkp_models.search.leader import Leader
from bkp_models.search.partwise import PartwiseAdversary, partwise_gain
from bkp_models.search.state import DEFAULT_GAP, Run, settle

MAX_VERTICES = 3
_QUADRATIC_UP_TO = 60  # items; beyond it the n² curves of Algorithm 2 cost more than a search
_QUADRATIC_IN_FRACTIONS_UP_TO = 500


def applies(instance: Instance) -> bool:
    uncertainty = instance.uncertainty
    if not has_listed_sizes(instance):
        return interval_sizes.applies(instance)
    if isinstance(uncertainty, Hull):
        return len(uncertainty.vertices) <= MAX_VERTICES
    return isinstance(uncertainty, Listed | Interval)


def worst_gain(instance: Instance) -> tuple[Curve, list[Reply]]:
    """The whole of f before the price of capacity, and replies that attain it.

    For certain and finite sets it is the envelope of the scenarios' curves (section 2, Theorem 2).
    """
    if not has_listed_sizes(instance):
        return partwise_gain(instance, _by_large_sizes)
    if isinstance(instance.uncertainty, Interval):
        return partwise_gain(instance, _by_heads)
    if isinstance(instance.uncertainty, Hull):
        return partwise_gain(instance, lambda part: with_envelope(part, arrangement_replies(part)))
    return with_envelope(instance, listed_replies(instance))


def shortcut(run: Run) -> bool:
    """Find the best capacity of an interval set without its whole curve, if that is quicker."""
    instance = run.instance
    if not has_listed_sizes(instance):
        if large := len(instance) > _QUADRATIC_UP_TO:
            first = parts_of(instance)[0].instance.uncertainty.box[0]
            opening = [reply_to(instance, first, size_vectors(instance)[1])]
            Leader(run, PartwiseAdversary(instance, interval_sizes.LargeSizes), opening).maximise()
        return large
    if not isinstance(instance.uncertainty, Interval):
        return False
    steep = rounding_error(instance) > DEFAULT_GAP
    if len(instance) > (_QUADRATIC_IN_FRACTIONS_UP_TO if steep else _QUADRATIC_UP_TO):
        opening = [
            reply_to(instance, instance.uncertainty.lower, sizes) for sizes, _ in size_groups(instance)
        ]
        Leader(run, PartwiseAdversary(instance, AllHeads), opening).maximise()
    elif instance.capacity.at(0) == instance.capacity.at(1):
        settle(run, *partwise_gain(instance, _by_worst_head))
    else:
        return False
    return True


def _by_large_sizes(part: Instance) -> tuple[Curve, list[Reply]]:
    scenarios = interval_sizes.LargeSizes(part)
    return with_envelope(part, list(map(scenarios.reply, scenarios.thresholds)))


def _by_heads(part: Instance) -> tuple[Curve, list[Reply]]:
    box = BoxRealiser(part)
    gain = interval.leader(part, box, use_fractions(part, len(part)))
    return gain, [box.head_reply(head) for head in box.heads()]


def _by_worst_head(part: Instance) -> tuple[Curve, list[Reply]]:
    """For a capacity range of one point."""
    box = BoxRealiser(part)
    reply = box.head_reply(interval.adversary(part, box, part.capacity.at(0)))
    return in_range(part, gain_curve(part, reply, exact=True)), [reply]
