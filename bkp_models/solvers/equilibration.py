"""Units for a user's program, so that what a solver sees does not depend on the user's.

Solvers have absolute tolerances. So each continuous variable is measured in a unit that its rows
suggest, and each row and the objective are divided by a factor. All of these are powers of two, which
change no digit: whatever units are chosen, the program stays the same one.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bkp_models.base.transformations import Transformed
from bkp_models.solvers.mixed_integer import run_once
from bkp_models.solvers.program import OBJECTIVE, NonlinearTerm, Program, Settings, TransformedProgram
from bkp_models.solvers.scaling import check_spread, power_of_two, rescaled
from bkp_models.solvers.solver import Solver

_LARGEST, _SMALLEST = 1e6, 1e-7  # the entries of continuous variables that solvers handle
_LARGEST_OF_INTEGERS = 1e13
_FAR = 1e5  # units
_TYPICAL = 100  # a variable's range is expected to be about this many units


def equilibrated(program: Program, declared: np.ndarray) -> list[TransformedProgram]:
    """The program in new units. `declared` has the unit of each variable if it is known, and else 0."""
    units = _units(program, np.where(program.integer, 0, declared))
    in_units = rescaled(
        program, units, np.ones(len(program.row_lower) + 1), np.ones(len(program.entries), bool)
    )
    divisors = _row_divisors(in_units, np.abs(in_units.entries))
    sizes = np.abs(in_units.entries) / divisors[program.rows]
    # A coefficient such as cos(π/2), tiny as written and in these units too, is a rounded zero.
    kept = (sizes >= _SMALLEST) | (np.abs(program.entries) > 1e-9) | (declared[program.columns] > 0)
    check_spread(program.rows, kept & ((sizes < _SMALLEST) | (sizes > _LARGEST_OF_INTEGERS)))
    return [Transformed(rescaled(program, units, np.r_[divisors, 1], kept), lambda point: point * units)]


def _units(program: Program, units: np.ndarray) -> np.ndarray:
    """Units spread through the rows: from declared ones, then from integers and constants, then bounds."""
    count = len(program.row_lower)
    reach = np.maximum(np.abs(program.lower), np.abs(program.upper))
    reach[reach == 0] = np.inf
    units = _spread(program, units, reach, np.zeros(count))
    limits = np.abs([program.row_lower, program.row_upper])
    constants = np.where(np.isfinite(limits), limits, 0).max(axis=0, initial=0)
    units = _spread(program, np.where(program.integer, 1, units), reach, constants, eager=True)
    for row, term in program.nonlinear.items():
        unknown = [j for j in term.columns if not units[j]]
        units[unknown] = power_of_two(np.minimum(reach[unknown], 1))
        if row != OBJECTIVE:
            constants[row] = _size(term, program, units)
    units = _spread(program, units, reach, constants)
    for j in np.argsort(reach, kind="stable").tolist():
        if not units[j] and np.isfinite(reach[j]):
            units[j] = power_of_two(reach[j] / _TYPICAL)
    return np.where(units > 0, units, 1)


def _spread(
    program: Program, units: np.ndarray, reach: np.ndarray, constants: np.ndarray, eager: bool = False
) -> np.ndarray:
    """A variable takes the unit in which it can balance the finest known term of its rows, on average.

    Integers count as known terms of a row beside a continuous one, and if `eager`, on their own too.
    """
    rows = program.rows
    columns = program.columns
    sizes = np.abs(program.entries)
    while True:
        terms = sizes * np.where(program.integer, 1, units)[columns]
        smallest, largest = _extremes(rows, terms, constants / _TYPICAL)
        linked = eager | (constants > 0) | (np.bincount(rows, units[columns], len(constants)) > 0)
        open_ = (linked & (largest > 0))[rows] & (units[columns] == 0) & ~program.integer[columns]
        if not open_.any():
            return units
        wanted = np.log2(np.maximum(smallest, largest / _LARGEST)[rows[open_]] / sizes[open_])
        votes = np.bincount(columns[open_], minlength=len(units))
        reached = votes > 0
        means = np.bincount(columns[open_], wanted, len(units))[reached] / votes[reached]
        units[reached] = power_of_two(np.minimum(2**means, reach[reached]))


def _extremes(rows: np.ndarray, terms: np.ndarray, extra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The smallest and largest of each row's terms that are not 0, with one `extra` term for each row."""
    smallest = np.where(extra > 0, extra, np.inf)
    largest = extra.copy()
    np.minimum.at(smallest, rows[terms > 0], terms[terms > 0])
    np.maximum.at(largest, rows, terms)
    return smallest, largest


