"""Bounds that outlive a separation problem.

A region of a search keeps the line d·x ≥ intercept + slope·b that last bounded it, and the range
[least, most] of the capacities that it can fill.
"""

from __future__ import annotations

import numpy as np

from bkp_models.search.separation import Separation

LINE_FIELDS = [(name, float) for name in ("intercept", "slope", "least", "most")]


def line_bounds(lines: np.ndarray, separation: Separation) -> np.ndarray:
    bounds = lines["intercept"] + separation.least_cost(lines["slope"] - separation.slope)
    bounds[(lines["least"] > separation.high) | (lines["most"] < separation.low)] = np.inf
    return bounds
