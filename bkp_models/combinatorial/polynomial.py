"""The paper's polynomial algorithms, chosen by the kind of set."""

from __future__ import annotations

from bkp_models.combinatorial import interval, interval_at_scale
from bkp_models.combinatorial.hull import arrangement_replies
from bkp_models.curve import Curve
from bkp_models.follower import Reply, gain_curve, in_range, listed_replies
from bkp_models.instance import Instance, rounding_error
from bkp_models.patterns.box import BoxRealiser
from bkp_models.run import DEFAULT_GAP, Run, envelope_of, settle, use_fractions
from bkp_models.uncertainty import Hull, Interval, Listed

MAX_VERTICES = 3
_QUADRATIC_UP_TO = 60  # items; beyond it the n² curves of Algorithm 2 cost more than a search
_QUADRATIC_IN_FRACTIONS_UP_TO = 500


def applies(instance: Instance) -> bool:
    uncertainty = instance.uncertainty
    if isinstance(uncertainty, Hull):
        return len(uncertainty.vertices) <= MAX_VERTICES
    return isinstance(uncertainty, Listed | Interval)


def worst_gain(instance: Instance) -> tuple[Curve, list[Reply]]:
    """The whole of f before the price of capacity, and replies that attain it.

    For certain and finite sets it is the envelope of the scenarios' curves (section 2, Theorem 2).
    """
    if isinstance(instance.uncertainty, Interval):
        box = BoxRealiser(instance)
        gain = interval.leader(instance, box, use_fractions(instance, len(instance)))
        return gain, [box.head_reply(head) for head in box.heads()]
    is_hull = isinstance(instance.uncertainty, Hull)
    replies = arrangement_replies(instance) if is_hull else listed_replies(instance)
    return envelope_of(instance, replies, use_fractions(instance, len(replies))), replies


def solve(run: Run) -> None:
    instance = run.instance
    if isinstance(instance.uncertainty, Interval):
        steep = rounding_error(instance) > DEFAULT_GAP
        if len(instance) > (_QUADRATIC_IN_FRACTIONS_UP_TO if steep else _QUADRATIC_UP_TO):
            return interval_at_scale.maximise(run)
        if instance.capacity.at(0) == instance.capacity.at(1):
            box = BoxRealiser(instance)
            reply = box.head_reply(interval.adversary(instance, box, instance.capacity.at(0)))
            return settle(run, in_range(instance, gain_curve(instance, reply, exact=True)), [reply])
    settle(run, *worst_gain(instance))
