"""What the master problem asks of a block, however that block is represented in it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bkp_models.base.errors import InputError
from bkp_models.master.users_model import UsersModel
from bkp_models.methods.milp.leader_block import natural_units
from bkp_models.modelling.block import BlockRecord
from bkp_models.problem.follower import gain_floor, price_of
from bkp_models.problem.precision import resolution, value_scale
from bkp_models.results.scenario import Scenario
from bkp_models.solvers.program import Program
from bkp_models.solvers.reading import Reader


class MasterBlock(ABC):
    """A leader's block in the master. Its `columns` are its capacity, its value and any item limits."""

    def __init__(self, record: BlockRecord, handles: list[Any], model: UsersModel) -> None:
        self.record = record
        self.instance = instance = record.instance
        self.columns = list(map(model.column, handles))
        self.units = model.units[self.columns]
        self.resolution = resolution(instance)
        self.scale = value_scale(instance) or natural_units(instance)[1]
        self._floor = gain_floor(instance).less(price_of(instance))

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
    def worst_case(self, point: np.ndarray) -> Scenario | None: ...

    def value(self, point: np.ndarray) -> float:
        return float(point[self.columns[1]] * self.units[1])

    def capacity(self, point: np.ndarray) -> float:
        low, high = self.instance.capacity
        return min(max(float(point[self.columns[0]] * self.units[0]), low), high)

    def excess(self, point: np.ndarray) -> float:
        """How far the point's value lies above what is proven at its capacity, as a share of Σ|d|."""
        excess = self.value(point) - self.proven(point)
        return excess / self.scale if abs(excess) > self._noise(self.capacity(point)) else 0.0

    def capped(self, program: Program, point: np.ndarray, or_higher: bool = False) -> Program:
        """The program at the point's choice, with the value at most what is proven there.

        With `or_higher`, the point's own value stays allowed.
        """
        lower, upper = point[self.columns], point[self.columns]
        most = max(self.proven(point) / self.units[1], upper[1] if or_higher else -np.inf)
        lower[1] = -np.inf
        upper[1] = math.floor(most + 1e-9) if program.integer[self.columns[1]] else most
        return program.with_bounds(self.columns, lower, upper)

    def floored(self, program: Program, point: np.ndarray) -> Program:
        """The program with a lower bound on the value, which neither f nor the point goes below."""
        least = min(self.least / self.units[1], point[self.columns[1]])
        return program.with_bounds(self.columns[1], least, np.inf)

    def _noise(self, capacity: float) -> float:
        """What rounding can do to a value at this capacity."""
        return 1e-12 * (value_scale(self.instance) + abs(float(price_of(self.instance))) * capacity)

    def _bare_model(self) -> Any:
        """A model with handles of its own, and a block `rows`."""
        model = pyo.ConcreteModel()
        model.capacity = pyo.Var()
        model.value = pyo.Var()
        model.rows = pyo.Block()
        if self.record.chooses_limits:
            model.item_limit = pyo.Var(range(len(self.instance)))
        return model

    def _as_program(self, model: Any) -> Program:
        """The rows that were added to a bare model, to be joined to the master."""
        handles = list(model.component_data_objects(pyo.Var, descend_into=False))[: len(self.columns)]
        rows, sos = (
            list(model.component_data_objects(kind, active=True))
            for kind in (pyo.Constraint, pyo.SOSConstraint)
        )
        model.nothing = pyo.Objective(expr=0)
        program = Reader(handles).program(rows, model.nothing, sos)[0]
        if program.nonlinear:
            raise InputError(
                f"the leader formulation {self.record.formulation.name} is not linear, so solve_model "
                "cannot generate scenarios in it; build the block with complete=True"
            )
        units = np.r_[self.units, np.ones(len(program.costs) - len(self.units))]
        return replace(program, entries=program.entries * units[program.columns])
