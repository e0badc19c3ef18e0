"""At most a fifth of the money in crypto, whatever the manager expects.

A limit on his packing must hold in every scenario, so it is a worst case of its own. Give crypto the
value −size and all else 0: the second block's `value` is then minus the most that he may put into crypto.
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
in_crypto = [-size * (item == "crypto") for item, size in zip(investor.items, investor.sizes)]
exposure = investor.replace(leader_values=in_crypto)

m = pyo.ConcreteModel()
m.fund, m.crypto = bkp.robust_block(investor), bkp.robust_block(exposure)
m.same_money = pyo.Constraint(expr=m.crypto.capacity == m.fund.capacity)
m.limit = pyo.Constraint(expr=-m.crypto.value <= SHARE * m.fund.capacity)
m.gain = pyo.Objective(expr=m.fund.value, sense=pyo.maximize)

result = bkp.solve_model(m)
print(f"without the limit she is sure of {bkp.solve(investor).value:.4f}")
print(f"with it, {result.status}: {result.value:.4f} at capacity {m.fund.capacity.value:.4f}")
print(f"the most that he may put into crypto: {-m.crypto.value.value + 0:.4f}")
for name, worst in result.worst_cases.items():
    print(
        f"worst case for {name}:",
        *(item for item, share in zip(investor.items, worst.packing) if share),
        sep="  ",
    )
