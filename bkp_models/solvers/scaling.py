"""Scaling a program by powers of two, so that what a solver sees does not depend on the user's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bkp_models.base.errors import InputError
from bkp_models.base.transformations import Transformed
from bkp_models.solvers.program import Program, TransformedProgram

_TINY, _HUGE = 1e-11, 1e11  # solvers drop entries beyond these without an error
_LARGEST_COST = 1e3  # lifts differences of 1e-9 in the objective above the solvers' tolerances


class SpreadTooWide(Exception):
    def __init__(self, row: int) -> None:
        self.row = row  # the objective counts as the last row

    def naming(self, rows: Sequence[Any]) -> InputError:
        return InputError(f"the coefficients of {rows[self.row].name} spread too widely for a solver")


class _Entries(NamedTuple):
    """The non-zeros of the rows, and of the objective as one more row."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    row_count: int

    @classmethod
    def of(cls, program: Program) -> _Entries:
        priced = np.flatnonzero(program.costs)
        lengths = np.append(np.diff(program.starts), len(priced))
        rows = np.repeat(np.arange(len(lengths)), lengths)
        values = np.append(program.entries, program.costs[priced])
        return cls(rows, np.append(program.columns, priced), values, len(lengths))

    def row_maxima(self, sizes: np.ndarray, initial: float = 0.0) -> np.ndarray:
        maxima = np.full(self.row_count, initial)
        np.maximum.at(maxima, self.rows, sizes)
        return maxima


def scale(program: Program, declared: np.ndarray) -> tuple[TransformedProgram, float]:
    """The program in new units, and the unit of its costs.

    `declared` holds the unit of each variable whose unit is known, and 0 for the others.
    """
    entries = _Entries.of(program)
    reach = np.maximum(np.abs(program.lower), np.abs(program.upper))
    known = _spread_units(entries, declared * ~program.integer, np.where(program.integer, 0, reach))
    units = np.where(known > 0, known, 1)
    values = entries.values * units[entries.columns]
    divisors = _row_divisors(entries, np.abs(values), known[entries.columns] > 0)
    values /= divisors[entries.rows]
    matters = np.abs(values) * (reach / units)[entries.columns] > _TINY
    check_spread(entries.rows, matters & ((np.abs(values) <= _TINY) | (np.abs(values) >= _HUGE)))
    scaled = rescaled(program, units, divisors, matters[: len(program.entries)])
    return Transformed(scaled, lambda point: point * units), float(divisors[-1])


def rescaled(program: Program, units: np.ndarray, divisors: np.ndarray, kept: np.ndarray) -> Program:
    """With each variable in its unit, and only the entries that are `kept`.

    Each row is divided by its divisor, and the objective by the last one.
    """
    rows, columns = program.rows[kept], program.columns[kept]
    return replace(
        program,
        costs=program.costs * units / divisors[-1],
        lower=program.lower / units,
        upper=program.upper / units,
        starts=rows.searchsorted(np.arange(len(divisors))).astype(np.int32),
        columns=columns.astype(np.int32),
        entries=program.entries[kept] * units[columns] / divisors[rows],
        row_lower=program.row_lower / divisors[:-1],
        row_upper=program.row_upper / divisors[:-1],
        nonlinear={row: term.scaled(units, divisors[row]) for row, term in program.nonlinear.items()},
    )


def check_spread(rows: np.ndarray, is_beyond_solvers: np.ndarray) -> None:
    if is_beyond_solvers.any():
        raise SpreadTooWide(int(rows[is_beyond_solvers.argmax()]))


def _spread_units(entries: _Entries, units: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Hand the known units on to the variables that share a row with them, up to their bounds' `reach`."""
    sizes = np.abs(entries.values)
    while units.any():
        leading = entries.row_maxima(sizes * units[entries.columns])
        wanted = np.zeros(len(units))
        leading[-1] = 0  # a price says nothing about a variable's size
        np.maximum.at(wanted, entries.columns, leading[entries.rows] / sizes)
        reached = (units == 0) & (wanted > 0) & (reach > 0) & (reach != 1)  # shares in [0, 1] have no unit
        if not reached.any():
            break
        units[reached] = power_of_two(np.minimum(wanted, reach)[reached])
    return units


def _row_divisors(entries: _Entries, sizes: np.ndarray, has_unit: np.ndarray) -> np.ndarray:
    """A row follows its variables of known unit. Any other is only brought to straddle 1."""
    largest = entries.row_maxima(sizes)
    smallest = -entries.row_maxima(-sizes, -np.inf)
    divisors = np.minimum(largest, np.maximum(smallest, 1))
    leading = entries.row_maxima(sizes * has_unit)
    divisors[-1] = largest[-1] / _LARGEST_COST
    return power_of_two(np.where(leading > 0, leading, np.where(largest > 0, divisors, 1)))


def power_of_two(sizes: Any) -> Any:
    return 2.0 ** np.round(np.log2(sizes))


def row_divisor(size: float) -> float:
    """The divisor for a row that sets a variable equal to terms of about this size.

    It brings the terms near 1, for a solver that gets the model unscaled. It is capped, or else the solver
    would drop the variable's own coefficient as too small. A row of an ordinary size stays as it is.
    """
    return 1.0 if size == 0 or 1 <= size <= 2**10 else float(power_of_two(min(size, 2**23)))
