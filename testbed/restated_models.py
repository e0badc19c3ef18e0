"""One small model written in many ways, all with the same optimum.

One or two blocks share a cash limit. They may be bought in lots and charge a fee, the first may have
to reach a floor, and the objective may have a ceiling. The oracle is plain Pyomo on the vertices of
each block's exact envelope, in tame units. A restatement draws other units for the blocks and rows,
other domains for the lots, and an objective that is scaled, shifted, negated or routed through variables.
"""

import itertools
import math
import random
from fractions import Fraction

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.gdp import Disjunction

import bkp_models as bkp
from testbed.random_instances import in_other_units

KINDS = ("certain", "finite", "interval", "product", "simplex", "budget", "cardinality", "hull")


class RestatedModel:
    def __init__(self, seed):
        self.seed, rng = seed, random.Random(f"restated/{seed}")
        self.funds = [self._fund(rng) for _ in range(rng.randint(1, 2))]
        self.curves = [bkp.value_function(fund, "enumerate").vertices for fund in self.funds]
        self.scales = [sum(map(abs, fund.leader_values)) for fund in self.funds]
        self.cash = sum(fund.capacity[1] for fund in self.funds) * rng.uniform(0.2, 0.9)
        self.weights = [rng.choice([1, 1, 2, 0.5]) for _ in self.funds]
        self.fees = [rng.choice([0, 0, rng.uniform(0, 0.1) * scale]) for scale in self.scales]
        self.lots = [rng.choice([0, 0, fund.capacity[1] // 7 + 1]) for fund in self.funds]
        peak = max(value for _, value in self.curves[0])
        self.floor = rng.choice([None, None, rng.uniform(-0.2, 1.2) * (peak or 1)])
        self.ceiling = rng.choice([None, None, None, rng.uniform(0.3, 1) * peak + 1])

    @staticmethod
    def _fund(rng):
        fund = bkp.generate(rng.choice(KINDS), rng.randint(2, 5), rng.randrange(10**6))
        values = [rng.randint(-6, 12) or 1 for _ in fund.sizes]
        return fund.replace(leader_values=values, capacity=None, capacity_price=rng.choice([0, 0, 0.01]))

    def optimum(self):
        """None if the model is infeasible."""
        m, gain, capacities = pyo.ConcreteModel(), 0, []
        m.rows, m.fund = pyo.ConstraintList(), pyo.Block(range(len(self.funds)))
        for j, (fund, curve) in enumerate(zip(m.fund.values(), self.curves)):
            pieces = list(itertools.pairwise(curve))
            fund.on, fund.along = pyo.Var(range(len(pieces)), within=pyo.Binary), pyo.Var(range(len(pieces)))
            for k in fund.on:
                m.rows.add(fund.along[k] >= 0)
                m.rows.add(fund.along[k] <= fund.on[k])
            m.rows.add(sum(fund.on.values()) == 1)
            capacity, f = (
                sum(
                    p[axis] * fund.on[k] + (q[axis] - p[axis]) * fund.along[k]
                    for k, (p, q) in enumerate(pieces)
                )
                for axis in (0, 1)
            )
            fund.value, fund.hired, fund.lots = (
                pyo.Var(),
                pyo.Var(within=pyo.Binary),
                pyo.Var(within=pyo.Integers),
            )
            m.rows.add(fund.value <= f)
            m.rows.add(capacity <= curve[-1][0] * fund.hired)
            if self.lots[j]:
                m.rows.add(capacity == self.lots[j] * fund.lots)
            gain += self.weights[j] * fund.value - self.fees[j] * fund.hired
            capacities.append(capacity)
        m.rows.add(sum(capacities) <= self.cash)
        if self.floor is not None:
            m.rows.add(m.fund[0].value >= self.floor)
        if self.ceiling is not None:
            m.rows.add(gain <= self.ceiling)
        m.gain = pyo.Objective(expr=gain, sense=pyo.maximize)
        options = {"mip_feasibility_tolerance": 1e-9, "presolve": "off"}
        return (
            SolverFactory("highs")
            .solve(
                m,
                rel_gap=0,
                abs_gap=0,
                solver_options=options,
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
            )
            .incumbent_objective
        )

    def restated(self):
        """The model, and the `factor` and `shift` for which its objective is factor·gain + shift."""
        rng, m = random.Random(f"way/{self.seed}"), pyo.ConcreteModel()

        def unit(*exponents):
            return 10.0 ** rng.choice([0] * len(exponents) + list(exponents))

        def add(left, right, equal=False):
            scale = unit(-9, -6, -3, 3, 6, 9)
            m.rows.add(scale * left == scale * right if equal else scale * left <= scale * right)

        def routed(expression):
            """The same amount, from a variable in other units."""
            for _ in range(rng.choice([0, 0, 1, 1, 2])):
                x, scale = m.route.add(), unit(-9, -6, -3, 3, 6, 9)
                add(x, scale * expression, equal=rng.random() < 0.6 or self.ceiling is not None)
                expression = x / scale
            return expression

        m.rows, m.route = pyo.ConstraintList(), pyo.VarList()
        gain, capacities = 0, []
        for j, fund in enumerate(self.funds):
            size, worth = unit(-6, -3, 3, 6), unit(-6, -3, 3, 6)
            block = bkp.robust_block(
                in_other_units(fund, Fraction(str(size)), 1, Fraction(str(worth)), range(len(fund))),
                rng.choice(["ordered", "kkt", "envelope"]),
            )
            m.add_component(f"fund{j}", block)
            capacities.append(block.capacity / size)
            self._add_lots(m, j, capacities[-1], rng, add)
            gain += self.weights[j] * routed(block.value / worth)
            if self.fees[j]:
                gain -= self.fees[j] * self._hired(m, j, capacities[-1], rng, add)
            if j == 0 and self.floor is not None:
                add(self.floor, block.value / worth)
        add(sum(capacities), self.cash)
        sense = rng.choice([1, -1])
        factor = sense * unit(-9, -6, -3, 3, 6, 9)
        shift = factor * rng.choice([0, 0, 0, 1e3, -1e6, 1e9])
        inside = rng.choice([0, shift])  # so much of the constant goes through the variables too
        objective = factor * routed(gain + inside / factor) + (shift - inside)
        m.goal = pyo.Objective(expr=objective, sense=-sense)
        if self.ceiling is not None:
            add((m.goal - shift) / factor, self.ceiling)
        if any(True for _ in m.component_objects(Disjunction)):
            pyo.TransformationFactory(rng.choice(["gdp.bigm", "gdp.hull"])).apply_to(m)
        return m, factor, shift

    def _add_lots(self, m, j, capacity, rng, add):
        if not (lot := self.lots[j]):
            return
        domain, step = rng.choice(
            [
                (pyo.NonNegativeIntegers, lot),
                (pyo.Integers, -lot),
                (pyo.RangeSet(0, 8), lot),
                (pyo.RangeSet(0, 24, 3), lot / 3),
                (pyo.Set(initialize=[lot * n for n in range(8)]), 1),
            ]
        )
        if not domain.is_constructed() or domain.isfinite():
            m.add_component(f"domain{j}", domain)
        m.add_component(f"lots{j}", lots := pyo.Var(within=domain))
        add(capacity, step * lots, equal=True)

    def _hired(self, m, j, capacity, rng, add):
        m.add_component(f"hired{j}", hired := pyo.Var(within=pyo.Binary))
        if rng.random() < 0.3:
            m.add_component(f"either{j}", Disjunction(expr=[[capacity <= 0, hired == 0], [hired == 1]]))
        else:
            add(capacity, rng.choice([1, 10, 100]) * self.funds[j].capacity[1] * hired)
        return hired

    def contradiction(self, solver):
        """What is wrong with the answer of `solve_model`, if anything."""
        best, (m, factor, shift) = self.optimum(), self.restated()
        result = bkp.solve_model(m, solver=solver, time_limit=20)
        if result.status == "time_limit":
            raise TimeoutError
        if best is None or result.status != "optimal":
            return None if (best, result.status) == (None, "infeasible") else f"{result}, but it is {best}"
        allowed = 1e-6 * sum(map(math.prod, zip(self.weights, self.scales))) + 1e-14 * abs(shift / factor)
        found = [(x - shift) / factor for x in (result.value, result.bound, pyo.value(m.goal))]
        return f"{found}, but the optimum is {best}" if max(abs(x - best) for x in found) > allowed else None
