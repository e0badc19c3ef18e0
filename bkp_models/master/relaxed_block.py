"""What the master sees of a block: the concave hull of its curve over each of a few ranges of capacity."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

import numpy as np

from bkp_models.base.curve import Curve
from bkp_models.base.tuning import MASTER
from bkp_models.master.master_block import MasterBlock
from bkp_models.master.users_model import UsersModel
from bkp_models.methods.milp.leader_block import add_pieces, natural_units, reach
from bkp_models.methods.table import leader_from
from bkp_models.modelling.block import BlockRecord
from bkp_models.problem.follower import OrderedScenario, envelope_of, harshest_at, price_of
from bkp_models.results.reporting import worst_case_at
from bkp_models.results.scenario import Scenario
from bkp_models.search.state import Plan, Run
from bkp_models.solvers.program import Program


class RelaxedBlock(MasterBlock):
    """A block whose whole curve is known. A range is split where the master chooses a capacity in it."""

    def __init__(self, record: BlockRecord, handles: list[Any], model: UsersModel) -> None:
        super().__init__(record, handles, model)
        self._scenarios: list[OrderedScenario] = list(record.scenarios)
        self._cuts = sorted({*self.instance.capacity, float(reach(self.instance))})  # the ends of the ranges
        self._written: tuple[tuple[int, int], Program] | None = None
        self._curve = self._first_curve()  # the block's curve lies at or below this one

    def _first_curve(self) -> Curve:
        return self.record.average or envelope_of(self.instance, self._scenarios).less(
            price_of(self.instance)
        )

    @property
    def _state(self) -> tuple[int, int]:
        return len(self._scenarios), len(self._cuts)

    def proven(self, point: np.ndarray) -> float:
        return float(self._curve(self.capacity(point)))

    def settle(self, point: np.ndarray, tolerance: float) -> None:
        """The curve is known already."""

    def relaxed(self, program: Program) -> Program:
        if self._written is None or self._written[0] != self._state:
            ranges = list(pairwise(self._cuts)) or [(self._cuts[0], self._cuts[0])]
            self._hulls = [self._curve.between(*ends).concave_hull() for ends in ranges]
            model = self._bare_model()
            add_pieces(model, model, self.instance, self._hulls, natural_units(self.instance))
            self._written = self._state, self._as_program(model)
        return program.joined(self._written[1], self.columns)

    def refine(self, point: np.ndarray, tolerance: float) -> bool:
        if self.excess(point) <= tolerance:
            return False
        capacity = self.capacity(point)
        hull = max(
            (piece for piece in self._hulls if piece.capacities[0] <= capacity <= piece.capacities[-1]),
            key=lambda piece: piece(capacity),
        )
        self._generate(hull, capacity, tolerance)
        if not self._lies_above(hull, capacity):
            return False
        valleys = np.r_[
            self._cuts[0], self._curve.simplified(self.resolution / 100).valleys(), self._cuts[-1]
        ]
        around = valleys[valleys <= capacity].max(), valleys[valleys >= capacity].min()
        self._cuts = sorted({*self._cuts, *map(float, around)})
        return self._written is None or self._written[0] != self._state

    def _lies_above(self, hull: Curve, capacity: float) -> bool:
        return bool(hull(capacity) - self._curve(capacity) > self.resolution / 10 + self._noise(capacity))

    def _generate(self, hull: Curve, capacity: float, tolerance: float) -> None:
        """A complete block needs no more scenarios."""

    def worst_case(self, point: np.ndarray) -> Scenario | None:
        if not self._scenarios:  # an average has none
            return None
        capacity = self.capacity(point)
        return worst_case_at(self.instance, harshest_at(self.instance, self._scenarios, capacity), capacity)


class GeneratedBlock(RelaxedBlock):
    """Keeps the block's own scenario generation, and so its adversary, alive between the master's rounds."""

    def __init__(self, record: BlockRecord, handles: list[Any], model: UsersModel) -> None:
        run = Run(record.instance, Plan(model.solver, gap=math.inf), known_scenarios=record.scenarios)
        self._leader = leader_from(run, record.method)
        self._proven: dict[float, float] = {}
        super().__init__(record, handles, model)
        self._scenarios = self._leader.scenarios

    def _first_curve(self) -> Curve:
        return self._leader.envelope.less(self._leader.price)

    def proven(self, point: np.ndarray) -> float:
        return self._proven_at(self.capacity(point))

    def _proven_at(self, capacity: float) -> float:
        lower_bound = max(self._proven.get(capacity, -math.inf), float(self._floor(capacity)))
        return min(float(self._curve(capacity)), lower_bound)

    def settle(self, point: np.ndarray, tolerance: float) -> None:
        self._probe(self.capacity(point), tolerance, exhaustive=True)

    def _generate(self, hull: Curve, capacity: float, tolerance: float) -> None:
        """A round of the master is slow, so also probe where its price of capacity would lead next."""
        while self._probe(capacity, tolerance) and not self._lies_above(hull, capacity):
            pass  # a scenario that is barely harsher leaves the capacity neither proven nor cut off
        place = int(np.clip(hull.capacities.searchsorted(capacity), 1, len(hull.capacities) - 1))
        around = hull.capacities[max(place - 1, 0)], hull.capacities[min(place + 1, len(hull.capacities) - 1)]
        if around[0] < around[1] and self._lies_above(hull, capacity):
            price = (hull(around[1]) - hull(around[0])) / (around[1] - around[0])
            for _ in range(MASTER.probes):
                peak = float(self._curve.between(*hull.capacities[[0, -1]]).less(price).peak()[0])
                if not self._probe(peak, tolerance):
                    return

    def _probe(self, capacity: float, tolerance: float, exhaustive: bool = False) -> bool:
        """Ask the adversary about a capacity, unless f is known there within this share of Σ|d|.

        Return True if the adversary found a worse scenario.
        """
        tolerance *= self.scale
        if self._curve(capacity) - self._proven_at(capacity) <= tolerance:
            return False
        try:
            separation = self._leader.probe(capacity, tolerance, exhaustive)
        finally:
            self._curve = self._first_curve()
        exact = separation.bound == separation.value
        bound = separation.bound - self._leader.price * capacity
        self._proven[capacity] = max(self._proven_at(capacity), math.inf if exact else bound)
        return bool(separation.scenarios)
