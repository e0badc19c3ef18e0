"""The leader's block: `capacity` and `value`, with value ≤ d·x^s − price·capacity for each scenario s."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from bkp_models.base.errors import unknown
from bkp_models.base.limits import checkpoint
from bkp_models.methods.milp.assembly import check_size_spread
from bkp_models.patterns.box import BoxRealiser
from bkp_models.problem.follower import Reply, listed_replies
from bkp_models.problem.instance import Instance, size_vectors, value_scale
from bkp_models.problem.standard_form import parts_of
from bkp_models.problem.uncertainty import Budgeted, Listed
from bkp_models.solvers.translation import set_unit
from formulations.scenarios.ordered import ordered
from formulations.scenarios.ranked_kkt import ranked_kkt

SCENARIO_BLOCKS = {"ordered": ordered, "kkt": ranked_kkt}
_FINENESS = 1e-2  # solvers see capacity and value in this share of their range, well above their tolerances


@dataclass(frozen=True)
class Robust:
    """What a leader's block stands for. It is kept on the block as `bkp`."""

    instance: Instance
    formulation: str

    def __post_init__(self) -> None:
        if self.formulation not in list(SCENARIO_BLOCKS):
            raise unknown("single-level formulation", self.formulation, SCENARIO_BLOCKS)
        for sizes in size_vectors(self.instance):
            check_size_spread(sizes.floats)


def all_deciding_replies(instance: Instance) -> list[Reply] | None:
    """Replies whose envelope is f at every capacity, if the set has few enough: lists and boxes do."""
    uncertainty = instance.uncertainty
    if isinstance(uncertainty, Listed):
        replies = listed_replies(instance)
    elif isinstance(uncertainty, Budgeted) and uncertainty.tariff.unlimited:
        boxes = [(part, BoxRealiser(part.instance)) for part in parts_of(instance)]
        replies = [part.lifted(box.head_reply(head)) for part, box in boxes for head in box.heads()]
    else:
        return None
    return list({(reply.wanted.tobytes(), id(reply.sizes)): reply for reply in replies}.values())


def fill_block(block: Any, robust: Robust, replies: Sequence[Reply]) -> Any:
    instance = robust.instance
    block.bkp = robust
    block.capacity = pyo.Var(bounds=tuple(instance.capacity), doc="the capacity that the leader buys")
    block.value = pyo.Var(doc="at most her worst-case gain, less the price of the capacity")
    block.scenario = pyo.Block(pyo.Any)
    set_unit(block, block.capacity, _FINENESS * instance.sizes.floats.sum())
    spending = abs(float(instance.capacity_price)) * instance.sizes.floats.sum()
    set_unit(block, block.value, _FINENESS * (value_scale(instance) or spending or 1))
    for reply in replies:
        add_scenario(block, reply)
    return block


def add_scenario(block: Any, reply: Reply) -> None:
    """The follower's packing under one reply, and the cap that it puts on the leader's value."""
    checkpoint()
    instance: Instance = block.bkp.instance
    own, order, idle = reply.sizes or instance.sizes, reply.wanted.tolist(), len(instance)
    scenario, wanted = block.scenario[len(block.scenario)], set(order)
    scenario.packing = pyo.Var(range(idle), bounds=lambda _, i: (0, int(i in wanted)), initialize=0)
    shares, sizes = {i: scenario.packing[i] for i in order}, list(own)
    excess = instance.capacity.at(1) - own.exact[order].sum()
    if excess > 0 or not order:  # capacity that the follower does not want goes to a last, worthless item
        scenario.idle = shares[idle] = pyo.Var(bounds=(0, 1))
        sizes.append(float(excess))
    scenario.fill = pyo.Constraint(expr=sum(sizes[i] * x for i, x in shares.items()) == block.capacity)
    SCENARIO_BLOCKS[block.bkp.formulation](scenario, list(shares.values()))
    gain = sum(instance.leader_values[i] * shares[i] for i in order)
    scenario.caps_value = pyo.Constraint(
        expr=block.value <= gain - float(instance.capacity_price) * block.capacity
    )
