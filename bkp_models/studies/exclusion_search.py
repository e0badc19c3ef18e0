"""The search for the best items to exclude.

Scenario generation solves one subset at a time. Its scenarios hold for every subset, and rule most of the
others out. Where the subsets are too many to sift, the block with chosen limits goes to the MILP solver
instead.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from bkp_models.base.tuning import EXCLUSION
from bkp_models.master.loop import Master
from bkp_models.master.users_model import UsersModel
from bkp_models.methods.milp.leader_block import all_deciding_scenarios
from bkp_models.methods.table import leader_from
from bkp_models.modelling.builders import robust_block
from bkp_models.patterns.subproblems import initial_scenarios
from bkp_models.problem.follower import OrderedScenario, distinct
from bkp_models.problem.instance import Instance, limits_of, without_items
from bkp_models.problem.precision import resolution
from bkp_models.results.reporting import initial_bounds
from bkp_models.search.scenario_generation import Leader, NothingHarsher
from bkp_models.search.state import DEFAULT_GAP, Bounds, Run
from bkp_models.studies.subsets import SubsetSieve

Subset = tuple[int, ...]


class Incumbent(NamedTuple):
    excluded: Subset
    instance: Instance
    bounds: Bounds


class ExclusionSearch:
    def __init__(self, run: Run, at_most: int, report: Callable[[ExclusionSearch], object]) -> None:
        self.run = run
        self.instance = run.instance
        self._report = report
        self._items = np.flatnonzero(limits_of(self.instance)).tolist()
        self._at_most = min(at_most, len(self._items))
        self._sieve = SubsetSieve(self.instance)
        self._scenarios: list[OrderedScenario] = []
        self._learn(initial_scenarios(self.instance))
        self._complete = False
        self._solved = set[Subset]()
        self._tolerance = 0.9 * run.allowed_gap if run.is_loose else resolution(self.instance)
        self.best = Incumbent((), self.instance, initial_bounds(self.instance))
        self.finished = False
        self.without: float | None = None  # the optimum if nothing is excluded
        self.upper_bound = self._sieve.bound(self._at_most)
        self._highest = -math.inf

    def search(self) -> None:
        deciding = all_deciding_scenarios(self.instance.replace(item_limits=None))
        self._complete = deciding is not None
        self._learn(deciding or [])
        self.without = self._solve((), -math.inf)
        self._improve_locally()
        self.upper_bound = min(self.upper_bound, self._sieve.bound(self._at_most))
        counts = range(1, self._at_most + 1) if self.upper_bound > self._level else ()
        if sum(math.comb(len(self._items), count) for count in counts) > EXCLUSION.most_subsets:
            self._by_milp()
        else:
            for count in counts:
                self._sift(itertools.combinations(self._items, count))
            self.upper_bound = max(self._highest, self._level if self.run.is_loose else -math.inf)
        self._drop_needless()
        self.finished = True

    @property
    def _level(self) -> float:
        return self.best.bounds.value + self._tolerance

    def _learn(self, scenarios: Iterable[OrderedScenario]) -> None:
        known = len(self._scenarios)
        self._scenarios = distinct([*self._scenarios, *scenarios])
        for scenario in self._scenarios[known:]:
            self._sieve.add(scenario)

    def _solve(self, subset: Subset, to_beat: float) -> float:
        """Its optimum, unless that is no more than `to_beat`. It becomes the incumbent if it is."""
        instance = without_items(self.instance, subset)
        run = Run(instance, self.run.plan)
        run.known_scenarios = self._scenarios
        run.value_to_beat = to_beat
        try:
            (
                Leader(run, NothingHarsher(), self._scenarios) if self._complete else leader_from(run)
            ).maximise()
        finally:
            if run.bounds is not None and run.bounds.value > to_beat:
                self.best = Incumbent(subset, instance, run.bounds)
        assert run.bounds is not None
        self._learn(run.bounds.scenarios)
        self._solved.add(subset)
        self._highest = max(self._highest, run.bounds.upper_bound)
        self._report(self)
        return run.bounds.value

    @property
    def solved(self) -> int:
        return len(self._solved)

    def _sift(self, subsets: Iterable[Subset]) -> None:
        """Solve those of these subsets, all of one size, that no scenario rules out."""
        pending = iter(subsets)
        at_once = max(EXCLUSION.entries_at_once // len(self.instance), 1)
        while len(rows := np.array(list(itertools.islice(pending, at_once)))):
            starts = np.full(len(rows), self.instance.capacity[0])
            while len(rows):
                rows, starts = self._sieve.sift(rows, starts, self._level)
                if len(rows) and (subset := tuple(rows[0].tolist())) not in self._solved:
                    self._solve(subset, self.best.bounds.value + resolution(self.instance) / 2)
                rows = rows[1:]
                starts = starts[1:]

    def _improve_locally(self) -> None:
        """Add or swap one item while that helps. A high level lets few subsets through the sieve."""
        known = None
        while known != self.best.excluded:
            known = self.best.excluded
            stems = (
                [known]
                if len(known) < self._at_most
                else itertools.combinations(known, max(len(known) - 1, 0))
            )
            others = [i for i in self._items if i not in known and self._at_most]
            self._sift(tuple(sorted((*stem, i))) for stem in stems for i in others)

    def _drop_needless(self) -> None:
        enough = self.best.bounds.value - resolution(self.instance) / 4
        for item in self.best.excluded:
            self._solve(tuple(i for i in self.best.excluded if i != item), enough)

    def _by_milp(self) -> None:
        m = pyo.ConcreteModel()
        caps = limits_of(self.instance).tolist()
        m.fund = robust_block(self.instance, choose_limits=True)
        m.out = pyo.Var(range(len(caps)), within=pyo.Binary)
        m.link = pyo.Constraint(
            range(len(caps)), rule=lambda m, i: m.fund.item_limit[i] == caps[i] * (1 - m.out[i])
        )
        m.few = pyo.Constraint(expr=sum(m.out.values()) <= self._at_most)
        m.gain = pyo.Objective(expr=m.fund.value, sense=pyo.maximize)

        def take_in(master: Master) -> None:
            if master.best.point is not None and master.model.objective_of(master.best.cost) > self._level:
                master.model.load(master.best.point)
                self._solve(tuple(i for i in self._items if m.out[i].value > 0.5), self.best.bounds.value)
            self._bound_by(master)

        master = Master(UsersModel(m, self.run.plan.solver), DEFAULT_GAP, take_in)
        try:
            master.run()
        finally:
            self._bound_by(master)
        take_in(master)
        self.upper_bound = max(self._highest, self.upper_bound if self.run.is_loose else -math.inf)

    def _bound_by(self, master: Master) -> None:
        self.upper_bound = min(
            self.upper_bound, master.model.objective_of(min(master.bound, master.best.cost))
        )
