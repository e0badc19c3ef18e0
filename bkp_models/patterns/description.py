"""A set's block as arrays, for the LPs and MILPs that are solved too often to go through Pyomo each time."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bkp_models.base.exact import decimal_of, simple_fraction
from bkp_models.problem.uncertainty import Hull, Polytope, UncertaintySet
from bkp_models.problem.uncertainty.members import model_of
from bkp_models.solvers.program import Program, SpecialOrderedSet
from bkp_models.solvers.rational import Form, Polyhedron, Row, combination


class ExactDescription(NamedTuple):
    polyhedron: Polyhedron
    integer: np.ndarray
    sos: list[SpecialOrderedSet]


def described(uncertainty: UncertaintySet) -> Program:
    """The set's rows, without an objective. The first columns are the items' positions."""
    program = _translated(model_of(uncertainty)).program
    return replace(program, costs=0 * program.costs)


def exactly_described(uncertainty: UncertaintySet) -> ExactDescription:
    """The set's rows in rationals, over the positions and the set's own variables.

    A `Custom` rule is written in profits. Those are replaced by their exact formulas in the positions.
    """
    if isinstance(uncertainty, Polytope | Hull):
        polyhedron = uncertainty.polyhedron
        return ExactDescription(polyhedron, np.zeros(len(polyhedron.lower), dtype=bool), [])
    model = model_of(uncertainty)
    exact_profits = getattr(model.uncertainty, "bkp_exact_profits", {})
    if exact_profits:
        model.uncertainty.profit_position.deactivate()
    translation = _translated(model, *exact_profits)
    program = translation.as_written
    count = uncertainty.item_count
    units = np.array(list(map(Fraction, translation.units)))
    lower, upper = (_as_meant(ends) / units for ends in (program.lower, program.upper))
    rows = [
        _row_as_meant(program.row(j), *ends)
        for j, ends in enumerate(zip(program.row_lower, program.row_upper))
    ]
    # Each variable of the model is origin + form·u.
    origins = [Fraction(0)] * len(units)
    forms = [Form({j: unit}) for j, unit in enumerate(units)]
    for j, (item, low, width) in enumerate(exact_profits.values(), start=count):
        origins[j], forms[j] = low, combination([(width, forms[item])])
        lower[j] = upper[j] = Fraction(0)
        # A profit's own bounds count only where the rule has changed them.
        least = -math.inf if program.lower[j] == float(low) else program.lower[j]
        most = math.inf if program.upper[j] == float(low + width) else program.upper[j]
        rows.append(_row_as_meant([(j, 1.0)], least, most))

    def substituted(row: Row) -> Row:
        constant = sum(entry * origins[j] for j, entry in row.form.items())
        form = combination((entry, forms[j]) for j, entry in row.form.items())
        return Row(form, row.low - constant, row.high - constant)

    polyhedron = Polyhedron(forms[:count], list(map(substituted, rows)), lower, upper)
    return ExactDescription(polyhedron, program.integer, program.sos)


def _row_as_meant(entries: list[tuple[int, float]], low: float, high: float) -> Row:
    coefficients = _as_meant(entry for _, entry in entries)
    return Row(Form(zip((j for j, _ in entries), coefficients)), *_as_meant([low, high]))


def _as_meant(numbers: Any) -> np.ndarray:
    """Pyomo computes in floats, so 0.1 + 0.2 and 1 / 3 arrive rounded. This undoes such rounding."""

    def meant(number: float) -> Fraction | float:
        if math.isinf(number):
            return number
        short = float(f"{number:.13g}")
        error = 4 * math.ulp(number) * (not number.is_integer())
        return decimal_of(short) if abs(short - number) <= error else simple_fraction(number, error, 10**4)

    return np.array([meant(float(number)) for number in numbers], dtype=object)


def _translated(model: Any, *profits: Any) -> Any:
    from bkp_models.solvers.translation import Translation

    return Translation(model, first=[*model.positions.values(), *profits])
