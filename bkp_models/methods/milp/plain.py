"""The adversary's MILP as users get it, and the plain adversary, who solves just that in each round."""

from __future__ import annotations

import math
from typing import Any

from bkp_models.base.catalogue import Record
from bkp_models.methods.milp.adversary import MilpAdversary
from bkp_models.methods.milp.parts import in_whole_items
from bkp_models.problem.instance import Instance, limits_of
from bkp_models.search.separation import Separation
from bkp_models.search.state import Run


class PlainAdversary(MilpAdversary):
    """No windows, no guesses and no tolerance, so that the time is the formulation's own."""

    def __init__(self, run: Run, instance: Instance, formulation: Record) -> None:
        super().__init__(run, instance, formulation, instance)

    def whole_model(self, low: float, high: float, nonlinear: bool = False) -> Any:
        """With the cuts and tangents so far, and with `profits` and `packing` for the user's own items."""
        model = self.model_for(low, high, None, nonlinear)
        given = self.run.instance
        given.uncertainty.add_profits(model, model.positions, range(len(given)))
        if len(self.instance) > len(given) or given.item_limits is not None:
            in_whole_items(model, limits_of(given).tolist())
        return model

    def separate(self, separation: Separation) -> None:
        """A proof still takes a second solve, whose time and nodes are not the formulation's."""
        loop = self.cut_loop(separation, self.whole_model(separation.low, separation.high), math.inf)
        loop.holds_known_scenario = separation.attained
        loop.search(separation.resolution)
        if separation.may_stop:
            return
        first = loop.bound
        nodes = self.run.nodes
        try:
            with self.run.checking, self.run.witness.confirming_solve():
                loop.search(separation.resolution, confirming=True)
        finally:
            self.run.nodes = nodes
        if not separation.may_stop:
            separation.close(min(first, loop.bound))
