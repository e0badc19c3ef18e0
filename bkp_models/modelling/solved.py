"""Reading a solved building block: the follower's scenario, and whether the profits have left a ball."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bkp_models.api import evaluate
from bkp_models.base.errors import InputError, brief
from bkp_models.base.exact import Numbers, decimal_of, ratio_ranks
from bkp_models.methods.milp.adversary import shares_of
from bkp_models.patterns.base import Pattern
from bkp_models.patterns.subproblems import membership, subproblem_for
from bkp_models.problem.follower import (
    OrderedScenario,
    joined_ratios,
    packing_of,
    scenario_in_order,
    wanted_items,
)
from bkp_models.problem.instance import Instance, limits_of, tie_ranks
from bkp_models.problem.precision import value_scale
from bkp_models.problem.standard_form import standard_forms
from bkp_models.results.reporting import reported, worst_case_at
from bkp_models.results.scenario import Scenario
from formulations.sets.ball import add_tangent, violated_tangents

_NOISE = 1e-6  # what a solver's default tolerances leave, in data that is scaled to about 1


@dataclass(frozen=True)
class Solvable:
    """What `solved_scenario` must know of a block. It is kept there as `bkp_follower`."""

    instance: Instance
    widths: list[float]  # of each profit's range, as far as the solver's noise grows with it
    capacity: float | None = None  # of an adversary's model, whose profits are meant to lie in the set


def scenario_of(block: Any) -> Scenario:
    if not isinstance(known := getattr(block, "bkp_follower", None), Solvable):
        raise InputError(f"expected a follower_block or an adversary_model, not {brief(block)}")
    instance = known.instance
    limits = limits_of(known.instance)
    profits, packing = (_solved(block, name) for name in ("profits", "packing"))
    is_packed = packing > _NOISE * limits
    is_full = packing > (1 - _NOISE) * limits
    is_packed, is_full = is_packed & (limits > 0), is_full & (limits > 0)
    sizes = instance.sizes.exact
    ratios = np.array([decimal_of(profit) for profit in profits]) / sizes
    ratios = joined_ratios(
        ratios, _NOISE / 10 * np.array(known.widths) / instance.sizes.floats, with_zero=True
    )
    is_left = ~is_full & (limits > 0) & _leaves_capacity_idle(block)
    exact = _wanted_as_solved(instance, Numbers.of(ratios * sizes), is_packed, is_left & ~is_packed)
    ranks = ratio_ranks([exact], instance.sizes)[0]
    wanted = wanted_items(instance, exact)
    # An excluded item has no packing to go by, so it stands where its ratio puts it.
    is_full |= (limits == 0) & (ranks > ranks[is_packed].min(initial=ranks.max()))
    groups = np.where(is_full, 0, np.where(is_packed, 1, 2))
    order = np.lexsort((tie_ranks(instance), -ranks, groups, ~wanted))
    scenario = OrderedScenario(order, lambda: exact, wanted=int(wanted.sum()))
    if known.capacity is not None:
        return _true_member(block, known.instance, scenario, known.capacity)
    return replace(reported(scenario), packing=packing.clip(0, limits).tolist())


def _true_member(model: Any, instance: Instance, solved: OrderedScenario, capacity: float) -> Scenario:
    """The solved profits may lie on a tie that the follower breaks the other way, or just outside the set.

    So move them towards a member that has the same pattern, and no further than is needed.
    """
    member = _member_with_packing(model, instance)
    packing = packing_of(instance, solved, capacity)
    if member is None:
        return _as_harsh(instance, capacity, instance.leader_values.floats @ packing)
    for share in (0, *(Fraction(1, 10**digits) for digits in (9, 7, 5, 3, 0))):
        profits = Numbers.of(solved.profits.exact + share * (member.profits.exact - solved.profits.exact))
        # Where the follower is indifferent, the items keep their solved order.
        keys = np.argsort(solved.order), tie_ranks(instance), -ratio_ranks([profits], instance.sizes)[0]
        found = worst_case_at(
            instance, scenario_in_order(instance, np.lexsort(keys), profits, None), capacity
        )
        if (
            np.allclose(np.array(found.packing), packing, atol=_NOISE)
            and membership(instance.uncertainty, profits) != "outside"
        ):
            break
    return found


def _member_with_packing(model: Any, instance: Instance) -> OrderedScenario | None:
    [form] = standard_forms(instance)
    shares = np.array([x.value for x in shares_of(model).values()])
    subproblem = subproblem_for(form.problem)
    sizes, values = form.problem.sizes.floats, form.problem.leader_values.floats
    is_full = shares > 1 - _NOISE
    if np.any((shares > _NOISE) & ~is_full):
        patterns = [Pattern.near(shares, sizes, values)]
    else:  # no item is split, so any of the full ones may be the last
        patterns = [Pattern.of(is_full, i) for i in np.flatnonzero(is_full | ~is_full.any()).tolist()]
    return next(map(form.invert, filter(None, map(subproblem.scenario_reaching, patterns))), None)


def _as_harsh(instance: Instance, capacity: float, gain: float) -> Scenario:
    """Among very many optimal packings, some that no member leads to have no cut. A true one stands in."""
    worst = evaluate(instance.replace(capacity_price=0), capacity)
    if abs(worst.value - gain) > _NOISE * value_scale(instance):
        raise InputError(
            "no member of the set leads the follower to the solved packing. A model that was built with "
            "refine=False is only a relaxation, and so is one whose optimum you have changed"
        )
    return worst.worst_case


def _solved(block: Any, name: str) -> np.ndarray:
    values = [pyo.value(entry, exception=False) for entry in block.component(name).values()]
    if None in values:
        raise InputError(f"{block.name}.{name} has no values; solve the model, and load its solution first")
    return np.array(values, dtype=float)


def _leaves_capacity_idle(block: Any) -> bool:
    shares = block.component("packing_and_idle")
    count = len(block.packing)
    return shares is not None and len(shares) > count and shares[count].value > _NOISE


def _wanted_as_solved(
    instance: Instance, profits: Numbers, packed: np.ndarray, spurned: np.ndarray
) -> Numbers:
    """Give a profit of about 0 the sign that explains why its item was packed or left out."""
    wanted = wanted_items(instance, profits)
    tiny = decimal_of(1e-12 * np.abs(profits.floats).max()) or Fraction(1, 10**12)
    changes = dict.fromkeys(np.flatnonzero(packed & ~wanted).tolist(), tiny)
    return profits.replaced(changes | dict.fromkeys(np.flatnonzero(spurned & wanted).tolist(), -tiny))


@dataclass
class Tightener:
    """The `tighten` of a set block.

    Unlike a method, it moves with the block's parts into an indexed block.
    """

    ball: Any
    power: float | None  # of the outer approximation, if the block has one
    touched: set[tuple[int, float]] = field(default_factory=set)

    def __call__(self) -> bool:
        """Add tangents at the solved profits if those lie outside the ball. Return whether any were added."""
        if self.power is None or (np.abs(_solved(self.ball, "coordinate")) ** self.power).sum() <= 1 + _NOISE:
            return False
        before = len(self.ball.tangents)
        for axis, length in violated_tangents(self.ball, self.power):
            # Within a solver's tolerance of a known tangent, another would change nothing.
            if (point := (axis, round(length, 7))) not in self.touched:
                self.touched.add(point)
                add_tangent(self.ball, axis, length, self.power)
        return len(self.ball.tangents) > before
