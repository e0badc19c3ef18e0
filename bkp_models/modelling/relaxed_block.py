"""What the master sees of one leader's block: the concave hull of its envelope over each of a few ranges."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bkp_models.base.curve import Curve
from bkp_models.base.tuning import MASTER
from bkp_models.methods.milp.leader_block import add_pieces, natural_units
from bkp_models.methods.table import leader_from
from bkp_models.modelling.master_block import MasterBlock
from bkp_models.modelling.users_model import UsersModel
from bkp_models.problem.follower import harshest_at
from bkp_models.results.reporting import worst_case_at
from bkp_models.results.scenario import Scenario
from bkp_models.search.scenario_generation import Leader, NothingHarsher
from bkp_models.search.state import Run
from bkp_models.solvers.program import Program
from bkp_models.solvers.solver import Solver


class RelaxedBlock(MasterBlock):
    """Keeps the block's own scenario generation, and so its adversary, alive between the master's rounds."""

    def __init__(self, block: Any, model: UsersModel, solver: Solver) -> None:
        super().__init__(block, model)
        run, known = Run(self.instance, solver, gap=math.inf), block.bkp.scenarios
        self._leader = Leader(run, NothingHarsher(), known) if known else leader_from(run)
        self._cuts = list(self.instance.capacity)  # the ends of the ranges
        self._proven: dict[float, float] = {}
        self._written: tuple[tuple[int, int], Program] | None = None

    @property
    def _envelope(self) -> Any:
        return self._leader.envelope.less(self._leader.price)

    @property
    def _state(self) -> tuple[int, int]:
        return len(self._leader.scenarios), len(self._cuts)

    def known(self, capacity: float) -> float:
        """f is at most this."""
        return float(self._envelope(capacity))

    def _proven_at(self, capacity: float) -> float:
        """f is at least this."""
        return min(
            self.known(capacity), max(self._proven.get(capacity, -math.inf), float(self._floor(capacity)))
        )

    def proven(self, point: np.ndarray) -> float:
        return self._proven_at(self.capacity(point))

    def settle(self, point: np.ndarray, tolerance: float) -> None:
        self.prove(self.capacity(point), tolerance, exhaustive=True)

    def relaxed(self, program: Program) -> Program:
        if self._written is None or self._written[0] != self._state:
            self._written = self._state, self._rows()
        return program.joined(self._written[1], self.columns)

    def _rows(self) -> Program:
        ranges = list(pairwise(self._cuts)) or [(self._cuts[0], self._cuts[0])]
        self._hulls = [self._envelope.between(*ends).concave_hull() for ends in ranges]
        model = pyo.ConcreteModel()
        model.capacity, model.value = pyo.Var(), pyo.Var()
        add_pieces(model, model, self.instance, self._hulls, natural_units(self.instance))
        return self._as_program(model)

    def refine(self, point: np.ndarray, tolerance: float) -> bool:
        if self.excess(point) <= tolerance:
            return False
        capacity = self.capacity(point)
        hull = max(
            (piece for piece in self._hulls if piece.capacities[0] <= capacity <= piece.capacities[-1]),
            key=lambda piece: piece(capacity),
        )
        self.prove(capacity, tolerance)
        if hull(capacity) - self.known(capacity) <= self.resolution / 10 + self._noise:
            return False
        self._explore(hull, capacity, tolerance)
        valleys = np.r_[self._cuts[0], self._envelope.valleys(self.resolution / 100), self._cuts[-1]]
        around = valleys[valleys <= capacity].max(), valleys[valleys >= capacity].min()
        self._cuts = sorted({*self._cuts, *map(float, around)})
        return self._written is None or self._written[0] != self._state

    def _explore(self, hull: Curve, capacity: float, tolerance: float) -> None:
        """A round of the master is dear, so probe where it would go next if it kept its price of capacity."""
        place = int(np.clip(hull.capacities.searchsorted(capacity), 1, len(hull.capacities) - 1))
        around = hull.capacities[max(place - 1, 0)], hull.capacities[min(place + 1, len(hull.capacities) - 1)]
        if around[0] < around[1]:
            price = (hull(around[1]) - hull(around[0])) / (around[1] - around[0])
            for _ in range(MASTER.probes):
                peak = float(self._envelope.between(*hull.capacities[[0, -1]]).less(price).peak()[0])
                if not self.prove(peak, tolerance):
                    return

    def prove(self, capacity: float, tolerance: float, exhaustive: bool = False) -> bool:
        """Ask the adversary, unless f is known there within a share of Σ|d|. Had he a scenario?"""
        tolerance *= self.scale
        if self.known(capacity) - self._proven_at(capacity) <= tolerance:
            return False
        separation = self._leader.probe(capacity, tolerance, exhaustive)
        bound = separation.bound - self._leader.price * capacity
        self._proven[capacity] = max(
            self._proven_at(capacity), math.inf if separation.bound == separation.value else bound
        )
        return bool(separation.scenarios)

    def worst_case(self, point: np.ndarray) -> Scenario:
        capacity = self.capacity(point)
        harshest = harshest_at(self.instance, self._leader.scenarios, capacity)
        return worst_case_at(self.instance, harshest, capacity)
