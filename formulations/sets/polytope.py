"""matrix·z ≤ limits."""

from __future__ import annotations

from typing import Any

import numpy as np


def polytope(block: Any, positions: Any, matrix: np.ndarray, limits: np.ndarray) -> None:
    @block.Constraint(range(len(matrix)))
    def facet(_: Any, j: int) -> Any:
        return sum(matrix[j, i] * positions[i] for i in np.flatnonzero(matrix[j]).tolist()) <= limits[j]
