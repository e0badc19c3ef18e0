"""Claims about a polyhedron. An LP maximises the rows' least slack, and the exact simplex method goes on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from bkp_models.base.errors import SolverError
from bkp_models.patterns.claims import EXACT_LEADS, ConvexSet, Member, Precedences, Refutation
from bkp_models.solvers.linear import LinearProgram, Optimum
from bkp_models.solvers.program import Program
from bkp_models.solvers.rational import ExactSimplex, Form, Inequality, Polyhedron, combination

_INSIDE = 1e-11  # the LP keeps this far inside each inequality, so that rounding seldom takes it outside


class PolyhedralSet(ConvexSet):
    def __init__(self, polyhedron: Polyhedron) -> None:
        self._polyhedron = polyhedron

    def claims(self, rows: Precedences) -> Iterator[Member | Refutation]:
        start = np.zeros(len(self._polyhedron.lower))
        if (optimum := self._most_slack(rows)) is not None:
            start = optimum.point[:-1]
            if optimum.point[-1] < 0:
                yield self._refutation_from(optimum.duals)
        for lead in EXACT_LEADS:
            yield self._exact_claim(rows, start, lead)

    def positions(self, member: Member) -> np.ndarray | None:
        return (
            None if any(self._polyhedron.violated(member.point)) else self._polyhedron.positions(member.point)
        )

    def surplus(self, weights: Form, limit: Fraction, refutation: Refutation) -> Fraction | float:
        return self._polyhedron.upper_bound(weights, refutation.of_the_set) - limit

    def _most_slack(self, rows: Precedences) -> Optimum | None:
        """None if the LP fails. The exact method then has to do without a good start."""
        program = slack_program(self._polyhedron, rows)
        margins = _INSIDE * (program.row_lower < program.row_upper)
        margins[len(self._polyhedron.rows) :] = 0
        inside = replace(
            program, row_lower=program.row_lower + margins, row_upper=program.row_upper - margins
        )
        try:
            return LinearProgram.of(inside).solve()
        except SolverError:
            return None

    def _refutation_from(self, duals: np.ndarray) -> Refutation:
        of_the_set, of_the_rows = np.split(duals, [len(self._polyhedron.rows)])
        return Refutation(
            as_multipliers(of_the_rows), as_multipliers(of_the_set / self._polyhedron.row_scales)
        )

    def _exact_claim(self, rows: Precedences, start: np.ndarray, lead: Fraction) -> Member | Refutation:
        simplex = ExactSimplex(self._polyhedron, start, 100 * _INSIDE)
        if (contradiction := simplex.satisfy(partial(self._violated, rows, lead))) is None:
            return Member(simplex.point)
        by_kind: dict[str, dict[int, Fraction]] = {"precedence": {}, "row": {}, "bound": {}}
        for (kind, index, side), multiplier in contradiction.items():
            by_kind[kind][index] = by_kind[kind].get(index, 0) + side * multiplier
        return Refutation(by_kind["precedence"], by_kind["row"])

    def _violated(self, rows: Precedences, lead: Fraction, point: np.ndarray) -> Iterator[Inequality]:
        images = self._polyhedron.images
        for index in rows.shortfalls(self._polyhedron.positions(point), lead):
            weights, limit = rows.row(index)
            form = combination((weight, images[i]) for i, weight in weights.items())
            yield Inequality(("precedence", index, 1), form, limit + lead if rows.strict[index] else limit)


def slack_program(polyhedron: Polyhedron, rows: Precedences) -> Program:
    """max t, such that each row holds with the slack t. The last column is t, and the last rows are these."""
    matrix = np.c_[rows.times(polyhedron.image), -np.ones(len(rows))]
    return polyhedron.program.with_columns([-1], [-4], [1]).with_rows(matrix, rows.limits, np.inf)


def as_multipliers(duals: np.ndarray) -> dict[int, Fraction]:
    return {index: Fraction(duals[index]) for index in np.flatnonzero(duals).tolist()}