def _row_divisors(program: Program, sizes: np.ndarray) -> np.ndarray:
    """A row is centred on 1, but a tolerance on it must stay a small one on its smallest term."""
    rows = program.rows
    nonlinear = np.zeros(len(program.row_lower))
    for row in program.nonlinear.keys() - {OBJECTIVE}:
        nonlinear[row] = _size(program.nonlinear[row], program) / _TYPICAL
    smallest, largest = _extremes(rows, sizes, nonlinear)
    smallest[largest == 0] = largest[largest == 0] = 1
    divisors = np.minimum(np.sqrt(smallest * largest), _TYPICAL * smallest)
    # The size of a nonlinear term is only sampled, so its row is never made coarser than it was written.
    divisors[nonlinear > 0] = np.minimum(divisors[nonlinear > 0], 1)
    continuous = _extremes(rows, sizes * ~program.integer[program.columns], 0 * nonlinear)[1]
    return power_of_two(np.maximum(divisors, continuous / _LARGEST))


def _size(term: NonlinearTerm, program: Program, units: np.ndarray | float = 1.0) -> float:
    """How much a nonlinear term varies, over a few points of its variables' typical ranges."""
    middle = np.clip(0, program.lower, program.upper)
    radius = _TYPICAL * units
    low, high = np.maximum(program.lower, middle - radius), np.minimum(program.upper, middle + radius)
    point = middle.copy()
    random = np.random.default_rng(0)
    values = []
    for _ in range(16):
        point[term.columns] = (low + (high - low) * random.random(len(low)))[term.columns]
        values.append(term(point))
    finite = np.array(values)[np.isfinite(values)]
    return float(np.median(np.abs(finite - np.median(finite)))) if len(finite) else 0.0


def recentred(program: Program, kept: list[int]) -> list[TransformedProgram]:
    """The program in x − origin. The columns `kept` are not moved.

    Beside 10^9, a tolerance of 10^-9 is lost in rounding. So a variable that lies far from 0 in the LP
    relaxation is measured from the nearest whole number there.
    """
    ends = {name: getattr(program, name) for name in ("lower", "upper", "row_lower", "row_upper")}
    origin = np.zeros(len(program.costs))
    sizes = np.abs(np.concatenate(list(ends.values())))
    if np.any(np.isfinite(sizes) & (sizes > _FAR)):
        for factor in (1, 2**-20):
            shrunk = {name: end * factor for name, end in ends.items()}
            relaxation = replace(
                program, integer=np.zeros_like(program.integer), sos=[], nonlinear={}, **shrunk
            )
            outcome = run_once(priced(relaxation, None, _LARGEST).program, Solver(), Settings(0, 1e-7, True))
            if outcome.verdict == "optimal" and outcome.point is not None:
                origin = np.where(np.abs(outcome.point) > _FAR * factor, (outcome.point / factor).round(), 0)
                break
    origin[kept + program.entangled] = 0
    activity = np.bincount(program.rows, program.entries * origin[program.columns], len(program.row_lower))
    moved = {name: end - (activity if name.startswith("row") else origin) for name, end in ends.items()}
    return [Transformed(replace(program, **moved), lambda point: point + origin)]


class Priced(NamedTuple):
    """The cost of a point is at least offset + unit·(its cost in the `program`)."""

    program: Program
    unit: float
    offset: float
    finest: float  # the smallest cost that counts, in the user's units


def priced(program: Program, focus: np.ndarray | None, spread: float) -> Priced:
    """The objective in a unit that shows its smallest cost, unless another is `spread` times as large.

    A *penalty* is a cost whose variable is at its cheap bound ℓ in the point `focus`. It does not count
    for the unit. If it is then too large, c·x gives way to c·ℓ + c'·(x − ℓ) with a smaller c'. That is
    nowhere higher, so a bound stays a bound, and it is the same wherever the penalty is not paid.
    """
    sizes = np.abs(program.costs)
    term = program.nonlinear.get(OBJECTIVE)
    cheap = np.where(program.costs > 0, program.lower, program.upper)
    is_penalty = np.zeros(len(sizes), dtype=bool) if focus is None else (focus == cheap)
    is_penalty |= program.lower == program.upper
    others = [] if term is None else [_size(term, program) / _TYPICAL]
    counted = [size for size in (*sizes[program.lower < program.upper], *others) if size] or [1.0]
    largest = max([*sizes[~is_penalty], *others, min(counted)])
    finest = max(min(counted), largest / spread)
    # Nonlinear solvers meet their tolerances only on an objective of moderate size.
    unit = float(power_of_two(finest / (1 if program.nonlinear else _TYPICAL)))
    most = max(1e4 * largest, 1e7 * finest)
    costs = np.where(program.lower == program.upper, 0, np.clip(program.costs, -most, most))
    lowered = costs != program.costs
    offset = float((program.costs - costs)[lowered] @ cheap[lowered])
    terms = {} if term is None else {OBJECTIVE: term.scaled(np.ones(len(sizes)), unit)}
    return Priced(
        replace(program, costs=costs / unit, nonlinear={**program.nonlinear, **terms}), unit, offset, finest
    )
