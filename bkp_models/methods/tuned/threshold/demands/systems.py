"""An ellipsoid, a hull or a polytope as a `System` of margins, and the tableau of its centre."""

from __future__ import annotations

import numpy as np

from bkp_models.methods.tuned.threshold.demands.tableau import NOWHERE, REACH, System, Tableau, anchor
from bkp_models.problem.instance import Instance
from bkp_models.problem.ratio_ranges import RatioRanges
from bkp_models.problem.uncertainty import Ellipsoid, Hull, Polytope
from bkp_models.problem.uncertainty.base import TOLERANCE
from bkp_models.solvers.linear import LinearProgram

_GIVE = 4 * TOLERANCE  # of a range; more than the set's description in floats can miss a member by
_ROUNDING = 1e-13  # of the span of the ratios; more than the error of a proof's sums


class Geometry:
    """The set over the items in a given order. Its margins are in units of a typical range.

    After the variables that have a form come λ, the coordinates of u, and one that is both above and below
    0. That one holds the rows that stand for no demand, and so never stop a dual step.
    """

    def __init__(self, instance: Instance, ranges: RatioRanges, order: np.ndarray) -> None:
        widths = (ranges.high - ranges.low)[order]
        unit = float(np.median(widths[widths > 0])) if widths.any() else 1.0
        offsets, axes, rows, self._centre, self._signed = _positions(instance)
        margins = np.c_[ranges.low[order] + widths * offsets[order], -np.ones(len(order))]
        margins = np.c_[margins, widths[:, None] * axes[order]] / unit
        give = np.r_[(_GIVE * widths + _ROUNDING) / unit, _GIVE * np.abs(rows[:, 2:]).sum(axis=1)]
        is_round = isinstance(instance.uncertainty, Ellipsoid)
        self._count = len(order)
        covariance = np.zeros((1, 1))
        if is_round:
            covariance = np.pad(margins[:, 2:] @ margins[:, 2:].T, ((0, 0), (0, 2)))
        forms = np.vstack([margins, rows])
        self.ratios = margins[:, 0] + margins[:, 2:] @ self._centre  # at the centre
        count, width = forms.shape
        self.variables = count + 1 if is_round else count + width
        space = np.zeros(width), np.zeros(self.variables, np.intp), np.zeros(self.variables)
        self.system = System(forms, give, is_round, covariance, *space)
        self.shape = (self._count + 3, self._count + 2) if is_round else (width, count + 1)  # of a table

    def put_centre(self, root: Tableau, critical: int) -> None:
        """Write the tableau of the centre, with λ at this item's ratio, and the set's own demands."""
        forms = self.system.forms
        count = self._count
        root.columns[:] = NOWHERE
        root.held[:] = self.variables - 1
        root.above[count:] = root.below[-1] = True
        if self.system.is_round:
            return anchor(self.system, root, critical)
        root.table[:, :NOWHERE] = forms[:-1].T
        root.table[:, REACH] = -forms[-1]
        root.table[0, :NOWHERE] = forms[:-1, 0] + forms[:-1, 2:] @ self._centre
        root.table[0, :count] -= self.ratios[critical]
        root.table[0, REACH] = 0
        root.table[1, :count] = -1
        root.columns[: len(forms) - 1] = np.arange(len(forms) - 1)
        root.held[1:], root.counts[0] = np.arange(len(forms), self.variables - 1), len(root.held)
        root.above[len(forms) : -1] = np.r_[False, self._signed]


def _positions(instance: Instance) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The items' positions in their ranges are offsets + axes·u.

    Also return the forms of the set's own variables, of which the last is 1 less the reach; the centre's u;
    and which of its coordinates are not negative in the tableau.
    """
    given = instance.uncertainty
    count = len(instance)
    if isinstance(given, Ellipsoid):
        zeros = np.zeros(given.factor.shape[1])
        return np.full(count, 0.5), given.factor / 2, np.r_[0, 0, zeros][None], zeros, zeros > 0
    if isinstance(given, Hull):  # u weighs the steps from the centroid to the vertices, and Σu is the reach
        centroid = given.corners.mean(axis=0)
        ones = np.ones(len(given.corners))
        return centroid, (given.corners - centroid).T, np.r_[1, 0, -ones][None], 0 * ones, ones > 0
    assert isinstance(given, Polytope)
    # Here u holds the positions z and the reach r. A row says m·(z − centre) ≤ r·(its slack at the centre).
    matrix = np.vstack([given.rows[0], np.eye(count), -np.eye(count)])
    limits = np.r_[given.rows[1], np.ones(count), np.zeros(count)]
    centre = _inner_point(matrix, limits)
    is_reach = np.arange(count + 1) == count
    rows = np.c_[matrix @ centre, 0 * limits, -matrix, np.maximum(limits - matrix @ centre, 0)]
    rows = np.vstack([rows, np.r_[1, 0, -1.0 * is_reach]])
    return np.zeros(count), np.eye(count, count + 1), rows, np.r_[centre, 0], is_reach


def _inner_point(matrix: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """The centre of the largest ball in matrix·z ≤ limits. Rows that hold as equations do not limit it."""
    count = matrix.shape[1]
    lengths = np.linalg.norm(matrix, axis=1)
    while True:
        program = LinearProgram(np.r_[np.zeros(count), -1], np.r_[np.zeros(count), -1], np.ones(count + 1))
        program.add_rows(np.c_[matrix, lengths], -np.inf, limits + _GIVE / 40)
        optimum = program.solve()
        equations = (np.abs(optimum.duals) > 1e-9) & (lengths > 0)
        if optimum.point[-1] > 1e-6 or not equations.any():
            return optimum.point[:-1]
        lengths[equations] = 0
