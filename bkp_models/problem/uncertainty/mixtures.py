"""Which points of the unit box are convex combinations of others."""

from __future__ import annotations

import numpy as np

from bkp_models.solvers.linear import LinearProgram

_ROUNDING = 1e-12  # a mixture that was computed in floats misses by less; the searches allow for far more


def nearest_mixture(points: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, float]:
    """The w and t of min t with |Σ_s w_s·point_s − target| ≤ t, over weights w ≥ 0 that sum to 1."""
    count = len(points)
    ones = np.ones((len(target), 1))
    program = LinearProgram(np.r_[np.zeros(count), 1], np.zeros(count + 1), np.r_[np.ones(count), 2])
    program.add_rows(np.r_[np.ones(count), 0][None], 1, 1)
    program.add_rows(np.hstack([points.T, -ones]), -np.inf, target)
    program.add_rows(np.hstack([points.T, ones]), target, np.inf)
    optimum = program.solve()
    return optimum.point[:-1], optimum.objective


def extreme_points(points: np.ndarray, enough: int) -> np.ndarray:
    """A mask of points with the same convex hull. It stops looking once over `enough` must stay.

    The outermost come first: they are the likeliest to be extreme, and to span many of the others.
    """
    kept = np.ones(len(points), dtype=bool)
    extreme = np.zeros(len(points), dtype=bool)
    for at_end in (points == points.min(axis=0), points == points.max(axis=0)):
        extreme |= at_end[:, at_end.sum(axis=0) == 1].any(axis=1)
    for s in np.argsort(-np.linalg.norm(points - points.mean(axis=0), axis=1)).tolist():
        if extreme.sum() > enough:
            break
        if kept[s] and not extreme[s]:
            others = np.flatnonzero(kept & (np.arange(len(points)) != s))
            support = others[nearest_mixture(points[others], points[s])[0] > 0]
            kept &= ~_in_simplex(points[support], points) | np.isin(np.arange(len(points)), support)
            extreme[s] = kept[s]
    return kept


def _in_simplex(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Checked far more finely than an LP could, and never outside the corners' own box."""
    edges = corners[1:] - corners[0]
    shares = np.linalg.lstsq(edges.T, (points - corners[0]).T, rcond=None)[0].T
    weights = np.c_[1 - shares.sum(axis=1), shares].clip(0)
    mixtures = weights @ corners / weights.sum(axis=1, keepdims=True)
    in_box = (corners.min(axis=0) <= points) & (points <= corners.max(axis=0))
    return (in_box & (np.abs(mixtures - points) <= _ROUNDING)).all(axis=1)
