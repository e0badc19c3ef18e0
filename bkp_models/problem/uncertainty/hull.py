"""The convex hull of given profit vectors."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bkp_models.base.containers import as_list
from bkp_models.base.exact import Numbers
from bkp_models.base.labels import labels_of
from bkp_models.base.types import Matrix
from bkp_models.problem.uncertainty.base import TOLERANCE, Membership, Move, UncertaintySet, box_of_rows
from bkp_models.problem.uncertainty.budgeted import BudgetedBox, BudgetRow
from bkp_models.problem.uncertainty.mixtures import extreme_points, nearest_mixture
from bkp_models.problem.uncertainty.reading import ItemReader
from bkp_models.solvers.rational import Form, Polyhedron, Row

_MANY_VERTICES = 32  # once so many must stay, spare ones are not worth an LP each


class Hull(UncertaintySet):
    """The convex hull of the rows of `vertices`.

    Args:
        vertices: One vector of profits in each row.
    """

    kind = "hull"
    per_item = ("vertices",)
    _searched: list[int] | slice = slice(None)  # the vertices that have `corners`

    def __init__(self, vertices: Matrix) -> None:
        read = ItemReader()
        rows = as_list(vertices, "vertices")
        self.vertices = read.rows(rows, "vertices")
        self.labels = read.labels
        self._row_labels = labels_of(rows)

    def add_rows(self, block: Any, positions: Any) -> None:
        from formulations.sets.mixture import mixture

        mixture(block, positions, self.corners, binary=False)

    def largest_total(self) -> Fraction:
        return max(vertex.total() for vertex in self.vertices)

    def simplest(self) -> UncertaintySet:
        """The searches leave out the vertices that are repeated, or that are mixtures of others.

        Mixtures are found in floats, so patterns are still decided with them. What is left may be a simplex.
        """
        distinct = list({tuple(vertex.exact): vertex for vertex in self.vertices}.values())
        hull = self if len(distinct) == len(self.vertices) else Hull(distinct)
        searched = np.flatnonzero(extreme_points(hull.corners, _MANY_VERTICES)).tolist()
        simplex = Hull([hull.vertices[s] for s in searched])._as_simplex()
        if simplex and all(simplex.membership(vertex) == "exact" for vertex in hull.vertices):
            return simplex
        return self if len(searched) == len(self.vertices) else hull.derived(_searched=searched)

    def _as_simplex(self) -> BudgetedBox | None:
        """One point and a step from it along some axes span the simplex Σ |move_i| / |step_i| ≤ 1."""
        if not 3 < len(self.vertices) <= self.item_count + 1:
            return None
        rows = np.array([vertex.floats for vertex in self.vertices])
        # Along each axis, all the vertices but one agree with the point.
        start = self.vertices[int((rows != np.median(rows, axis=0)).sum(axis=1).argmin())]
        if (rows != start.floats).sum(axis=1).max() > 1:
            return None
        steps = np.array([vertex.exact - start.exact for vertex in self.vertices])
        if max((steps != 0).sum(axis=axis).max() for axis in (0, 1)) > 1:
            return None
        return BudgetedBox(*self.box, BudgetRow(start, np.abs(steps).sum(axis=0), 1, Fraction(1)))

    def moved(self, move: Move) -> Hull:
        return Hull(list(map(move, self.vertices))).derived(_searched=self._searched)

    def with_idle_item(self) -> Hull:
        return Hull([vertex.appended(0) for vertex in self.vertices]).derived(_searched=self._searched)

    @cached_property
    def box(self) -> tuple[Numbers, Numbers]:
        return box_of_rows(self.vertices)

    @cached_property
    def polyhedron(self) -> Polyhedron:
        """The positions as exact forms in the vertices' weights."""
        lower, upper = (end.exact for end in self.box)
        images = [
            Form({s: (profit - low) / (high - low) for s, profit in enumerate(profits) if profit != low})
            for low, high, *profits in zip(lower, upper, *(vertex.exact for vertex in self.vertices))
        ]
        total = Form(dict.fromkeys(range(len(self.vertices)), Fraction(1)))
        return Polyhedron.in_unit_box(images, [Row(total, 1, 1)], len(self.vertices))

    @property
    def corners(self) -> np.ndarray:
        """The vertices' positions in the box, one row each."""
        return self.polyhedron.image.T[self._searched]

    @property
    def example(self) -> Numbers:
        return self.vertices[0]

    def membership(self, profits: Numbers) -> Membership:
        if profits in self.vertices:
            return "exact"
        if not self.near_box(profits):
            return "outside"
        distance = nearest_mixture(self.corners, self.positions(profits))[1]
        return "within tolerance" if distance <= TOLERANCE else "outside"
