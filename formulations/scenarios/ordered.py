r"""One scenario's packing by the incremental model of a piecewise linear curve.

With the items in the follower's order, and a binary $u_k$ (`full`) for each but the last:

$$x_{k+1} \le u_k \le x_k.$$

The LP relaxation is the convex hull of the scenario's curve.

Source: see Vielma, Ahmed and Nemhauser (2010) for the incremental model.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo


def ordered(block: Any, packing: Sequence[Any]) -> None:
    places = range(len(packing) - 1)
    block.full = pyo.Var(places, within=pyo.Binary)
    block.whole_if_full = pyo.Constraint(places, rule=lambda _, k: block.full[k] <= packing[k])
    block.next_only_if_full = pyo.Constraint(places, rule=lambda _, k: packing[k + 1] <= block.full[k])
