"""Seeded models in which robust blocks share a cash limit, with their optima by enumeration in rationals.

A fund may be bought in lots and charge a fee, the first may have to reach a floor, and the gain may have a
ceiling. Each model has one of four twists.

- penalties: the cash limit and the floor are soft, at up to 1e10 a unit. The units are mixed, and the lots
  are a difference of two unbounded integers.
- restated: the blocks, rows and objective are scaled, shifted, negated or routed through other variables.
- gap: sectors are limited by rows on the packing, and the model is solved to a wide gap.
- edited: one random edit changes a complete block. Then plain Pyomo says what the model is worth.
"""

import itertools
import random
from fractions import Fraction

import pyomo.environ as pyo
from pyomo.gdp import Disjunction

import bkp_models as bkp
from testbed.edits import edit_at_random, plain_optimum
from testbed.random_instances import in_other_units

TWISTS = ("penalties", "restated", "gap", "edited")
KINDS = ("certain", "finite", "finite", "interval", "product", "simplex", "budget", "cardinality", "hull")


class Curve:
    """The worst-case value of an instance with small whole numbers, whose vertices are simple fractions."""

    def __init__(self, instance, size=1, worth=1):
        vertices = bkp.value_function(instance, "enumerate").vertices
        exact = [[Fraction(x).limit_denominator(10**6) for x in vertex] for vertex in vertices]
        self.pieces = list(itertools.pairwise((b * size, value * worth) for b, value in exact))
        self.end = exact[-1][0] * size
        self.peak = max(value for _, value in exact) * worth

    def __call__(self, capacity):
        (b, v), (c, w) = next(piece for piece in self.pieces if capacity <= piece[1][0])
        return v + (w - v) * (capacity - b) / (c - b)

    def bends(self, level, slope=0):
        """The capacities at which it bends, or crosses the line level + slope·b."""
        found = {self.end}
        for (b, v), (c, w) in self.pieces:
            before, after = v - level - slope * b, w - level - slope * c
            found |= {b, b + (c - b) * before / (before - after) if before * after < 0 else b}
        return found


class Fund:
    def __init__(self, rng, twist, size, worth):
        """The block has these units. In a restated model, all else converts them back."""
        drawn = bkp.generate(rng.choice(KINDS), rng.randint(2, 5), rng.randrange(10**6))
        sizes = [rng.randint(1, 6) for _ in drawn.sizes]
        if rng.random() < 0.4:  # with ties, and with profits that the follower does not want
            rows = [[rng.randint(-1, 15) for _ in sizes] for _ in range(rng.randint(1, 3))]
            profits = bkp.Finite(rows) if rng.random() < 0.7 else bkp.Simplex(rows[0], 3)
        else:
            profits, sizes = drawn.uncertainty, drawn.sizes
        values = [rng.randint(-6, 12) or 1 for _ in sizes]
        tame = bkp.Instance(sizes, values, profits, capacity_price=rng.choice([0, 0, "1/100"]))
        self.instance = in_other_units(tame, size, 1, worth, range(len(tame)))
        self.units = (float(size), float(worth)) if twist == "restated" else (1, 1)
        size, worth = (1, 1) if twist == "restated" else (size, worth)
        self.f = Curve(tame, size, worth)
        self.scale = worth * sum(map(abs, values))
        self.weight = rng.choice([1, 1, 3, Fraction(1, 2)]) / Fraction(worth) ** rng.choice([0, 0, 1])
        self.fee = Fraction(rng.choice([0, 0, rng.randint(1, 10)]), 100) * self.scale * (twist == "restated")
        self.lot = rng.choice([0, self.f.end / rng.choice([4, 5, 8])]) * (twist in ("penalties", "restated"))
        self.share, self.sectors = Fraction(rng.randint(41, 81), 101), []
        if twist == "gap":
            in_first = [rng.random() < 0.5 for _ in sizes]
            self.sectors = [[a * (side == at) for a, at in zip(sizes, in_first)] for side in set(in_first)]
        negated = ({"leader_values": [-a for a in sector], "capacity_price": 0} for sector in self.sectors)
        self.least_negated = [Curve(tame.replace(**fields)) for fields in negated]

    def allows(self, capacity, slack=0):
        in_range = 0 <= capacity <= self.f.end and not (self.lot and capacity % self.lot)
        return in_range and all(
            -least(capacity) <= self.share * capacity + slack for least in self.least_negated
        )

    def candidates(self, floor):
        if self.lot:
            return {self.lot * count for count in range(9)}
        return self.f.bends(floor).union(*(least.bends(0, -self.share) for least in self.least_negated))


