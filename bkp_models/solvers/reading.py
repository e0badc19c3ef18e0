"""From Pyomo's rows to a `Program` in the same units. The model is only read."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import replace_expressions
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.util import InvalidNumber

from bkp_models.base.errors import InputError
from bkp_models.base.expressions import variables_in
from bkp_models.base.limits import checkpoint
from bkp_models.solvers.program import OBJECTIVE, Program, SpecialOrderedSet

_WHOLE = 1e-9  # an integer's bound this near a whole number is meant as that number
_INFINITE = 1e20  # solvers take such a bound for none


class Terms(NamedTuple):
    variables: list[Any]
    entries: list[float]
    constant: float
    nonlinear: Any


RowCache = dict[int, Terms]  # by the id of the row


@dataclass(frozen=True)
class _Nonlinear:
    """expression / divisor, where each of the `variables` is its column times its unit."""

    expression: Any
    variables: list[Any]
    columns: list[int]
    units: np.ndarray
    divisor: float

    def __call__(self, x: Sequence[Any] | np.ndarray) -> Any:
        in_numbers = isinstance(x, np.ndarray)
        values = [x[j].item() if in_numbers else x[j] for j in self.columns]
        places = {
            id(v): value if u == 1 else u * value
            for v, u, value in zip(self.variables, self.units.tolist(), values)
        }
        try:
            term = replace_expressions(self.expression, places) / self.divisor
            return float(pyo.value(term, exception=False)) if in_numbers else term
        except (ValueError, ArithmeticError, TypeError):  # outside the function's domain
            return math.nan

    def scaled(self, units: np.ndarray, divisor: float) -> _Nonlinear:
        return replace(self, units=self.units * units[self.columns], divisor=self.divisor * divisor)


class Reader:
    """Gives each variable a column when it is first met. A `cache` keeps rows for the next reader."""

    def __init__(self, first: Iterable[Any] = (), cache: RowCache | None = None) -> None:
        self.variables: list[Any] = []
        self.columns: dict[int, int] = {}  # by the id of the variable
        self._cache = {} if cache is None else cache
        self._term_reader = _TermReader()
        for variable in first:
            self.column(variable)

    def column(self, variable: Any) -> int:
        if id(variable) not in self.columns:
            self.columns[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self.columns[id(variable)]

    def program(
        self, rows: list[Any], objective: Any, sos: Iterable[Any], last: Iterable[Any] = ()
    ) -> tuple[Program, float]:
        """The program, which minimises, and the objective's constant.

        The variables `last` get columns too.
        """
        terms = [self._terms(row, row.body) for row in rows]
        sense = int(objective.sense)
        columns = np.array([self.column(x) for row in terms for x in row.variables], dtype=np.int32)
        cost = self._terms(objective, objective.expr)
        priced = list(map(self.column, cost.variables))
        nonlinear = {
            index: self._nonlinear(row.nonlinear, sense if index == OBJECTIVE else 1)
            for index, row in (*enumerate(terms), (OBJECTIVE, cost))
            if row.nonlinear is not None
        }
        sets = [members for members in map(self._ordered_set, sos) if len(members.columns) > members.level]
        for variable in last:
            self.column(variable)
        lower, upper = np.array([bounds_of(x) for x in self.variables] or [(0, 0)], dtype=float).T
        limits = np.array([bounds_of(row) for row in rows], dtype=float).reshape(-1, 2)
        row_lower, row_upper = limits.T - [row.constant for row in terms]
        costs = np.zeros(len(lower))
        costs[priced] = np.multiply(cost.entries, sense)
        integer = np.array([x.is_integer() and not x.fixed for x in self.variables] or [False])
        starts = np.cumsum([0, *(len(row.entries) for row in terms)], dtype=np.int32)
        entries = np.array([entry for row in terms for entry in row.entries], dtype=float)
        arrays = costs, lower, upper, integer, starts, columns, entries, row_lower, row_upper
        return Program(*arrays, sets, nonlinear), cost.constant

    def _terms(self, component: Any, expression: Any) -> Terms:
        if id(component) not in self._cache:
            self._cache[id(component)] = self._term_reader.terms(component, expression)
        return self._cache[id(component)]

    def _nonlinear(self, expression: Any, sign: int) -> _Nonlinear:
        fixed = {id(x): x.value for x in variables_in(expression) if x.fixed}
        expression = replace_expressions(expression, fixed)
        variables = variables_in(expression)
        return _Nonlinear(
            expression, variables, list(map(self.column, variables)), np.ones(len(variables)), sign
        )

    def _ordered_set(self, members: Any) -> SpecialOrderedSet:
        ordered = sorted(members.get_items(), key=lambda member: member[1])
        return SpecialOrderedSet(members.level, [self.column(x) for x, _ in ordered])


class _TermReader:
    """Pyomo's linear visitor, and the record of the variables that it meets.

    `generate_standard_repn` keeps state for the whole process, which threads and guards would upset.
    """

    def __init__(self) -> None:
        self.var_map: dict[int, Any] = {}
        self._visitor = LinearRepnVisitor({}, var_recorder=self)

    def add(self, variable: Any) -> None:
        self.var_map[id(variable)] = variable

    def terms(self, component: Any, expression: Any) -> Terms:
        checkpoint()
        try:
            terms = self._visitor.walk_expression(expression)
        except InputError:
            raise
        except (ValueError, ArithmeticError, TypeError) as error:
            raise InputError(f"{component.name} cannot be evaluated: {error}") from None
        entries = list(terms.linear.values())
        if any(type(x) is InvalidNumber or not math.isfinite(x) for x in (terms.constant, *entries)):
            unset = [x.name for x in variables_in(expression) if x.fixed and x.value is None]
            cause = (
                f"{unset[0]} is fixed, but has no value" if unset else "a coefficient is not a finite number"
            )
            raise InputError(f"{component.name} cannot be evaluated: {cause}")
        return Terms([self.var_map[key] for key in terms.linear], entries, terms.constant, terms.nonlinear)


def terms_of(component: Any, expression: Any) -> Terms:
    """The linear terms of an expression, and the rest. An error names the component."""
    return _TermReader().terms(component, expression)


def bounds_of(component: Any) -> tuple[float, float]:
    """The bounds of a variable or a row, as a solver gets them."""
    try:
        low, high = component.lb, component.ub
    except ValueError as error:
        raise InputError(f"the bounds of {component.name} cannot be evaluated: {error}") from None
    if getattr(component, "fixed", False):
        if component.value is None:
            raise InputError(f"{component.name} is fixed, but has no value")
        return component.value, component.value
    if getattr(component, "ctype", None) is pyo.Var and component.is_integer():
        # Solvers differ on whether a computed bound such as 0.3 / 0.1 admits 3.
        low, high = low and math.ceil(low - _WHOLE), high and math.floor(high + _WHOLE)
    return (
        -math.inf if low is None or low <= -_INFINITE else low,
        math.inf if high is None or high >= _INFINITE else high,
    )
