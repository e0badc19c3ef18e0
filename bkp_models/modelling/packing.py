"""`packing` on a block: the follower's packing in every scenario at once.

No variable can stand for that, so each entry is a Pyomo parameter without a value. `solve_model` replaces
them by worst cases. Any other solver, and any writer of files, stops at a row that has one.
"""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.param import IndexedParam

from bkp_models.base.errors import InputError
from bkp_models.problem.instance import Instance, item_indices

PLACEHOLDERS = "packing_needs_bkp_solve_model"


@Mapping.register
class Packing(IndexedParam, pyo.Expression):
    """The share of each item that the follower packs. A whole number is a position, and text is a name.

    It is an `Expression` only because `sum_product` asks for one.
    """

    def __init__(self, block: Any, instance: Instance) -> None:
        super().__init__(range(len(instance)))
        self._instance = instance
        self._shares = pyo.Param(range(len(instance)), mutable=True, within=pyo.Reals)
        block.add_component(PLACEHOLDERS, self._shares)

    def __getitem__(self, item: Any) -> Any:
        if isinstance(item, slice):
            return super().__getitem__(item)
        if not isinstance(item, Integral):
            return self._shares[item_indices(self._instance, [item])[0]]
        if not 0 <= int(item) < len(self):
            raise InputError(
                f"packing has no position {item}: its positions run from 0 to {len(self) - 1}. "
                "Give an item's name or id as text"
            )
        return self._shares[int(item)]

    def __contains__(self, item: object) -> bool:
        return item in range(len(self)) or item in (self._instance.items or ())

    get = Mapping.get

    def __len__(self) -> int:
        return len(self._instance)


class YieldsPacking:
    """Lets a user's own component take the name `packing`."""

    def add_component(self, name: str, component: Any) -> None:
        self._make_room_for(name)
        super().add_component(name, component)  # type: ignore[misc]

    def __setattr__(self, name: str, value: Any) -> None:
        self._make_room_for(name)
        super().__setattr__(name, value)

    def _make_room_for(self, name: str) -> None:
        if name == "packing" and isinstance(vars(self).get(name), Packing):
            self.del_component(name)  # type: ignore[attr-defined]
