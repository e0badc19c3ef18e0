"""Patterns and membership in any set with linear rows: a polytope, a hull, or a `Custom` set.

Without integers it is a polyhedron. With them, a MILP maximises the least slack of the pattern's rows. If
that is clearly negative, the pattern is refused on the word of two solves. Otherwise branch and bound
decides it in rationals, and starts with the MILP's own integers.
"""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from bkp_models.base.errors import InputError
from bkp_models.base.exact import Numbers
from bkp_models.patterns.claims import Precedences, Refuted, Undecided, Verdict, decide
from bkp_models.patterns.description import exactly_described
from bkp_models.patterns.polyhedral import PolyhedralSet, slack_program
from bkp_models.problem.uncertainty import UncertaintySet
from bkp_models.problem.uncertainty.base import TOLERANCE
from bkp_models.solvers.choice import choose_solver
from bkp_models.solvers.mixed_integer import solve_program
from bkp_models.solvers.program import Program
from bkp_models.solvers.rational import Form, Polyhedron, Row
from bkp_models.solvers.solver import Solver

_SLACK_COST = 1000.0  # lifts a slack of 1e-9 above the solvers' gaps
_CLEAR = 1e-6  # a slack that is more negative is far beyond any solver's tolerance
_MOST_NODES = 2000


class LinearSet:
    def __init__(self, uncertainty: UncertaintySet) -> None:
        self._uncertainty = uncertainty
        self._polyhedron, self._integer, self._sos = exactly_described(uncertainty)
        self._solver = choose_solver("scip") if self._sos else Solver()

    def contains(self, profits: Numbers) -> bool:
        """To the tolerance, since a result's profits may be rounded."""
        point = self._uncertainty.positions(profits)
        lower, upper = self._uncertainty.box
        moves = upper.exceeds(lower)
        image = self._polyhedron.image[moves]
        point = point[moves]
        matrix = np.c_[np.vstack([image, -image]), -np.ones(2 * len(point))]
        program = self._polyhedron.program.with_columns([-1], [-4], [1])
        program = program.with_rows(matrix, np.r_[point, -point], np.inf)
        return self._most_slack(program, TOLERANCE)[-1] >= -TOLERANCE

    def decide(self, rows: Precedences) -> Verdict:
        nodes = [self._polyhedron]
        if self._integer.any() or self._sos:
            point = self._most_slack(slack_program(self._polyhedron, rows), _CLEAR)
            if point[-1] < -_CLEAR:
                return Refuted(list(range(len(rows))))
            nodes.append(self._with_choices_of(point[:-1]))
        conflict: set[int] = set()
        for _ in range(_MOST_NODES):
            node = nodes.pop()
            verdict = decide(PolyhedralSet(node), rows)
            if isinstance(verdict, Refuted):
                conflict.update(verdict.rows)
            elif children := self._branches(node, verdict.member.point):
                nodes += children
            else:
                return verdict
            if not nodes:
                return Refuted(sorted(conflict))
        raise Undecided(
            f"the set comes within {_CLEAR:g} of its bounds' width of that order, and has too many integer "
            "variables for an exact search. Give it tighter bounds, or smaller big-Ms",
            conflict,
        )

    def _most_slack(self, program: Program, refused_from: float) -> np.ndarray:
        """Only a refusal rests on the solver's bound, so only a refusal takes a second solve."""
        integer = np.append(self._integer, False)
        costs = _SLACK_COST * program.costs
        program = replace(program, costs=costs, integer=integer, sos=self._sos)
        outcome = solve_program(program, self._solver, 0.0, proof=_SLACK_COST * refused_from / 2)
        if outcome.point is None:
            raise InputError("the set is empty: no profits within its bounds satisfy its rule")
        return outcome.point

    def _with_choices_of(self, point: np.ndarray) -> Polyhedron:
        node = self._polyhedron
        for j in np.flatnonzero(self._integer).tolist():
            node = _within(node, [j], round(point[j]), round(point[j]))
        for members in self._sos:
            node = _within(node, members.unused(point), 0, 0)
        return node

    def _branches(self, node: Polyhedron, point: np.ndarray) -> list[Polyhedron]:
        """Nodes that cut off the point, or none if it keeps to the integers and the ordered sets."""
        for j in np.flatnonzero(self._integer).tolist():
            if point[j] % 1:
                below = math.floor(point[j])
                return [_within(node, [j], -math.inf, below), _within(node, [j], below + 1, math.inf)]
        for level, columns in self._sos:
            used = np.flatnonzero(point[columns])
            if len(used) and used[-1] - used[0] >= level:
                return [_within(node, unused, 0, 0) for unused in ([columns[used[0]]], [columns[used[-1]]])]
        return []


def _within(node: Polyhedron, columns: Any, low: float, high: float) -> Polyhedron:
    """With these bounds as well. They are rows, since they may contradict the bounds that there are."""
    rows = [Row(Form({int(j): Fraction(1)}), low, high) for j in columns]
    return replace(node, rows=[*node.rows, *rows])
