"""Finding the scenarios of a leader's block, and writing their rows."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from bkp_models.base.catalogue import Record, suspecting
from bkp_models.base.errors import InputError, brief
from bkp_models.base.types import Method
from bkp_models.methods.milp import leader_block, single_level
from bkp_models.modelling.block import BlockRecord
from bkp_models.modelling.rules import digest_of_rule
from bkp_models.problem.follower import OrderedScenario
from bkp_models.search.state import Run

FindsScenarios = Callable[[Run, single_level.Tracer], list[OrderedScenario]]


def filled(
    block: Any,
    run: Run,
    formulation: Record,
    method: Method,
    complete: bool,
    partial_scenarios: FindsScenarios = single_level.all_scenarios,
    choose_limits: bool = False,
) -> BlockRecord:
    """Give the block all its scenarios if they are listed or asked for, and else the `partial_scenarios`.

    The block gets its handles too, unless it has them already.
    """
    instance = run.instance
    if complete not in (True, False):
        raise InputError(f"complete must be True or False, not {brief(complete)}")
    leader_block.check_sizes_suit(instance, formulation)
    # Without the instance's own limits, the scenarios decide f under any limits.
    listed = leader_block.all_deciding_scenarios(
        instance.replace(item_limits=None) if choose_limits else instance, formulation
    )
    is_complete = bool(listed or complete or formulation.writes_envelope)
    if choose_limits and is_complete and not listed:
        raise InputError(
            f"a block that chooses its item limits cannot be complete for a {instance.uncertainty.kind} set, "
            "since other limits need other scenarios; leave it incomplete, and use solve_model"
        )
    find = single_level.all_scenarios if is_complete else partial_scenarios
    with suspecting(run.plan.method.suspect):
        scenarios = listed or find(run, run.plan.method.trace)
    if block.component("capacity") is None:
        leader_block.add_handles(block, instance, choose_limits)
    leader_block.add_scenarios(block, instance, formulation, scenarios)
    rule = digest_of_rule(instance.uncertainty)
    return BlockRecord(instance, formulation, scenarios, is_complete, choose_limits, method, rule=rule)
