"""Seeded models such as users write, with their optima by brute force in rationals.

Two complete blocks share a soft cash limit. The first may have to be bought in lots, as a difference
of two unbounded integers, and may have a soft floor on its value. The objective is linear between the
lines on which a curve bends or a penalty starts, so an optimum lies where two of them cross.
"""

import itertools
import math
import random
from fractions import Fraction

import pyomo.environ as pyo

import bkp_models as bkp
from testbed.oracle import gain


class Fund:
    def __init__(self, rng, size_unit, value_unit):
        count = rng.randint(2, 5)
        self.sizes = [rng.randint(1, 6) * size_unit for _ in range(count)]
        self.values = [rng.randint(-9, 12) * value_unit for _ in range(count)]
        self.values[0] += value_unit * (self.values[0] == 0)
        self.rows = [[Fraction(rng.randint(-1, 15)) for _ in range(count)] for _ in range(rng.randint(1, 3))]
        self.instance = bkp.Instance(self.sizes, self.values, bkp.Finite(self.rows))
        self.total, self.scale = sum(self.sizes), sum(map(abs, self.values))

    def curves(self, capacity):
        return [gain(self.sizes, self.values, row, capacity, False) for row in self.rows]

    def f(self, capacity):
        return min(self.curves(capacity))

    def bends(self, level):
        """Where a scenario's curve bends, or crosses another or the level."""
        grid = set()
        for row in self.rows:
            order = sorted(
                range(len(row)), key=lambda i: (-row[i] / self.sizes[i], self.values[i] / self.sizes[i])
            )
            grid |= {0, *itertools.accumulate(self.sizes[i] for i in order)}
        for left, right in itertools.pairwise(sorted(grid)):
            ends = zip([*self.curves(left), level], [*self.curves(right), level])
            for (a, b), (c, d) in itertools.combinations(ends, 2):
                if (a - c) * (b - d) < 0:
                    grid.add(left + (right - left) * (a - c) / (a - c - b + d))
        return grid


class UserModel:
    def __init__(self, seed):
        rng = random.Random(f"model/{seed}")

        def unit(*exponents):
            return Fraction(10) ** rng.choice(exponents)

        size_unit = unit(-6, -3, 0, 0, 3, 5, 7)
        self.funds = [
            Fund(rng, size_unit * unit(0, 0, 0, 2), unit(-6, -3, 0, 0, 0, 3, 5, 7)) for _ in range(2)
        ]
        first = self.funds[0]
        self.weights = [
            rng.choice([1, 1, 3]) / abs(fund.values[0]) ** rng.choice([0, 0, 1]) for fund in self.funds
        ]
        self.cash = sum(fund.total for fund in self.funds) * Fraction(rng.randint(1, 15), 20)
        self.penalties = [unit(*range(-1, 11)) for _ in range(2)]
        self.floor = rng.choice([None, first.scale * Fraction(rng.randint(0, 8), 20)])
        self.lot = rng.choice([None, first.total / rng.choice([4, 5, 8, 10])])
        self.sense, self.formulation = rng.choice([1, -1]), rng.choice(["ordered", "kkt", "envelope"])

    def build(self):
        m = pyo.ConcreteModel()
        m.fund = pyo.Block(
            [0, 1], rule=lambda _, j: bkp.robust_block(self.funds[j].instance, self.formulation)
        )
        m.over, m.short = (pyo.Var(bounds=(0, None)) for _ in range(2))
        m.cash = pyo.Constraint(expr=m.fund[0].capacity + m.fund[1].capacity <= float(self.cash) + m.over)
        if self.floor is not None:
            m.floor = pyo.Constraint(expr=m.fund[0].value >= float(self.floor) - m.short)
        if self.lot is not None:
            m.bought, m.sold = (pyo.Var(within=pyo.NonNegativeIntegers) for _ in range(2))
            m.lots = pyo.Constraint(expr=m.fund[0].capacity == float(self.lot) * (2 * m.bought - 3 * m.sold))
        gains = sum(float(weight) * m.fund[j].value for j, weight in enumerate(self.weights))
        net = gains - float(self.penalties[0]) * m.over - float(self.penalties[1]) * m.short
        m.goal = pyo.Objective(expr=self.sense * net, sense=-self.sense)
        return m

    def net(self, one, other):
        values = self.funds[0].f(one), self.funds[1].f(other)
        short = 0 if self.floor is None else max(self.floor - values[0], 0)
        over = max(one + other - self.cash, 0)
        return (
            sum(map(math.prod, zip(self.weights, values)))
            - self.penalties[0] * over
            - self.penalties[1] * short
        )

    def optimum(self):
        first, second = self.funds
        seconds = second.bends(0)
        firsts = first.bends(self.floor or 0) | {self.cash - other for other in seconds}
        if self.lot is not None:
            firsts = {self.lot * n for n in range(11)}
        pairs = ((one, other) for one in firsts for other in (*seconds, self.cash - one))
        return max(
            self.net(one, other)
            for one, other in pairs
            if 0 <= one <= first.total and 0 <= other <= second.total
        )

    def contradiction(self, solver="highs"):
        """What is wrong with the answer of `solve_model`, if anything."""
        result, best = bkp.solve_model(self.build(), solver=solver, time_limit=10), float(self.optimum())
        allowed = 1e-6 * float(sum(w * fund.scale for w, fund in zip(self.weights, self.funds))) + 1e-8 * abs(
            best
        )
        if result.status == "time_limit":  # unbounded integers can stall any solver
            value = -math.inf if result.value is None else self.sense * result.value
            if value - allowed <= best <= self.sense * result.bound + allowed:
                raise TimeoutError
        if (
            result.status != "optimal"
            or max(abs(self.sense * x - best) for x in (result.value, result.bound)) > allowed
        ):
            return f"{result}, but the optimum is {self.sense * best}"
        return None
