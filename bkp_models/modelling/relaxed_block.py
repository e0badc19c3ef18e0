"""What the master sees of one leader's block: the concave hull of its envelope over each of a few ranges."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bkp_models.base.curve import Curve
from bkp_models.base.errors import InputError
from bkp_models.methods.milp.leader_block import GUARD, Robust, add_pieces
from bkp_models.methods.table import fastest
from bkp_models.problem.follower import gain_curve, gain_floor, price_of
from bkp_models.problem.instance import resolution, value_scale
from bkp_models.results.scenario import Scenario
from bkp_models.results.write_up import worst_case_at
from bkp_models.search.leader import Leader, NothingHarsher
from bkp_models.search.state import Run
from bkp_models.solvers.solver import Solver

_FEW_PIECES = 8  # an envelope with no more concave pieces is given to the master whole
_PROBES = 6  # the most in one round of the master


class RelaxedBlock:
    """Keeps the block's own leader's loop, and so its adversary, alive between the master's rounds."""

    def __init__(self, block: Any, solver: Solver) -> None:
        self.block, self.robust = block, block.bkp
        self.instance = instance = self.robust.instance
        self.scale, self.resolution = value_scale(instance), resolution(instance)
        run = Run(instance, solver, gap=math.inf)
        known = self.robust.replies
        self._leader = Leader(run, NothingHarsher(), known) if known else fastest(instance).leader(run)
        self._cuts = list(instance.capacity)  # the ends of the ranges
        self._floor = gain_floor(instance).less(price_of(instance))
        self._proven: dict[float, float] = {}
        self.noise = 1e-12 * float(np.abs(self._floor.values).max() + self.scale)
        _check_capacity(block)
        if block.component(GUARD) is not None:
            block.incomplete.deactivate()
        # `value` needs a lower bound, in case the objective prefers it low.
        lowest = float(self._floor.values.min()) - (self.scale or 1)
        block.value.setlb(max(lowest, -math.inf if block.value.lb is None else block.value.lb))

    @property
    def capacity(self) -> float:
        low, high = self.instance.capacity
        return min(max(self.block.capacity.value, low), high)

    @property
    def _envelope(self) -> Any:
        return self._leader.envelope.less(self._leader.price)

    def known(self, capacity: float) -> float:
        """f is at most this."""
        return float(self._envelope(capacity))

    def proven(self, capacity: float) -> float:
        """f is at least this."""
        return min(
            self.known(capacity), max(self._proven.get(capacity, -math.inf), float(self._floor(capacity)))
        )

    def relax(self) -> None:
        """Write rows that lie above f."""
        envelope = self._envelope
        valleys = envelope.valleys(self.resolution / 100)
        cuts = (
            sorted({*self._cuts[:: len(self._cuts) - 1], *valleys})
            if len(valleys) < _FEW_PIECES
            else self._cuts
        )
        self._hulls = [envelope.between(*ends).concave_hull() for ends in zip(cuts, cuts[1:] or cuts)]
        self._write(self._hulls)

    def restrict(self, capacity: float) -> None:
        """Write rows that lie below f: this capacity, and the value that is proven there."""
        self._write([Curve(np.array([capacity]), np.array([self.proven(capacity)]))])

    def refine(self, capacity: float, tolerance: float) -> bool:
        """Bring the hulls down to f at this capacity, within the tolerance. Say whether they changed."""
        hull = max(
            (piece for piece in self._hulls if piece.capacities[0] <= capacity <= piece.capacities[-1]),
            key=lambda piece: piece(capacity),
        )
        self.prove(capacity, tolerance)
        if hull(capacity) - self.known(capacity) <= self.resolution / 10:
            return False
        self._explore(hull, capacity, tolerance)
        valleys = np.r_[self._cuts[0], self._envelope.valleys(self.resolution / 100), self._cuts[-1]]
        around = valleys[valleys <= capacity].max(), valleys[valleys >= capacity].min()
        self._cuts = sorted({*self._cuts, *map(float, around)}) if len(set(self._cuts)) > 1 else self._cuts
        return True

    def _explore(self, hull: Curve, capacity: float, tolerance: float) -> None:
        """A round of the master is dear, so probe where it would go next if it kept its price of capacity."""
        place = int(np.clip(hull.capacities.searchsorted(capacity), 1, len(hull.capacities) - 1))
        around = hull.capacities[max(place - 1, 0)], hull.capacities[min(place + 1, len(hull.capacities) - 1)]
        if around[0] < around[1]:
            price = (hull(around[1]) - hull(around[0])) / (around[1] - around[0])
            for _ in range(_PROBES):
                peak = float(self._envelope.between(*hull.capacities[[0, -1]]).less(price).peak()[0])
                if not self.prove(peak, tolerance):
                    return

    def prove(self, capacity: float, tolerance: float, exhaustive: bool = False) -> bool:
        """Ask the adversary, unless f is known there within the tolerance. Say whether he had a reply."""
        if self.known(capacity) - self.proven(capacity) <= tolerance:
            return False
        challenge = self._leader.probe(capacity, tolerance, exhaustive)
        bound = challenge.bound - self._leader.price * capacity
        self._proven[capacity] = max(
            self.proven(capacity), math.inf if challenge.bound == challenge.value else bound
        )
        return bool(challenge.replies)

    def worst_case(self, capacity: float) -> Scenario:
        replies = list(self._leader.replies)
        return worst_case_at(
            self.instance, min(replies, key=lambda r: gain_curve(self.instance, r)(capacity)), capacity
        )

    def _write(self, pieces: list[Curve]) -> None:
        self.block.del_component("master_rows")
        self.block.master_rows = pyo.Block()
        add_pieces(self.block.master_rows, self.block, pieces)


def _check_capacity(block: Any) -> None:
    capacity, (low, high) = block.capacity, block.bkp.instance.capacity
    if capacity.lb is None or capacity.ub is None or capacity.lb < low or capacity.ub > high:
        raise InputError(f"{capacity.name} may leave the instance's capacity range; widen that instead")
    if capacity.fixed and not low <= capacity.value <= high:
        raise InputError(f"{capacity.name} is fixed outside the instance's capacity range")


def is_robust(block: Any) -> bool:
    return isinstance(getattr(block, "bkp", None), Robust)
