"""A follower formulation of your own, entered into a comparison."""

import pyomo.environ as pyo

import bkp_models as bkp


def pairwise(block, packing, ratios, data):
    """No threshold: an item that is started has at least the ratio of every item that is not full."""
    block.started = pyo.Var(data.items, within=pyo.Binary)
    block.full = pyo.Var(data.items, within=pyo.Binary)
    block.rows = pyo.ConstraintList()
    for i in data.items:
        block.rows.add(block.full[i] <= packing[i])
        block.rows.add(packing[i] <= block.started[i])
        for j in data.items:
            big_m = data.ratio_high[j] - data.ratio_low[i]
            if i != j and big_m > 0:
                block.rows.add(ratios[j] - ratios[i] <= big_m * (1 - block.started[i] + block.full[j]))


if __name__ == "__main__":
    instances = [bkp.generate(kind, items=8, seed=1) for kind in ("interval", "budget")]
    print(bkp.compare(instances, methods=["kkt", "critical-item", pairwise]))
