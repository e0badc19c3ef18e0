"""The adversary that searches trees of demands.

A proof takes several times as many nodes for each few percent that its cutoff rises, and proves nothing until
it ends. So the adversary climbs a ladder of cutoffs, and a solve that is stopped has proven the last rung.

A whole tree is a poor place to look for harsh scenarios. So before each proof, `neighbourhoods` get a share
of the work that the last one took. Long proofs are then seldom spent on the wrong capacity.

The trees let the adversary break ties, which an optimistic follower does not allow. If the feasibility
subproblem refuses many of their patterns, a successor takes over that learns conflicts from them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from bkp_models.base.tuning import DEMANDS
from bkp_models.methods.tuned.threshold.demands.driver import Driver
from bkp_models.methods.tuned.threshold.demands.neighbourhoods import Neighbourhoods
from bkp_models.methods.tuned.threshold.demands.systems import Geometry
from bkp_models.methods.tuned.threshold.demands.tree import FREE, FULL, Knapsack
from bkp_models.patterns.base import Pattern
from bkp_models.patterns.subproblems import subproblem_for
from bkp_models.problem.instance import Instance
from bkp_models.problem.precision import value_scale
from bkp_models.problem.ratio_ranges import RatioRanges
from bkp_models.search.separation import Separation, StepwiseAdversary
from bkp_models.search.state import Run


class DemandAdversary(StepwiseAdversary):
    def __init__(
        self, run: Run, instance: Instance, successor: Callable[[Run, Instance], StepwiseAdversary]
    ) -> None:
        self._instance = instance
        self._subproblem = subproblem_for(instance)
        self._new_successor = partial(successor, run, instance)
        self._items = np.argsort(instance.leader_values.floats / instance.sizes.floats, kind="stable")
        self._places = np.argsort(self._items)  # the trees number the items by rising d/a
        self._ranges = RatioRanges(instance)
        geometry = Geometry(instance, self._ranges, self._items)
        team: list[Driver] = []
        self._proof = Driver(run, geometry, team)
        self._neighbourhoods = Neighbourhoods(Driver(run, geometry, team))
        self._orders = [np.argsort(-geometry.ratios, kind="stable")]  # of the scenarios so far
        self._rungs = [value_scale(instance) * depth for depth in DEMANDS.rungs]  # those not yet climbed
        self._last_proof = 0  # its steps
        self._successor: StepwiseAdversary | None = None

    def steps(self, separation: Separation) -> Iterator[int]:
        if self._successor is None:
            self._take_up(separation)
            for steps in self._climb(separation):
                yield steps
                if len(self._refused) > DEMANDS.most_refusals:
                    self._successor = self._new_successor()
                    break
        if self._successor is not None and not separation.may_stop:
            yield from self._successor.steps(separation)

    def _take_up(self, separation: Separation) -> None:
        sizes, values = self._instance.sizes.floats[self._items], separation.item_values[self._items]
        self._knapsack = Knapsack(sizes, values, float(separation.low), float(separation.high))
        full, empty = self._ranges.decided(separation.low, separation.high)
        self._decided = (full.astype(int) - empty)[self._items]
        self._refused: set[bytes] = set()

    def _climb(self, separation: Separation) -> Iterator[int]:
        """Prove one rung after another, until the question is closed or a scenario ends the round."""
        while True:
            self._explore(separation, DEMANDS.exploring * self._last_proof)
            level = separation.value - (self._rungs[0] if self._rungs else 0)
            self._proof.start(self._knapsack, self._decided)
            while not (self._proof.is_exhausted or separation.may_stop):
                before = self._proof.steps
                self._advance(separation, min(level, separation.cutoff))
                yield self._proof.steps - before
            if not self._proof.is_exhausted:
                return
            self._last_proof = self._proof.steps
            if level >= separation.cutoff:
                return separation.close()
            separation.prove(level)
            del self._rungs[:1]

    def _advance(self, separation: Separation, cutoff: float) -> None:
        proposal = self._proof.advance(cutoff, DEMANDS.steps_at_once)
        if proposal is None:
            return
        if self._is_harsher(separation, proposal.sides):
            self._explore(separation, DEMANDS.exploring * self._proof.steps)
        else:
            self._proof.go_below()

    def _explore(self, separation: Separation, patience: float) -> None:
        if patience < DEMANDS.least_exploring:
            return
        known = self._knapsack, self._decided, self._orders
        for value, sides in self._neighbourhoods.local_optima(separation, *known, patience):
            if (
                value < separation.finest_cutoff
                and self._is_harsher(separation, sides)
                and separation.may_stop
            ):
                return

    def _is_harsher(self, separation: Separation, sides: np.ndarray) -> bool:
        """Offer a scenario with this pattern, if there is one."""
        if sides.tobytes() in self._refused:
            return False
        by_item = sides[self._places]
        scenario = self._subproblem.scenario_reaching(
            Pattern.of(by_item == FULL, int(np.argmax(by_item == FREE)))
        )
        if scenario is None or not separation.offer(scenario):
            self._refused.add(sides.tobytes())
            return False
        self._orders.append(self._places[scenario.order])
        return True
