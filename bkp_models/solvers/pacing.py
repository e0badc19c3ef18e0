"""Checkpoints inside formulations and users' rules, which know nothing of time limits.

Each row that they write reads some variables. So those variables keep the `pace`.
"""

from __future__ import annotations

import logging
from typing import Any

from pyomo.core.base.block import ScalarBlock
from pyomo.core.base.var import IndexedVar

from bkp_models.base.limits import is_winding_up, pace

# Pyomo would report a search that stops inside a rule as a fault of that rule.
logging.getLogger("pyomo.core").addFilter(lambda _: not is_winding_up())


class PacedVar(IndexedVar):
    def __getitem__(self, index: Any) -> Any:
        pace(1)
        return super().__getitem__(index)


class PacedBlock(ScalarBlock):
    """Its indexed variables become paced."""

    def add_component(self, name: str, component: Any) -> None:
        if type(component) is IndexedVar:
            component.__class__ = PacedVar
        super().add_component(name, component)
