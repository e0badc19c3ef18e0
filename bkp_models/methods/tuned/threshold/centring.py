"""Taking the common move out of a set's ratios.

Adding one number to all the ratios changes no order. Stocks move together, so most of their ranges is such
a move. Without it the ranges are narrower, and say more about which items can be packed.
"""

from __future__ import annotations

import numpy as np

from bkp_models.base.exact import Numbers, decimal_of
from bkp_models.base.tuning import CONFLICTS
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty import Ellipsoid, Hull

_PADDING = 1e-7  # of the widest range, against rounding


def centred(instance: Instance) -> Instance:
    """An instance with the same patterns, and the same weights or axes, whose ranges may be narrower."""
    uncertainty, sizes = instance.uncertainty, instance.sizes
    if isinstance(uncertainty, Hull):
        ratios = np.array([vertex.floats for vertex in uncertainty.vertices]) / sizes.floats
        shifts = np.median(ratios - ratios.mean(axis=0), axis=1)
        if (
            np.ptp(ratios - shifts[:, None], axis=0).mean()
            < CONFLICTS.centring_below * np.ptp(ratios, axis=0).mean()
        ):
            moved = [
                v.exact - decimal_of(shift) * sizes.exact for v, shift in zip(uncertainty.vertices, shifts)
            ]
            return instance.replace(uncertainty=Hull(list(map(Numbers.of, moved))))
    if isinstance(uncertainty, Ellipsoid):
        axes = (uncertainty.reach / sizes.floats)[:, None] * uncertainty.factor
        own = axes - axes.mean(axis=0)
        reach, before = np.linalg.norm(own, axis=1), np.linalg.norm(axes, axis=1)
        if reach.mean() < CONFLICTS.centring_below * before.mean():
            reach += _PADDING * before.max()
            narrower = uncertainty.derived(factor=own / reach[:, None], reach=reach * sizes.floats)
            return instance.replace(uncertainty=narrower)
    return instance