class Portfolio:
    def __init__(self, seed, twist):
        rng = self.rng = random.Random(f"{twist}/{seed}")
        self.twist, has_units = twist, twist in ("penalties", "restated")

        def unit(*exponents):
            return Fraction(10) ** rng.choice(exponents) if has_units else 1

        size = unit(-6, -3, 0, 0, 3, 5)
        count = rng.randint(1, 2) if twist in ("restated", "gap") else 2
        self.funds = [
            Fund(rng, twist, size * unit(0, 0, 0, 2), unit(-6, -3, 0, 0, 3, 6)) for _ in range(count)
        ]
        self.cash = sum(fund.f.end for fund in self.funds) * Fraction(rng.randint(1, 18), 20)
        peak = self.funds[0].f.peak or self.funds[0].scale
        self.floor = rng.choice([None, peak * Fraction(rng.randint(-2, 12), 10) + peak / 997])
        self.ceiling = (
            rng.choice([None, None, peak * rng.randint(3, 10) / 10]) if twist == "restated" else None
        )
        self.penalties = [unit(*range(-1, 11)) for _ in range(2)] if twist == "penalties" else None
        self.gap = rng.choice([0.001, 0.01, 0.05, 0.1]) if twist == "gap" else 0
        self.model, self.factor, self.shift = pyo.ConcreteModel(), rng.choice([1, -1]), 0
        self._write()

    def gain(self, capacities):
        """None if they are not feasible."""
        over = max(sum(capacities) - self.cash, 0)
        short = 0 if self.floor is None else max(self.floor - self.funds[0].f(capacities[0]), 0)
        gain = sum(fund.weight * fund.f(b) - fund.fee * (b > 0) for fund, b in zip(self.funds, capacities))
        if self.penalties:
            return gain - self.penalties[0] * over - self.penalties[1] * short
        return None if over or short else gain if self.ceiling is None else min(gain, self.ceiling)

    def optimum(self):
        """The gain is linear between the lines on which something bends, so it peaks where two cross."""
        alone = [fund.candidates(self.floor or 0) | {self.cash} for fund in self.funds]
        points = set(itertools.product(*alone))
        if len(self.funds) == 2:
            points |= {(b, self.cash - b) for b in alone[0]} | {(self.cash - b, b) for b in alone[1]}
        gains = [self.gain(point) for point in points if all(map(Fund.allows, self.funds, point))]
        return max((float(gain) for gain in gains if gain is not None), default=None)

    def _write(self):
        m, rng, gain, capacities = self.model, self.rng, 0, []
        m.rows, m.route = pyo.ConstraintList(), pyo.VarList()
        m.over, m.short = (pyo.Var(bounds=(0, None if self.penalties else 0)) for _ in range(2))
        over, short = (m.over, m.short) if self.penalties else (0, 0)
        for j, fund in enumerate(self.funds):
            m.add_component(f"fund{j}", block := self._block(fund.instance))
            capacity, value = block.capacity / fund.units[0], block.value / fund.units[1]
            capacities.append(capacity)
            gain += float(fund.weight) * self._routed(value)
            if fund.lot:
                self._add(capacity, float(fund.lot) * self._lots(j), equal=True)
            if fund.fee:
                gain -= float(fund.fee) * self._hired(j, capacity, float(fund.f.end))
            if j == 0 and self.floor is not None:
                self._add(float(self.floor) - short, value)
            for sector in fund.sectors:
                m.rows.add(pyo.sum_product(sector, block.packing) <= float(fund.share) * capacity)
        self._add(sum(capacities), float(self.cash) + over)
        if self.penalties:
            gain -= float(self.penalties[0]) * over + float(self.penalties[1]) * short
        if self.twist == "restated":
            self.factor *= self._scale()
            self.shift = self.factor * rng.choice([0, 0, 0, 1e3, -1e6, 1e9])
        inside = rng.choice([0, self.shift])  # so much of the constant goes through the variables too
        objective = self.factor * self._routed(gain + inside / self.factor) + (self.shift - inside)
        m.goal = pyo.Objective(expr=objective, sense=pyo.maximize if self.factor > 0 else pyo.minimize)
        if self.ceiling is not None:
            self._add((m.goal - self.shift) / self.factor, float(self.ceiling))
        if any(True for _ in m.component_objects(Disjunction)):
            pyo.TransformationFactory(rng.choice(["gdp.bigm", "gdp.hull"])).apply_to(m)

    def _block(self, instance):
        rng, is_edited = self.rng, self.twist == "edited"
        if is_edited and instance.uncertainty.kind in ("certain", "finite") and rng.random() < 0.4:
            return (
                bkp.average_block(instance)
                if rng.random() < 0.5
                else bkp.robust_block(instance, choose_limits=True)
            )
        return bkp.robust_block(instance, rng.choice(["ordered", "kkt", "envelope"]), complete=is_edited)

    def _scale(self):
        return 10.0 ** self.rng.choice([0] * 6 + [-9, -6, -3, 3, 6, 9]) if self.twist == "restated" else 1

    def _add(self, left, right, equal=False):
        scale = self._scale()
        self.model.rows.add(scale * left == scale * right if equal else scale * left <= scale * right)

    def _routed(self, expression):
        """The same amount, from a variable in other units."""
        for _ in range(self.rng.choice([0, 0, 1, 1, 2]) if self.twist == "restated" else 0):
            x, scale = self.model.route.add(), self._scale()
            self._add(x, scale * expression, equal=self.rng.random() < 0.6 or self.ceiling is not None)
            expression = x / scale
        return expression

    def _lots(self, j):
        """An expression that takes the whole numbers from 0 to 8, and perhaps more."""
        if self.penalties:
            self.model.add_component(f"trades{j}", trades := pyo.Var([0, 1], within=pyo.NonNegativeIntegers))
            return 2 * trades[0] - 3 * trades[1]
        domain, step = self.rng.choice(
            [
                (pyo.NonNegativeIntegers, 1),
                (pyo.Integers, -1),
                (pyo.RangeSet(0, 8), 1),
                (pyo.RangeSet(0, 24, 3), 1 / 3),
                (pyo.Set(initialize=[2.5 * count for count in range(9)]), 0.4),
            ]
        )
        if not domain.is_constructed() or domain.isfinite():
            self.model.add_component(f"domain{j}", domain)
        self.model.add_component(f"lots{j}", lots := pyo.Var(within=domain))
        return step * lots

    def _hired(self, j, capacity, most):
        self.model.add_component(f"hired{j}", hired := pyo.Var(within=pyo.Binary))
        if self.rng.random() < 0.3:
            either = Disjunction(expr=[[capacity <= 0, hired == 0], [hired == 1]])
            self.model.add_component(f"either{j}", either)
        else:
            self._add(capacity, self.rng.choice([1, 10, 100]) * most * hired)
        return hired

    def outcome(self, solver="highs"):
        """It is "right", "refused", "stopped", or else what is wrong with the answer of `solve_model`."""
        m, scale = self.model, float(sum(fund.weight * fund.scale for fund in self.funds))
        try:
            if self.twist == "edited":
                edit_at_random(m, m.fund0, self.rng)
                best = None if (plain := plain_optimum(m)) is None else plain / self.factor
            else:
                best = self.optimum()
            result = bkp.solve_model(m, solver=solver, gap=self.gap, time_limit=20)
        except (bkp.InputError, bkp.SolverError) as refusal:
            return (
                f"unnamed in {refusal}"
                if self.twist == "edited" and "fund" not in str(refusal)
                else "refused"
            )
        if result.status == "time_limit":  # unbounded integers can stall any solver
            return "stopped"
        if best is None or result.status != "optimal":
            return "right" if (best, result.status) == (None, "infeasible") else f"{result}, but it is {best}"
        value, bound, loaded = (
            (x - self.shift) / self.factor for x in (result.value, result.bound, m.goal())
        )
        noise = 1e-6 * scale + 1e-8 * abs(best) + 1e-14 * abs(self.shift / self.factor)
        allowed = self.gap * scale + noise
        is_right = best - allowed <= value <= best + noise and best - noise <= bound <= best + allowed
        if is_right and abs(loaded - value) <= noise and (not self.gap or self._is_feasible()):
            return "right"
        return f"{value}, {bound} and {loaded} in the model, but the optimum is {best}"

    def _is_feasible(self):
        """A gap may cost value, but no sector may exceed its share, and no value its worst case."""
        blocks = (self.model.component(f"fund{j}") for j in range(len(self.funds)))
        points = [
            (min(max(b.capacity(), 0), fund.f.end), b.value(), fund) for b, fund in zip(blocks, self.funds)
        ]
        return all(
            fund.allows(capacity, 1e-6 * fund.f.end) and value <= fund.f(capacity) + 1e-6 * fund.scale
            for capacity, value, fund in points
        )
