"""An investor writes a mandate that caps assets in steps of a half. Each cap costs a fee."""

from pathlib import Path

import pyomo.environ as pyo

import bkp_models as bkp

investor = bkp.read(Path(__file__).with_name("investor-simplex.json"))
assets = range(len(investor))

m = pyo.ConcreteModel()
m.fund = bkp.robust_block(investor, choose_limits=True)
m.halves = pyo.Var(assets, within=pyo.Integers, bounds=(0, 2))  # that the cap takes away
m.cap = pyo.Constraint(assets, rule=lambda m, i: m.fund.item_limit[i] == 1 - m.halves[i] / 2)
m.short_mandate = pyo.Constraint(expr=sum(m.halves.values()) <= 3)
m.gain = pyo.Objective(expr=m.fund.value - 1.5 * sum(m.halves.values()), sense=pyo.maximize)

result = bkp.solve_model(m)
mandate = {investor.items[i]: 1 - m.halves[i].value / 2 for i in assets if m.halves[i].value}
print(result.status, result.value, "at capacity", m.fund.capacity.value, "under", mandate)
