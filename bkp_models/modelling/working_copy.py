"""A copy of a user's model, made ready for the master. Nothing of hers changes until there is an answer."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.core.expr.calculus.diff_with_pyomo import DifferentiationException
from pyomo.gdp.disjunct import DisjunctData
from pyomo.repn import generate_standard_repn

from bkp_models.base.errors import InputError
from bkp_models.methods.milp.leader_block import fingerprint
from bkp_models.modelling.relaxed_block import is_robust
from bkp_models.modelling.repeats import cut_repeats
from bkp_models.problem.instance import value_scale
from bkp_models.solvers.inspection import (
    enclosing_blocks,
    only_objective,
    refuse_untransformed,
    used_variables,
)

_LARGEST_COST = 1e14
_READABLE = (1e-4, 1e7)  # a block's total size and Σ|d|, if solvers' absolute tolerances are to suit them


class WorkingCopy:
    """`model` is the copy of the block to solve, and `blocks` are the leader's blocks in it, by name."""

    def __init__(self, original: Any) -> None:
        *_, root = original, *enclosing_blocks(original)
        copy = root.clone()  # of the whole, since a sub-block's copy would share the variables outside it
        self._root = copy  # blocks hold their parents only weakly
        self.model = (
            copy if original is root else pyo.ComponentUID(original, context=root).find_component_on(copy)
        )
        self._originals = pyo.ComponentMap(zip(*(m.component_data_objects(pyo.Var) for m in (copy, root))))
        refuse_untransformed(self.model)
        self.objective = only_objective(self.model)
        self.blocks = {
            mine.name: block
            for block, mine in zip(*(m.block_data_objects(active=True) for m in (self.model, original)))
            if is_robust(block)
        }
        for block in self.blocks.values():
            _check_untransformed(block, copy)
        self._set_own_rows_aside()
        # A variable of a wholly different model is not copied.
        self._borrowed = [(x, x.value) for x in used_variables(self.model) if x not in self._originals]
        self._repeats = [] if self._borrowed else cut_repeats(self.model)

    @property
    def has_extreme_units(self) -> bool:
        instances = [block.bkp.instance for block in self.blocks.values()]
        scales = [x for i in instances for x in (i.sizes.floats.sum(), value_scale(i) or 1)]
        return not all(_READABLE[0] <= scale <= _READABLE[1] for scale in scales)

    def magnification(self) -> float:
        """A power of two for the objective, at least 1: scaling down would drown the values beside a penalty.

        Solvers overlook small costs, whether of a whole block or of one unit of its capacity.
        """
        totals = [block.bkp.instance.sizes.floats.sum() for block in self.blocks.values()]
        wanted = [max(100, total / 1000) / worth for worth, total in zip(self.worths, totals) if worth]
        costs = [
            abs(a) for a in generate_standard_repn(self.objective.expr, quadratic=False).linear_coefs if a
        ]
        most = _LARGEST_COST / max(costs, default=1)
        return 2.0 ** max(0, round(math.log2(min(max(wanted, default=1 / max(costs, default=1)), most))))

    @cached_property
    def worths(self) -> list[float]:
        """Σ|d| of each block, times its weight in the objective. If none has a plain one, each has 1."""
        scales = [value_scale(block.bkp.instance) for block in self.blocks.values()]
        try:
            slopes = differentiate(
                self.objective.expr, wrt_list=[b.value for b in self.blocks.values()], mode="reverse_symbolic"
            )
            weights = [abs(pyo.value(slope)) if pyo.is_fixed(slope) else 0 for slope in slopes]
        except (DifferentiationException, ValueError, ArithmeticError):
            weights = []
        return [weight * scale for weight, scale in zip(weights, scales)] if any(weights) else scales

    def hand_back(self, point: Any) -> None:
        """Give the user's variables these values, or leave them as they were if there are none."""
        for variable, value in self._borrowed:
            variable.set_value(value, skip_validation=True)
        if point is None:
            return
        point = pyo.ComponentMap(point.items())
        for repeat in self._repeats:
            repeat.restore(point)
        for x in self.model.component_data_objects(pyo.Var, active=True):
            if x.is_integer() and not x.fixed and x not in point and x in self._originals and x.value is None:
                self._originals[x].set_value(
                    min(max(0, math.ceil(x.lb or 0)), math.inf if x.ub is None else x.ub)
                )
        borrowed = pyo.ComponentMap((x, x) for x, _ in self._borrowed)
        for variable, value in point.items():
            if (own := self._originals.get(variable, borrowed.get(variable))) is not None and not own.fixed:
                own.set_value(value, skip_validation=True)

    def _set_own_rows_aside(self) -> None:
        """The master has a smaller model of each block. Its own stays only if the user has built on it."""
        inner = {
            id(part): part
            for block in self.blocks.values()
            for part in (*block.scenario.values(), *block.envelope.values())
        }
        untouched = {key for key, part in inner.items() if part.active and _is_as_built(part)}
        for key in untouched:
            inner[key].deactivate()
        active = set(map(id, self.blocks.values()))
        for variable in used_variables(self.model):
            for block in enclosing_blocks(variable):
                if id(block) in untouched:
                    block.activate()
                if is_robust(block) and id(block) not in active:
                    raise InputError(
                        f"the model uses {variable.name}, but its block is deactivated or not in the model"
                    )


def _is_as_built(part: Any) -> bool:
    return part.fingerprint == fingerprint(part)


def _check_untransformed(block: Any, root: Any) -> None:
    """The master writes rows over `capacity` and `value`, so those must still mean what they did."""
    factors = getattr(root, "component_scaling_factor_map", {})
    variables = [block.component(name) for name in ("capacity", "value")]
    if any(x is None or (factors and factors.get(x, 1) != 1) for x in variables):
        raise InputError(
            f"a transformation has renamed or rescaled the variables of {block.name}; "
            "solve the model as it was"
        )
    if any(isinstance(outer, DisjunctData) for outer in enclosing_blocks(block)):
        raise InputError(f"{block.name} lies in a Disjunct; put it outside, and the rows that use it inside")
