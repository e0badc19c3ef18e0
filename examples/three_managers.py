"""An investor splits 150 between three managers, in lots of 5. Each manager who is hired takes a fee of 4."""

from pathlib import Path

import pyomo.environ as pyo

import bkp_models as bkp

LOT, BUDGET, FEE = 5, 150, 4
MANAGERS = {
    name: bkp.read(Path(__file__).parent / f"investor-{name}.json")
    for name in ("interval", "simplex", "ellipsoid")
}

m = pyo.ConcreteModel()
m.manager = pyo.Block(list(MANAGERS), rule=lambda _, name: bkp.robust_block(MANAGERS[name]))
m.lots = pyo.Var(list(MANAGERS), within=pyo.NonNegativeIntegers)
m.hired = pyo.Var(list(MANAGERS), within=pyo.Binary)
m.whole_lots = pyo.Constraint(list(MANAGERS), rule=lambda m, k: m.manager[k].capacity == LOT * m.lots[k])
m.only_if_hired = pyo.Constraint(list(MANAGERS), rule=lambda m, k: LOT * m.lots[k] <= BUDGET * m.hired[k])
m.cash = pyo.Constraint(expr=LOT * sum(m.lots.values()) <= BUDGET)
m.gain = pyo.Objective(expr=sum(m.manager[k].value - FEE * m.hired[k] for k in MANAGERS), sense=pyo.maximize)

result = bkp.solve_model(m)
print(f"{result.status}: the investor is sure of {result.value:.4f}")
for name in MANAGERS:
    print(f"  {name}: {m.lots[name].value:.0f} lots, worth at least {m.manager[name].value.value:.4f}")
