"""Sector limits and a floor on the value, solved to a wide gap and checked by `evaluate`."""

import random

import numpy as np
import pyomo.environ as pyo

import bkp_models as bkp


class GapModel:
    def __init__(self, seed):
        rng = random.Random(seed)
        kind = rng.choice(["finite", "interval", "simplex", "budget", "product", "hull"])
        self.instance = bkp.generate(kind, rng.randint(4, 8), seed)
        self.gap, self.share = rng.choice([0.001, 0.01, 0.05, 0.1]), rng.uniform(0.4, 0.8)
        in_first = np.array([rng.random() < 0.5 for _ in self.instance.sizes])
        self.sectors = [own * self.instance.sizes for own in (in_first, ~in_first) if own.any()]
        self.scale = sum(map(abs, self.instance.leader_values))
        self.floor = rng.choice([None, rng.random() * bkp.solve(self.instance).value])

    def solved(self, solver, gap):
        m = pyo.ConcreteModel()
        m.fund, m.limits = bkp.robust_block(self.instance), pyo.ConstraintList()
        for sector in self.sectors:
            m.limits.add(pyo.sum_product(sector, m.fund.packing) <= self.share * m.fund.capacity)
        if self.floor is not None:
            m.floor = pyo.Constraint(expr=m.fund.value >= self.floor)
        m.goal = pyo.Objective(
            expr=m.fund.value if self.floor is None else m.fund.capacity, sense=pyo.maximize
        )
        return bkp.solve_model(m, solver=solver, gap=gap), m.fund.capacity.value

    def contradiction(self, solver):
        (found, capacity), (exact, _) = self.solved(solver, self.gap), self.solved(solver, 0)
        if found.status != exact.status:
            return f"it is {found.status}, but {exact.status} without a gap"
        if found.status == "infeasible":
            return None
        for sector in self.sectors:
            most = -bkp.evaluate(self.instance.replace(leader_values=-sector), capacity).value
            if most > self.share * capacity + 1e-6 * sum(sector):
                return f"a sector gets {most} of {capacity}"
        claimed = found.value if self.floor is None else self.floor
        if bkp.evaluate(self.instance, capacity).value < claimed - 1e-6 * self.scale:
            return f"the value is below {claimed}"
        noise, granted = 1e-6 * self.scale, self.gap * self.scale * (self.floor is None)
        if not (
            -noise <= exact.value - found.value <= granted + noise and exact.value <= found.bound + noise
        ):
            return f"{found} is not within the gap of {exact}"
        return None
