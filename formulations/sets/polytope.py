r"""Polytopes.

The rows are rewritten for the positions $z$ of the profits in their ranges, and scaled to a largest entry of
1:

$$A z \le h.$$
"""

from __future__ import annotations

from typing import Any

import numpy as np


def polytope(block: Any, positions: Any, matrix: np.ndarray, limits: np.ndarray) -> None:
    @block.Constraint(range(len(matrix)))
    def facet(_: Any, j: int) -> Any:
        return sum(matrix[j, i] * positions[i] for i in np.flatnonzero(matrix[j]).tolist()) <= limits[j]
