"""The shortest vector in a polyhedron, by the dual active-set method of Goldfarb and Idnani (1983)."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bkp_models.base.errors import SolverError
from bkp_models.base.limits import checkpoint

_MET = 1e-12  # a row that is violated by no more counts as met


class Projection(NamedTuple):
    """For any duals y ≥ 0, every solution has ‖v‖ ≥ y·limits / ‖Aᵀy‖. That proves a failure."""

    point: np.ndarray
    duals: np.ndarray
    found: bool


def shortest_solution(matrix: np.ndarray, limits: np.ndarray, longest: float) -> Projection:
    """min ‖v‖ with matrix·v ≥ limits, unless that exceeds `longest`. The rows may be dependent.

    Each iterate is the shortest vector that meets its active rows, so its length only grows.
    """
    point = np.zeros(matrix.shape[1])
    duals = np.zeros(len(limits))
    active = _ActiveRows(matrix)
    for _ in range(20 * len(limits) + 1):
        violations = limits - matrix @ point
        violations[active.rows] = 0
        if violations.max(initial=0) <= _MET:
            return Projection(point, duals, True)
        row = int(violations.argmax())
        while True:
            rows = active.rows
            shares, direction = active.decompose(matrix[row])
            room = np.divide(duals[rows], shares, out=np.full(len(rows), np.inf), where=shares > 1e-14)
            partial = room.min(initial=np.inf)
            square = direction @ direction
            whole = (limits[row] - matrix[row] @ point) / square if square > 1e-28 else np.inf
            step = min(partial, whole)
            if step == np.inf:  # the row contradicts the active ones
                ray = np.zeros(len(limits))
                ray[rows], ray[row] = np.maximum(-shares, 0), 1
                return Projection(point, ray, False)
            point = point + step * direction
            duals[rows] = np.maximum(duals[rows] - step * shares, 0)
            duals[row] += step
            if point @ point > longest**2:
                return Projection(point, duals, False)
            if whole <= partial:
                active.add(row, shares, direction)
                break
            duals[rows[room.argmin()]] = 0
            active.drop(int(room.argmin()))
    raise SolverError(
        "the projection onto a pattern's cone did not converge; the covariance is ill-conditioned"
    )


def shortest_in_rationals(
    product: Callable[[int, int], Fraction], violations: Callable[[dict[int, Fraction]], dict[int, Fraction]]
) -> dict[int, Fraction]:
    """The same method without rounding. It needs only the inner `product` of two rows, and so no roots.

    The point is the rows' sum, weighted by their duals. `violations` says by how much that point misses each
    row. Return the duals once none is missed, or else weights under which the rows contradict each other.
    """
    duals: dict[int, Fraction] = {}
    active: list[int] = []
    inverse = np.zeros((0, 0), dtype=object)  # of the active rows' products
    while missed := violations(duals):
        row = max(missed, key=missed.__getitem__)
        shortfall = missed[row]
        duals[row] = Fraction(0)
        while row not in active:
            checkpoint()
            products = np.array([product(other, row) for other in active], dtype=object)
            shares = inverse @ products
            square = product(row, row) - products @ shares
            steps = {other: duals[other] / share for other, share in zip(active, shares) if share > 0}
            if square:
                steps = {row: shortfall / square} | steps
            if not steps:
                return dict(zip(active, -shares)) | {row: Fraction(1)}
            blocking = min(steps, key=steps.__getitem__)
            for other, share in zip([*active, row], [*shares, -1]):
                duals[other] -= steps[blocking] * share
            shortfall -= steps[blocking] * square
            if blocking == row:
                border = np.append(shares, -1)
                inverse = _padded(inverse) + np.outer(border, border / square)
                active.append(row)
            else:
                inverse = _without(inverse, active.index(blocking))
                active.remove(blocking)
    return duals


def _padded(matrix: np.ndarray) -> np.ndarray:
    padded = np.zeros((len(matrix) + 1, len(matrix) + 1), dtype=object)
    padded[:-1, :-1] = matrix
    return padded


def _without(inverse: np.ndarray, place: int) -> np.ndarray:
    """The inverse of a symmetric matrix, once that has lost the row and the column at this place."""
    others = np.arange(len(inverse)) != place
    column = inverse[place]
    return (inverse - np.outer(column, column / column[place]))[others][:, others]


class _ActiveRows:
    """Independent rows of a matrix, with their dual basis: vectors of which each is 1 on its own row only."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._matrix = matrix
        self.rows = np.zeros(0, dtype=int)
        self._basis = np.zeros((0, matrix.shape[1]))

    def decompose(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A combination of the rows, and the rest, which is orthogonal to them. The second pass refines."""
        spanning = self._matrix[self.rows]
        shares = self._basis @ vector
        rest = vector - shares @ spanning
        correction = self._basis @ rest
        rest -= correction @ spanning
        return shares + correction, rest * (rest @ rest > 1e-22 * (vector @ vector))

    def add(self, row: int, shares: np.ndarray, rest: np.ndarray) -> None:
        dual_row = rest / (rest @ rest)
        self._basis = np.vstack([self._basis - shares[:, None] * dual_row, dual_row])
        self.rows = np.append(self.rows, row)

    def drop(self, place: int) -> None:
        dual_row = self._basis[place]
        others = np.delete(self._basis, place, axis=0)
        self._basis = others - np.outer(others @ dual_row, dual_row / (dual_row @ dual_row))
        self.rows = np.delete(self.rows, place)
