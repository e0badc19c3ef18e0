"""Reading a solved building block: the follower's scenario, and whether the profits have left a ball."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bkp_models.base.errors import InputError, brief
from bkp_models.base.exact import Numbers, decimal_of, ratio_ranks
from bkp_models.problem.follower import OrderedScenario, joined_ratios, wanted_items
from bkp_models.problem.instance import Instance, limits_of, tie_ranks
from bkp_models.results.reporting import reported
from bkp_models.results.scenario import Scenario
from formulations.sets.ball import add_tangent, violated_tangents

_NOISE = 1e-6  # what a solver's default tolerances leave, in data that is scaled to about 1


@dataclass(frozen=True)
class Solvable:
    """What `solved_scenario` must know of a block. It is kept there as `bkp_follower`."""

    instance: Instance
    widths: list[float]  # of each profit's range


def scenario_of(block: Any) -> Scenario:
    if not isinstance(known := getattr(block, "bkp_follower", None), Solvable):
        raise InputError(f"expected a follower_block or an adversary_model, not {brief(block)}")
    instance, limits = known.instance, limits_of(known.instance)
    profits, packing = (_solved(block, name) for name in ("profits", "packing"))
    is_packed, is_full = packing > _NOISE * limits, packing > (1 - _NOISE) * limits
    is_packed, is_full = is_packed & (limits > 0), is_full & (limits > 0)
    sizes = instance.sizes.exact
    ratios = np.array([decimal_of(profit) for profit in profits]) / sizes
    ratios = joined_ratios(
        ratios, _NOISE / 10 * np.array(known.widths) / instance.sizes.floats, with_zero=True
    )
    is_left = ~is_full & (limits > 0) & _leaves_capacity_idle(block)
    exact = _wanted_as_solved(instance, Numbers.of(ratios * sizes), is_packed, is_left & ~is_packed)
    ranks, wanted = ratio_ranks([exact], instance.sizes)[0], wanted_items(instance, exact)
    # An excluded item has no packing to go by, so it stands where its ratio puts it.
    is_full |= (limits == 0) & (ranks > ranks[is_packed].min(initial=ranks.max()))
    groups = np.where(is_full, 0, np.where(is_packed, 1, 2))
    order = np.lexsort((tie_ranks(instance), -ranks, groups, ~wanted))
    return replace(reported(OrderedScenario(order, lambda: exact)), packing=packing.clip(0, limits).tolist())


def _solved(block: Any, name: str) -> np.ndarray:
    values = [pyo.value(own, exception=False) for own in block.component(name).values()]
    if None in values:
        raise InputError(f"{block.name}.{name} has no values; solve the model, and load its solution first")
    return np.array(values, dtype=float)


def _leaves_capacity_idle(block: Any) -> bool:
    shares, count = block.component("packing_and_idle"), len(block.packing)
    return shares is not None and len(shares) > count and shares[count].value > _NOISE


def _wanted_as_solved(
    instance: Instance, profits: Numbers, packed: np.ndarray, spurned: np.ndarray
) -> Numbers:
    """Give a profit of about 0 the sign that explains why its item was packed or left out."""
    wanted, tiny = (
        wanted_items(instance, profits),
        decimal_of(1e-12 * np.abs(profits.floats).max()) or Fraction(1, 10**12),
    )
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
