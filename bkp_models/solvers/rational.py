"""Polyhedra in rational arithmetic, and a simplex method that finds a point or a contradiction."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import chain, count
from typing import Any, NamedTuple

import numpy as np

from bkp_models.base.exact import simple_fraction
from bkp_models.base.limits import checkpoint, pace
from bkp_models.solvers.program import Program

Key = tuple[str, int, int]  # names an inequality: its kind, its index, and +1 or −1 for a row's two sides
_SWEEPS = 20  # after so many passes over the inequalities, Bland's rule takes over, which cannot cycle


class Form(dict[Any, Fraction]):
    """A linear form: the coefficient of each variable that it has."""

    def add(self, factor: Fraction, other: Mapping[Any, Fraction]) -> None:
        pace(len(other))
        for variable, coefficient in other.items():
            if total := self.pop(variable, 0) + factor * coefficient:
                self[variable] = total

    @cached_property
    def in_whole_numbers(self) -> tuple[np.ndarray, int]:
        return over_one_denominator(list(self.values()))


def combination(terms: Iterable[tuple[Fraction, Mapping[Any, Fraction]]]) -> Form:
    """The sum of some forms, each times a factor."""
    total = Form()
    for factor, form in terms:
        total.add(factor, form)
    return total


def over_one_denominator(fractions: Sequence[Fraction] | np.ndarray) -> tuple[np.ndarray, int]:
    """The numerators and their common denominator. Sums of whole numbers are far faster than of fractions."""
    denominator = math.lcm(*(x.denominator for x in fractions))
    return np.array([x.numerator * (denominator // x.denominator) for x in fractions], object), denominator


def values_at(forms: Iterable[Form], point: np.ndarray) -> Iterator[Fraction]:
    numerators, denominator = over_one_denominator(point)
    for form in forms:
        pace(len(form))
        coefficients, divisor = form.in_whole_numbers
        yield Fraction(coefficients @ numerators[list(form)], divisor * denominator)


class Inequality(NamedTuple):
    """form·u ≥ limit."""

    key: Key
    form: Form
    limit: Fraction


class Row(NamedTuple):
    """low ≤ form·u ≤ high. Each end is a fraction, or infinite."""

    form: Form
    low: Any
    high: Any

    @property
    def scale(self) -> float:
        return max(map(abs, map(float, self.form.values())), default=1.0)


@dataclass(frozen=True)
class Polyhedron:
    """The positions z_i = images[i]·u, over the points u that lie within the bounds and satisfy the rows."""

    images: list[Form]
    rows: list[Row]
    lower: np.ndarray  # of fractions, or infinite
    upper: np.ndarray

    @classmethod
    def in_unit_box(cls, images: list[Form], rows: list[Row], variables: int) -> Polyhedron:
        return cls(images, rows, np.full(variables, Fraction(0)), np.full(variables, Fraction(1)))

    @cached_property
    def image(self) -> np.ndarray:
        """The matrix of the images, in floats."""
        return self._matrix(self.images)

    @cached_property
    def row_scales(self) -> np.ndarray:
        return np.array([row.scale for row in self.rows])

    @cached_property
    def program(self) -> Program:
        """The bounds and the rows in floats. Each row is divided by its scale."""
        low, high = np.array([row[1:] for row in self.rows], float).reshape(-1, 2).T / self.row_scales
        matrix = self._matrix([row.form for row in self.rows]) / self.row_scales[:, None]
        return Program.in_box(self.lower.astype(float), self.upper.astype(float)).with_rows(matrix, low, high)

    def _matrix(self, forms: list[Form]) -> np.ndarray:
        matrix = np.zeros((len(forms), len(self.lower)))
        for entries, form in zip(matrix, forms):
            entries[list(form)] = list(form.values())
        return matrix

    def positions(self, point: np.ndarray) -> np.ndarray:
        return np.array(list(values_at(self.images, point)))

    def violated(self, point: np.ndarray) -> Iterator[Inequality]:
        """The bounds and the rows that the point misses."""
        activities = zip(self.rows, values_at((row.form for row in self.rows), point))
        outside = np.flatnonzero((point < self.lower) | (point > self.upper)).tolist()
        bounds = ((Row(Form({j: Fraction(1)}), self.lower[j], self.upper[j]), point[j]) for j in outside)
        keys = chain((("bound", j) for j in outside), (("row", j) for j in count()))
        for (kind, index), (row, activity) in zip(keys, chain(bounds, activities)):
            if activity < row.low:
                yield Inequality((kind, index, 1), row.form, row.low)
            elif activity > row.high:
                yield Inequality((kind, index, -1), combination([(Fraction(-1), row.form)]), -row.high)

    def upper_bound(self, weights: Form, multipliers: Mapping[int, Fraction]) -> Fraction | float:
        """A bound on weights·z by weak duality. It holds for any multipliers of the rows."""
        reduced = combination((weight, self.images[i]) for i, weight in weights.items())
        bound: Any = 0
        for index, multiplier in multipliers.items():
            row = self.rows[index]
            reduced.add(multiplier, row.form)
            bound -= multiplier * (row.low if multiplier > 0 else row.high)
        return bound + sum(cost * (self.upper if cost > 0 else self.lower)[j] for j, cost in reduced.items())


class ExactSimplex:
    """Moves a point from floats until it satisfies some inequalities exactly (Dutertre and de Moura, 2006).

    A pivot *holds* one violated inequality at its limit. For that it moves a variable that is still free,
    or else it releases another held inequality. Only held inequalities are kept, so a point that is nearly
    right takes little work.
    """

    def __init__(self, polyhedron: Polyhedron, start: np.ndarray, noise: float) -> None:
        """A coordinate within the `noise` of a simple fraction starts as that fraction."""
        program = polyhedron.program
        start = start.clip(program.lower, program.upper)
        self.point = np.array([simple_fraction(x, noise, 1000) for x in start.tolist()])
        self._polyhedron = polyhedron
        # The variables that are farthest from their bounds move first.
        self._room = np.minimum(start - program.lower, program.upper - start).clip(1e-6, 1)
        # How each variable that is no longer free depends on the free ones and on the held inequalities.
        self._slopes: dict[int, Form] = {}

    def satisfy(self, further: Callable[[np.ndarray], Iterable[Inequality]]) -> dict[Key, Fraction] | None:
        """Move into the polyhedron, until the point violates no `further` inequality either.

        If there is no such point, return the multipliers of some inequalities that contradict each other.
        """
        sweeps = 0
        while violated := [*self._polyhedron.violated(self.point), *further(self.point)]:
            sweeps += 1
            for inequality in violated if sweeps <= _SWEEPS else [min(violated)]:
                if contradiction := self._hold(inequality):
                    return contradiction
        return None

    def _hold(self, inequality: Inequality) -> dict[Key, Fraction] | None:
        checkpoint()
        key, form, limit = inequality
        shortfall = limit - sum(coefficient * self.point[j] for j, coefficient in form.items())
        if shortfall <= 0:
            return None
        slopes = combination((entry, self._slopes.get(j, {j: Fraction(1)})) for j, entry in form.items())
        if free := [j for j in slopes if isinstance(j, int)]:
            moved = max(free, key=lambda j: abs(slopes[j]) * self._room[j])
            self._slopes[moved] = Form({moved: Fraction(1)})
        elif helping := [held for held, slope in slopes.items() if slope > 0]:
            moved = min(helping)
        else:
            return {key: Fraction(1)} | {held: -slope for held, slope in slopes.items()}
        pivot = slopes.pop(moved)
        slopes[key] = Fraction(-1)
        for j, dependent in self._slopes.items():
            if moved in dependent:
                share = dependent.pop(moved) / pivot
                dependent.add(-share, slopes)
                self.point[j] += share * shortfall
        return None
