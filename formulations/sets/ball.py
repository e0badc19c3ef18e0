r"""Balls and ellipsoids.

With the positions $z$ of the profits in their ranges, and a matrix $L$ that is the identity for a ball:

$$2z - 1 = L v, \qquad \sum_i \lvert v_i \rvert^p \le 1.$$

The linear form is an outer approximation. It introduces shares $t_i \ge \lvert v_i \rvert^p$ whose sum is at
most 1, and keeps only some tangents of each of these curves. So it admits points outside the set.

For $p = 2$, the *lifted* form is a polyhedron that all but equals the ball. It joins the lengths in pairs,
and the results in pairs again. A join turns its pair $(\xi, \eta) \ge 0$ towards the first axis, and folds
it there, $L$ times and by ever smaller angles $\theta_l = \pi / 2^{l + 1}$:

$$\xi_l = \xi_{l-1} \cos \theta_l + \eta_{l-1} \sin \theta_l, \qquad
\eta_l \ge \lvert \eta_{l-1} \cos \theta_l - \xi_{l-1} \sin \theta_l \rvert, \qquad
\eta_L \le \xi_L \tan \theta_L.$$

Then $\xi_L$ is at least $\cos \theta_L$ times the pair's length, and can be as small as that length. With
$L = 12$, each round of joins makes the radius too large by under $10^{-7}$.

Source: outer approximation by tangents is Kelley's (1960), and the lifted form is Ben-Tal and Nemirovski's
(2001).
"""

from __future__ import annotations

import math
from collections import deque
from typing import Any

import numpy as np
import pyomo.environ as pyo

_NEGLIGIBLE_SHARE = 1e-6
_FOLDS = 12


def outer_ball(block: Any, positions: Any, factor: np.ndarray | None, power: float) -> None:
    """The first tangents touch where an item takes all, half, a quarter, ... of the shares."""
    _coordinates(block, positions, factor)
    block.share = pyo.Var(block.length.index_set(), bounds=(0, 1))
    block.within_radius = pyo.Constraint(expr=sum(block.share.values()) <= 1)
    block.tangents = pyo.ConstraintList()
    for i in block.length:
        for halvings in range(len(block.length).bit_length() + 2):
            add_tangent(block, i, 0.5 ** (halvings / power), power)


def add_tangent(block: Any, item: int, length: float, power: float) -> None:
    """t_i ≥ the tangent of |v_i|^p at |v_i| = length."""
    share = length**power
    if share > _NEGLIGIBLE_SHARE:
        block.tangents.add(
            block.share[item] >= share + power * share / length * (block.length[item] - length)
        )


def violated_tangents(block: Any, power: float) -> list[tuple[int, float]]:
    """The axes whose share is too small in the block's solution, each with the length to touch it at."""
    lengths = {i: abs(coordinate.value) for i, coordinate in block.coordinate.items()}
    slack = _NEGLIGIBLE_SHARE / len(lengths)
    return [(i, length) for i, length in lengths.items() if length**power > block.share[i].value + slack]


def lifted_ball(block: Any) -> None:
    """Add the lifted form to the block of an `outer_ball` whose power is 2."""
    block.folded = pyo.VarList(bounds=(0, 1))
    block.folds = pyo.ConstraintList()
    lengths = deque(block.length.values())
    while len(lengths) > 1:
        along, across = lengths.popleft(), lengths.popleft()
        for angle in (math.pi / 2 ** (fold + 2) for fold in range(_FOLDS)):
            turned = block.folded.add()
            height = math.cos(angle) * across - math.sin(angle) * along
            block.folds.add(turned == math.cos(angle) * along + math.sin(angle) * across)
            along = turned
            across = block.folded.add()
            block.folds.add(across >= height)
            block.folds.add(across >= -height)
        block.folds.add(across <= math.tan(angle) * along)
        lengths.append(along)


def nonlinear_ball(block: Any, positions: Any, factor: np.ndarray | None, power: float) -> None:
    """The set itself, for solvers that take convex nonlinear rows."""
    _coordinates(block, positions, factor)
    block.within_radius = pyo.Constraint(expr=sum(block.length[i] ** power for i in block.length) <= 1)


def _coordinates(block: Any, positions: Any, factor: np.ndarray | None) -> None:
    """v, with length_i ≥ |v_i|. Without a factor the axes are the items."""
    axes = range(len(positions) if factor is None else factor.shape[1])
    block.coordinate = pyo.Var(axes, bounds=(-1, 1))
    block.length = pyo.Var(axes, bounds=(0, 1))
    block.length_up = pyo.Constraint(axes, rule=lambda _, j: block.coordinate[j] <= block.length[j])
    block.length_down = pyo.Constraint(axes, rule=lambda _, j: -block.coordinate[j] <= block.length[j])

    @block.Constraint(positions.index_set())
    def mapped(_: Any, i: int) -> Any:
        if factor is None:
            return 2 * positions[i] - 1 == block.coordinate[i]
        moving = np.flatnonzero(factor[i]).tolist()
        return 2 * positions[i] - 1 == sum(factor[i, j] * block.coordinate[j] for j in moving)
