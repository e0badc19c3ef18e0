"""`generate`: the kinds of instance by name, and the checks on what is asked for."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from bkp_models.base.containers import MAX_ITEMS, as_list
from bkp_models.base.errors import InputError, brief, unknown
from bkp_models.base.exact import parse_number
from bkp_models.base.types import (
    FollowerKind,
    Number,
    Vector,
)
from bkp_models.generators.families import FAMILIES, SIZE_FAMILIES, random_instance
from bkp_models.generators.reductions import (
    Reduction,
    best_subset_sum,
    norm_reduction,
    product_reduction,
    simplex_reduction,
)
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty.budgeted import exponent

REDUCTIONS: dict[str, Callable[[Sequence[int], int, float, bool], Reduction]] = {
    "subset-sum-product": lambda weights, target, *_: product_reduction(weights, target),
    "subset-sum-simplex": lambda weights, target, _, strict: simplex_reduction(weights, target, strict),
    "subset-sum-norm": lambda weights, target, p, _: norm_reduction(weights, target, p),
}
KINDS = (*FAMILIES, *REDUCTIONS)
_MAX_DENSE_ITEMS = 5000  # a polytope or an ellipsoid has about n² numbers
_MAX_TOTAL_WEIGHT = 10**8  # the known answer comes from a table of this many bits


def generate(
    kind: str,
    items: int = 10,
    seed: int = 0,
    *,
    p: Number = 2,
    weights: Vector | None = None,
    target: Number | None = None,
    follower: FollowerKind = "pessimistic",
    size_uncertainty: str | None = None,
    spread: Number | None = None,
    agreement: Number | None = None,
) -> Instance:
    """A seeded instance of one of the eleven sets, or of a reduction from subset sum.

    A reduction's name states its known answer.

    Args:
        kind: A set's type, or "subset-sum-product", "subset-sum-simplex" or "subset-sum-norm".
        items: The number of items, or of a reduction's random weights.
        seed: The same seed always gives the same instance.
        p: The exponent, for the two kinds with a norm.
        weights: A reduction's weights.
        target: A reduction's target; by default half the weights' sum.
        follower: "pessimistic" if the follower breaks ties against the leader, or "optimistic" if in the
            leader's favour.
        size_uncertainty: The type of a set for the sizes.
        spread: The mean share by which a ratio is uncertain, from 0 to 10; by default 0.25.
        agreement: The correlation of the leader's values per size with the ratios, from −1 to 1; by default
            0.71.

    Examples:
        >>> import bkp_models as bkp
        >>> bkp.generate("budget", items=20, seed=1)
        <Instance 'budget-20-1': 20 items, budget set, pessimistic follower>
    """
    if kind not in KINDS:
        raise unknown("kind", kind, KINDS)
    count = _whole(items, "items", 1, _MAX_DENSE_ITEMS if kind in ("polytope", "ellipsoid") else MAX_ITEMS)
    seed = _whole(seed, "seed", 0, 2**64)
    power = float(exponent(p))
    if size_uncertainty is not None and size_uncertainty not in list(SIZE_FAMILIES):
        raise unknown("kind of size uncertainty", size_uncertainty, SIZE_FAMILIES)
    if size_uncertainty is not None and kind not in FAMILIES:
        raise InputError("a reduction's answer holds only for fixed sizes")
    if kind in FAMILIES:
        if weights is not None or target is not None:
            raise InputError(f"weights and target belong to the kinds {', '.join(REDUCTIONS)}")
        width = None if spread is None else _within(spread, "spread", 0, 10)
        correlation = None if agreement is None else float(_within(agreement, "agreement", -1, 1))
        drawn = random_instance(kind, count, seed, power, size_uncertainty, width, correlation)
        return drawn.replace(follower=follower)
    if spread is not None or agreement is not None:
        raise InputError("spread and agreement belong to the random kinds, and not to a reduction")
    if power == math.inf and kind == "subset-sum-norm":
        raise InputError("the reduction needs a finite p; with p = inf the problem is polynomial")
    draw = random.Random(seed).random
    weights = (
        [1 + int(1000 * draw()) for _ in range(count)] if weights is None else as_list(weights, "weights")
    )
    weights = [_whole(w, f"weights[{i}]", 1, _MAX_TOTAL_WEIGHT) for i, w in enumerate(weights)]
    total = _whole(sum(weights), "the sum of the weights", 2, _MAX_TOTAL_WEIGHT)
    target = _whole(total // 2 if target is None else target, "target", 1, total - 1)
    reduction = REDUCTIONS[kind](weights, target, power, follower == "optimistic")
    best = best_subset_sum(weights, target)
    answer = (
        f"yes, {target} is a subset sum" if best == target else f"no, the best sum up to {target} is {best}"
    )
    optimum = f"optimum {float(reduction.value):.15g} at capacity {float(reduction.capacity):.15g}"
    return reduction.instance.replace(name=f"{kind}: {answer}; {optimum}", follower=follower)


def _within(value: Any, field: str, least: int, most: int) -> Fraction:
    if not least <= (number := parse_number(value, field)) <= most:
        raise InputError(f"{field} must lie between {least} and {most}, not {brief(value)}")
    return number


def _whole(value: Any, field: str, least: int, most: int) -> int:
    number = parse_number(value, field)
    if number.denominator != 1 or not least <= number <= most:
        raise InputError(f"{field} must be a whole number from {least} to {most:,}, not {brief(value)}")
    return int(number)
