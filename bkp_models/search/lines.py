"""Bounds that outlive a challenge.

A region of a search keeps the line d·x ≥ intercept + slope·b that last bounded it, and the range
[least, most] of the capacities that it can fill.
"""

from __future__ import annotations

import numpy as np

from bkp_models.search.challenge import Challenge

LINE_FIELDS = [(name, float) for name in ("intercept", "slope", "least", "most")]


def line_bounds(lines: np.ndarray, challenge: Challenge) -> np.ndarray:
    bounds = lines["intercept"] + challenge.least_cost(lines["slope"] - challenge.slope)
    bounds[(lines["least"] > challenge.high) | (lines["most"] < challenge.low)] = np.inf
    return bounds
