"""A set with a logical condition: the manager expects much of crypto only if utilities do well too."""

from pathlib import Path

import pyomo.environ as pyo

import bkp_models as bkp

investor = bkp.read(Path(__file__).parent / "investor-interval.json")
lower, upper = investor.uncertainty.lower, investor.uncertainty.upper
crypto, utilities = investor.items.index("crypto"), investor.items.index("utilities")


def crypto_only_in_a_boom(block, profits):
    block.boom = pyo.Var(within=pyo.Binary)

    def high_if_boom(item):
        return lower[item] + (upper[item] - lower[item]) * block.boom

    block.crypto_needs_it = pyo.Constraint(expr=profits[crypto] <= high_if_boom(crypto))
    block.utilities_follow = pyo.Constraint(expr=profits[utilities] >= high_if_boom(utilities))


without_rule = bkp.solve(investor)
with_rule = bkp.solve(investor.replace(uncertainty=bkp.Custom(lower, upper, crypto_only_in_a_boom)))
print(f"without the condition: {without_rule.value:.4f} at capacity {without_rule.capacity:.4f}")
print(f"with the condition:    {with_rule.value:.4f} at capacity {with_rule.capacity:.4f}")
