"""What a block's big-Ms assume about a user's variables and parameters.

Users move bounds, free variables and set parameters between solves. So the record of the assumptions is
itself a Pyomo parameter in one of the block's rows. Every solver and every writer of files evaluates it, and
it then warns of an assumption that no longer holds. `solve_model` refuses such a model.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr.visitor import replace_expressions

from bkp_models.base.errors import InputError, warn
from bkp_models.base.exact import decimal_of, parse_number
from bkp_models.base.expressions import parameters_in, variables_in
from bkp_models.solvers.reading import terms_of

HOPELESS = 1e6  # times the profits' spread; in bounds ten times wider, solve_model gave wrong answers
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

    def breach(self) -> str | None:
        """How the expression can now leave this range, if it can."""
        try:
            now = bounded(self.expression, self.name, as_fixed=True)
        except InputError as error:
            return str(error)
        noise = _ROUNDING * max(abs(self.low), abs(self.high))
        if self.low - noise <= now.low and now.high <= self.high + noise:
            return None
        return (
            f"{self.name} can now run from {float(now.low):g} to {float(now.high):g}, but they were "
            f"built for {float(self.low):g} to {float(self.high):g}. Build the block again"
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


def changeable_parts(expression: Any) -> Iterator[str]:
    """What may take the expression out of the range that `bounded` gives it now."""
    variables = variables_in(expression)
    for part in (expression, *(bound for x in variables for bound in (x.lower, x.upper))):
        yield from (f"the parameter {own.parent_component().name} is mutable" for own in parameters_in(part))
    for x in (x for x in variables if x.fixed and not _has_bounds(x)):
        yield f"the variable {x.parent_component().name} is fixed and has no finite bounds"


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


@dataclass
class Assumptions:
    """The expressions keep to these `ranges`."""

    ranges: Sequence[Bounded]
    too_wide: str | None = None  # what `hopeless` says

    def breach(self) -> str | None:
        variable = (own for own in self.ranges if not isinstance(own.expression, float))
        return next(filter(None, map(Bounded.breach, variable)), None)

    def hopeless(self) -> str | None:
        """Why no solver can resolve the block, if so."""
        return self.too_wide

    def number(self) -> float:
        """What stands for the assumptions in a row."""
        return 0.0


class _Watcher(dict):
    """The data of a scalar parameter. Pyomo asks whether they are empty whenever it needs the value.

    A subclass of `Param` would be plainer, but some of Pyomo's interfaces know only the exact type.
    """

    assumptions: Assumptions

    def __bool__(self) -> bool:
        if cause := self.breach():
            warn(cause)
        self[None]._value = self.assumptions.number()
        return True

    def breach(self) -> str | None:
        cause = self.assumptions.breach()
        return cause and f"the big-Ms of {self[None].parent_block().name} no longer hold: {cause}"


def watching(block: Any, assumptions: Assumptions) -> Any:
    """Give the block a parameter that checks the assumptions whenever it is evaluated."""
    parameter = block.bkp_assumptions = pyo.Param(mutable=True, within=pyo.Reals)
    parameter._data = _Watcher({None: parameter})
    parameter._data.assumptions = assumptions
    parameter.is_reference = bool  # which returns False; Pyomo takes other data than a dict for a Reference
    return parameter


def watch(block: Any, row: Any, assumptions: Assumptions) -> None:
    """Add such a parameter, whose value is 0, to a row of the block."""
    left, right = row.expr.args
    row.set_value(row.expr.create_node_with_local_data((left, right + watching(block, assumptions))))


def check_assumptions(rows: Iterable[Any]) -> None:
    """Refuse rows whose big-Ms no longer hold, or are too large for any solver."""
    for data in (own.parent_component()._data for row in rows for own in parameters_in(row.expr)):
        if isinstance(data, _Watcher) and (cause := data.breach() or data.assumptions.hopeless()):
            raise InputError(cause)
