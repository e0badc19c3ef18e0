"""A large model of a user."""

import pyomo.environ as pyo

import bkp_models as bkp
from testbed import families


def under_one_cash_limit(blocks: int, items: int) -> pyo.ConcreteModel:
    """Blocks of the budget family, with cash for a fifth of their total size."""
    funds = [bkp.Instance.from_dict(families.instance("budget", items, seed + 1)) for seed in range(blocks)]
    m = pyo.ConcreteModel()
    m.fund = pyo.Block(range(blocks), rule=lambda _, j: bkp.robust_block(funds[j]))
    m.cash = pyo.Constraint(expr=sum(m.fund[:].capacity) <= sum(sum(fund.sizes) for fund in funds) / 5)
    m.gain = pyo.Objective(expr=sum(m.fund[:].value), sense=pyo.maximize)
    return m
