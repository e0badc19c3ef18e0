"""What the master sees of one leader's block: the concave hull of its envelope over each of a few ranges."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bkp_models.base.curve import Curve
from bkp_models.base.tuning import MASTER
from bkp_models.methods.milp.leader_block import add_pieces, handles, natural_units
from bkp_models.methods.table import leader_from
from bkp_models.modelling.users_model import UsersModel
from bkp_models.problem.follower import gain_curve, gain_floor, price_of
from bkp_models.problem.instance import resolution, value_scale
from bkp_models.results.reporting import worst_case_at
from bkp_models.results.scenario import Scenario
from bkp_models.search.scenario_generation import Leader, NothingHarsher
from bkp_models.search.state import Run
from bkp_models.solvers.program import Program
from bkp_models.solvers.reading import Reader
from bkp_models.solvers.solver import Solver


class MasterBlock(ABC):
    """A leader's block in the master. Its `columns` are its capacity, its value and any item limits."""

    def __init__(self, block: Any, model: UsersModel) -> None:
        self.instance = instance = block.bkp.instance
        self.columns = list(map(model.column, handles(block)))
        self.units, self.resolution = model.units[self.columns], resolution(instance)
        self.scale = value_scale(instance) or natural_units(instance)[1]
        self._floor = gain_floor(instance).less(price_of(instance))
        self._noise = 1e-12 * float(np.abs(self._floor.values).max())

    @property
    def least(self) -> float:
        """f never goes below this."""
        return float(self._floor.values.min())

    @abstractmethod
    def proven(self, point: np.ndarray) -> float:
        """f is at least this, for what the leader chooses at the point."""

    @abstractmethod
    def settle(self, point: np.ndarray, tolerance: float) -> None:
        """Find f there, within a share of Σ|d|."""

    @abstractmethod
    def relaxed(self, program: Program) -> Program:
        """The program with rows that lie above f."""

    @abstractmethod
    def refine(self, point: np.ndarray, tolerance: float) -> bool:
        """Bring the rows down to f at the point, within a share of Σ|d|. Say whether they changed."""

    @abstractmethod
    def worst_case(self, point: np.ndarray) -> Scenario: ...

    def capacity(self, point: np.ndarray) -> float:
        low, high = self.instance.capacity
        return min(max(float(point[self.columns[0]] * self.units[0]), low), high)

    def excess(self, point: np.ndarray) -> float:
        """How far the point's value lies above what is proven at its capacity, as a share of Σ|d|."""
        excess = float(point[self.columns[1]] * self.units[1]) - self.proven(point)
        return excess / self.scale if abs(excess) > self._noise else 0.0

    def capped(self, program: Program, point: np.ndarray, or_higher: bool = False) -> Program:
        """The program at the point's choice, with the value at most what is proven there.

        With `or_higher`, the point's own value stays allowed.
        """
        lower, upper = point[self.columns], point[self.columns]
        most = max(self.proven(point) / self.units[1], upper[1] if or_higher else -np.inf)
        lower[1], upper[1] = -np.inf, math.floor(most + 1e-9) if program.integer[self.columns[1]] else most
        return program.with_bounds(self.columns, lower, upper)

    def floored(self, program: Program, point: np.ndarray) -> Program:
        """The program with a lower bound on the value, which neither f nor the point goes below."""
        least = min(self.least / self.units[1], point[self.columns[1]])
        return program.with_bounds(self.columns[1], least, np.inf)

    def _as_program(self, model: Any) -> Program:
        """The rows of a model that has handles of its own, to be joined to the master."""
        model.nothing, rows = pyo.Objective(expr=0), list(model.component_data_objects(pyo.Constraint))
        own = Reader(handles(model)).program(rows, model.nothing, [])[0]
        units = np.r_[self.units, np.ones(len(own.costs) - len(self.units))]
        return replace(own, entries=own.entries * units[own.columns])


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
        harshest = min(
            list(self._leader.scenarios), key=lambda scenario: gain_curve(self.instance, scenario)(capacity)
        )
        return worst_case_at(self.instance, harshest, capacity)
