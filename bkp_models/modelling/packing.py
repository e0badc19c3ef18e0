"""`packing` on a block: the follower's packing in every scenario at once.

No one variable can stand for that. So each entry is a placeholder with a guard, which stops any solver and
any writer of files. `solve_model` and `to_milp` replace the entries by worst cases.
"""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.param import IndexedParam

from bkp_models.base.errors import InputError
from bkp_models.modelling.guard import Unfit, new_guard
from bkp_models.problem.instance import Instance, item_indices

_NO_VARIABLE = Unfit(
    "its packing stands for the follower's packing in every scenario at once, which no solver or file knows. "
    "Solve the model with solve_model, whose result has the packings in worst_cases, or take the plain copy "
    "that to_milp(model) returns",
    even_for_solve_model=True,
)


@Mapping.register
class Packing(IndexedParam, pyo.Expression):
    """The share of each item that the follower packs. A whole number is a position, and text is a name.

    It is an `Expression` only because `sum_product` asks for one.
    """

    def __init__(self, block: Any, instance: Instance) -> None:
        super().__init__(range(len(instance)))
        self._instance = instance
        self._shares = block.bkp_shares = pyo.Var(range(len(instance)), bounds=(0, 1), dense=False)
        self._guard = new_guard(block, "bkp_packing_guard", [_NO_VARIABLE])

    def __getitem__(self, item: Any) -> Any:
        if isinstance(item, slice):
            return super().__getitem__(item)
        if not isinstance(item, Integral):
            return self._shares[item_indices(self._instance, [item])[0]] + self._guard
        if not 0 <= int(item) < len(self):
            raise InputError(
                f"packing has no position {item}: its positions run from 0 to {len(self) - 1}. "
                "Give an item's name or id as text"
            )
        return self._shares[int(item)] + self._guard

    def __contains__(self, item: object) -> bool:
        return item in range(len(self)) or item in (self._instance.items or ())

    get = Mapping.get

    def __len__(self) -> int:
        return len(self._instance)
