r"""Product sets.

Each position $z_i$ is one of the item's own options $o_{ij}$, which are chosen by binaries $y_{ij}$:

$$z_i = \sum_j o_{ij} y_{ij}, \qquad \sum_j y_{ij} = 1.$$
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo


def product(block: Any, positions: Any, options: Sequence[Sequence[float]]) -> None:
    block.chosen = pyo.Var([(i, j) for i in positions for j in range(len(options[i]))], within=pyo.Binary)

    @block.Constraint(positions.index_set())
    def one_option(_: Any, i: int) -> Any:
        return sum(block.chosen[i, j] for j in range(len(options[i]))) == 1

    @block.Constraint(positions.index_set())
    def at_option(_: Any, i: int) -> Any:
        return positions[i] == sum(option * block.chosen[i, j] for j, option in enumerate(options[i]))
