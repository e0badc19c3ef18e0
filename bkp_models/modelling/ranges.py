"""The range that the bounds of its variables give a user's expression. A block's big-Ms rest on it."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr.visitor import replace_expressions

from bkp_models.base.errors import InputError
from bkp_models.base.exact import decimal_of, parse_number
from bkp_models.base.expressions import variables_in
from bkp_models.solvers.reading import terms_of

_ROUNDING = 1e-12  # of the ends of a range


class Term(NamedTuple):
    variable: Any
    coefficient: float
    low: Fraction  # of their product
    high: Fraction


class Bounded(NamedTuple):
    """A number or a linear expression, with the range that the bounds of its variables give it."""

    name: str
    expression: Any
    constant: Fraction = Fraction(0)
    terms: Sequence[Term] = ()

    @property
    def low(self) -> Fraction:
        return self.constant + sum(term.low for term in self.terms)

    @property
    def high(self) -> Fraction:
        return self.constant + sum(term.high for term in self.terms)

    def failure(self, in_solve_model: bool) -> str | None:
        """As a condition of a guard, it says that the expression must stay in this range."""
        if isinstance(self.expression, float):
            return None
        now = bounded(self.expression, self.name, as_fixed=True)
        noise = _ROUNDING * max(abs(self.low), abs(self.high))
        if self.low - noise <= now.low and now.high <= self.high + noise:
            return None
        return (
            f"{self.name} can now run from {float(now.low):g} to {float(now.high):g}, but the block was "
            f"built for {float(self.low):g} to {float(self.high):g}. Build it again. To vary a profit "
            "without that, use a variable whose bounds hold all its values, and fix it"
        )


def bounded(given: Any, name: str, as_fixed: bool = False) -> Bounded:
    """A fixed variable may be freed later. So its bounds count if it has them, unless `as_fixed`."""
    if not isinstance(given, pyo.Component | pyo.NumericValue):
        number = parse_number(given, name)
        return Bounded(name, float(number), number)
    if given.is_indexed():
        raise InputError(f"{name} must be one number or expression, but {given.name} is indexed")
    fixed = [x for x in variables_in(given) if x.fixed and _has_bounds(x) and not as_fixed]
    freed = {id(x): pyo.Var() for x in fixed}
    for stand_in in freed.values():
        stand_in.construct()
    linear = terms_of(Bounded(name, given), replace_expressions(given, freed) if freed else given)
    if linear.nonlinear is not None:
        raise InputError(f"{name} must be linear, but is {given}")
    originals = {id(freed[id(x)]): x for x in fixed}
    terms = [_term(name, originals.get(id(x), x), a) for x, a in zip(linear.variables, linear.entries)]
    return Bounded(name, given, decimal_of(linear.constant), terms)


def _has_bounds(x: Any) -> bool:
    return x.has_lb() and x.has_ub()


def _term(name: str, x: Any, coefficient: float) -> Term:
    if not _has_bounds(x):
        raise InputError(
            f"{name} has no finite bounds, which the big-Ms need; give the variable {x.name} bounds"
        )
    factors = getattr(x.model(), "component_scaling_factor_map", None)  # left by core.scale_model
    rescaled = factors.get(x, 1) if factors else 1
    reach = [*x.bounds, x.value] if x.fixed and x.value is not None else x.bounds
    ends = [decimal_of(coefficient) * decimal_of(end / rescaled) for end in reach]
    return Term(x, float(coefficient), min(ends), max(ends))
