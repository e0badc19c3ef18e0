"""The least and the greatest value that linear rows leave to each profit.

The searches' margins and big-Ms are shares of a set's box. A user's bounds may be any number of times too
wide for that, so the box comes from linear programs.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bkp_models.solvers.linear import LinearProgram
from bkp_models.solvers.program import Program

_MOST_ZOOMS = 50  # enough to come down from the largest number that is read to the smallest


class Extremes(NamedTuple):
    """An end is infinite where the rows and bounds set none."""

    least: np.ndarray
    greatest: np.ndarray
    units: np.ndarray  # in which the LPs measured each profit; they resolve 1e-9 of it

    @property
    def magnitudes(self) -> np.ndarray:
        """Each profit's largest absolute value, or 0 if the LPs cannot tell that from 0."""
        largest = np.maximum(np.abs(self.least), np.abs(self.greatest))
        return np.where(largest > 1e-9 * self.units, largest, 0)


def extremes(program: Program, far: np.ndarray) -> Extremes | None:
    """Of the first variables in the LP relaxation, or None if that is empty.

    Each has an entry in `far`. One whose absolute value can exceed that may just keep its bounds.
    Vast bounds give a profit a unit in which it is lost. The LPs are then repeated within what they found.
    """
    limits = np.array([program.row_lower, program.row_upper])[:, program.rows]
    scales = np.abs(np.r_[(limits / program.entries).ravel(), program.lower, program.upper])
    finest = scales[scales > 0].min(initial=np.inf)
    for _ in range(_MOST_ZOOMS):
        if (found := _solved(program, far)) is None:
            return None
        least, greatest, units = found
        lost = np.flatnonzero((found.magnitudes < 1e-6 * units) & (units > 1e3 * finest))
        margins = 1e-4 * units[lost]
        if np.all(program.upper[lost] - program.lower[lost] < 10 * margins):
            break
        program = program.with_bounds(lost, least[lost] - margins, greatest[lost] + margins)
    return found


def _solved(program: Program, far: np.ndarray) -> Extremes | None:
    units = _natural_units(program)
    count = len(far)
    relaxation = LinearProgram.of(_scaled(program, units))
    if relaxation.minimiser(0 * units) is None:
        return None
    ends = []
    is_far = _seen_beyond(relaxation, np.r_[far, np.full(len(units) - count, np.inf)] / units)
    for sign, bounds in ((1, program.lower), (-1, program.upper)):
        extreme = np.where(is_far, bounds, np.nan)
        for i in range(count):
            if np.isnan(extreme[i]):
                point = relaxation.minimiser(sign * np.eye(1, len(units), i)[0])
                extreme[i] = bounds[i] if point is None else point[i] * units[i]
                at_bound = point == bounds / units  # these need no LP of their own
                extreme[at_bound] = bounds[at_bound]
        ends.append(extreme[:count])
    return Extremes(ends[0], ends[1], units[:count])


def _seen_beyond(relaxation: LinearProgram, far: np.ndarray) -> np.ndarray:
    """Push all the variables outwards together, for as long as that takes more of them so far."""
    seen = np.zeros(len(far), bool)
    for sign in (-1.0, 1.0):
        while (waiting := ~seen & (far < np.inf)).any():
            point = relaxation.minimiser(sign * waiting)
            if point is None or not (arrived := waiting & (np.abs(point) > far)).any():
                break
            seen |= arrived
    return seen


def _scaled(program: Program, units: np.ndarray) -> Program:
    """In these units, with 1 as the largest entry of each row. A row without entries has it as its limit."""
    entries = program.entries * units[program.columns]
    scales = np.zeros(len(program.row_lower))
    np.maximum.at(scales, program.rows, np.abs(entries))
    limits = np.abs([program.row_lower, program.row_upper])
    scales = np.where(scales > 0, scales, np.where((limits > 0) & (limits < np.inf), limits, 1).min(axis=0))
    return replace(
        program,
        lower=program.lower / units,
        upper=program.upper / units,
        entries=entries / scales[program.rows],
        row_lower=program.row_lower / scales,
        row_upper=program.row_upper / scales,
    )


def _natural_units(program: Program) -> np.ndarray:
    """A typical size for each variable, so that the LPs do not depend on the user's units.

    Geometric equilibration of the rows with their limits, and of the bounds, read as rows x_i ≤ bound.
    """
    count = len(program.costs)
    each_row = np.arange(len(program.row_lower))
    with np.errstate(divide="ignore"):
        logs = np.log2(np.abs(np.r_[program.entries, program.row_lower, program.row_upper]))
        bound_logs = np.log2(np.abs([program.lower, program.upper]))
    counted = np.isfinite(logs)
    bounded = np.isfinite(bound_logs)
    rows = np.r_[program.rows, each_row, each_row][counted]
    entries = logs[counted]
    columns = np.r_[program.columns, np.full(2 * len(each_row), count)][counted]
    weights = np.bincount(columns, minlength=count + 1)[:count] + bounded.sum(axis=0)
    pulls = np.where(bounded, bound_logs, 0).sum(axis=0)
    lengths = np.bincount(rows)
    units = np.zeros(count + 1)  # the last, for the limits, stays 0
    for _ in range(200):
        means = np.bincount(rows, entries + units[columns]) / np.maximum(lengths, 1)
        wanted = np.bincount(columns, means[rows] - entries, count + 1)
        units[:count] = (wanted[:count] + pulls) / np.maximum(weights, 1)
        if not bounded.any():  # moving all units together is otherwise slow in wide rows
            units[:count] -= wanted[count] / max(int(np.sum(columns == count)), 1)
    return 2.0 ** np.round(units[:count])
