"""At most a fifth of the money goes into crypto, whatever the manager expects.

A row that uses a block's `packing` must hold in every scenario, so it has a worst case of its own.
"""

import pyomo.environ as pyo

import bkp_models as bkp

SHARE = 1 / 5
investor = bkp.Instance(
    items=["green bonds", "index fund", "real estate", "crypto", "private debt"],
    sizes=[20, 30, 25, 25, 40],
    leader_values=[9, 12, 8, 10, -30],
    uncertainty=bkp.Simplex(nominal=[180, 240, 175, 150, 120], budget=30),
)

m = pyo.ConcreteModel()
m.fund = bkp.robust_block(investor)
m.limit = pyo.Constraint(expr=25 * m.fund.packing["crypto"] <= SHARE * m.fund.capacity)
m.gain = pyo.Objective(expr=m.fund.value, sense=pyo.maximize)

result = bkp.solve_model(m)
print(f"Without the limit, the investor is sure of {bkp.solve(investor).value:.4f}.")
print(f"With it, the result is {result.status}: {result.value:.4f} at capacity {m.fund.capacity.value:.4f}.")
for name, worst in result.worst_cases.items():
    packed = [item for item, share in zip(investor.items, worst.packing) if share]
    print(f"In the worst case for {name}, the manager buys {', '.join(packed)}.")
