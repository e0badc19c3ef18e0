"""The shortest vector in a polyhedron, by the dual active-set method of Goldfarb and Idnani (1983)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bkp_models.base.errors import SolverError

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
    point, duals = np.zeros(matrix.shape[1]), np.zeros(len(limits))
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
            partial, square = room.min(initial=np.inf), direction @ direction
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


class _ActiveRows:
    """Independent rows of a matrix, with their dual basis: vectors of which each is 1 on its own row only."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._matrix, self.rows = matrix, np.zeros(0, dtype=int)
        self._basis = np.zeros((0, matrix.shape[1]))

    def decompose(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A combination of the rows, and the rest, which is orthogonal to them. The second pass refines."""
        spanning, shares = self._matrix[self.rows], self._basis @ vector
        rest = vector - shares @ spanning
        correction = self._basis @ rest
        rest -= correction @ spanning
        return shares + correction, rest * (rest @ rest > 1e-22 * (vector @ vector))

    def add(self, row: int, shares: np.ndarray, rest: np.ndarray) -> None:
        own = rest / (rest @ rest)
        self._basis = np.vstack([self._basis - shares[:, None] * own, own])
        self.rows = np.append(self.rows, row)

    def drop(self, place: int) -> None:
        own, others = self._basis[place], np.delete(self._basis, place, axis=0)
        self._basis = others - np.outer(others @ own, own / (own @ own))
        self.rows = np.delete(self.rows, place)
