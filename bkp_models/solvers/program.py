"""A mixed-integer program as arrays, and what a solver says about it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Protocol, TextIO

import numpy as np

from bkp_models.base.transformations import Transformed

OBJECTIVE = -1  # its index among the rows


class SpecialOrderedSet(NamedTuple):
    """At most `level` of the columns are not 0, and those are neighbours in this order."""

    level: int
    columns: list[int]

    def unused(self, point: np.ndarray) -> np.ndarray:
        """The columns outside the neighbours that carry the most."""
        first = int(np.convolve(np.abs(point[self.columns]), np.ones(self.level), "valid").argmax())
        return np.array(self.columns[:first] + self.columns[first + self.level :], dtype=int)


class NonlinearTerm(Protocol):
    """A function of some columns. It takes the values of all, as numbers or as Pyomo variables."""

    @property
    def columns(self) -> list[int]: ...

    def __call__(self, x: Sequence[Any] | np.ndarray) -> Any: ...

    def scaled(self, units: np.ndarray, divisor: float) -> NonlinearTerm: ...


@dataclass(frozen=True)
class Program:
    """min costs·x with lower ≤ x ≤ upper and row_lower ≤ A·x ≤ row_upper. A is stored row by row.

    Any `nonlinear` terms are added to their row or to the `OBJECTIVE`.
    """

    costs: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    starts: np.ndarray  # row j holds the entries starts[j] to starts[j + 1]
    columns: np.ndarray
    entries: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    sos: list[SpecialOrderedSet] = field(default_factory=list)
    nonlinear: Mapping[int, NonlinearTerm] = field(default_factory=dict)

    @classmethod
    def in_box(cls, lower: np.ndarray, upper: np.ndarray) -> Program:
        """Continuous variables, without costs or rows."""
        zeros = np.zeros(len(lower))
        none = np.zeros(0)
        starts = np.zeros(1, np.int32)
        columns = np.zeros(0, np.int32)
        return cls(zeros, lower, upper, zeros > 0, starts, columns, none, none, none)

    @property
    def rows(self) -> np.ndarray:
        """The row of each entry."""
        return np.repeat(np.arange(len(self.row_lower)), np.diff(self.starts))

    @property
    def entangled(self) -> list[int]:
        """The columns in ordered sets and nonlinear terms."""
        in_terms = [j for term in self.nonlinear.values() for j in term.columns]
        return [j for members in self.sos for j in members.columns] + in_terms

    @property
    def has_points(self) -> bool:
        """Whether every variable has a value within its bounds."""
        return bool(np.all(np.where(self.integer, np.ceil(self.lower), self.lower) <= self.upper))

    def row(self, index: int) -> list[tuple[int, float]]:
        span = slice(self.starts[index], self.starts[index + 1])
        return list(zip(self.columns[span].tolist(), self.entries[span].tolist()))

    def cost(self, point: np.ndarray) -> float:
        term = self.nonlinear.get(OBJECTIVE)
        return float(self.costs @ point + (0 if term is None else term(point)))

    def with_costs(self, costs: np.ndarray) -> Program:
        terms = {row: term for row, term in self.nonlinear.items() if row != OBJECTIVE}
        return replace(self, costs=costs, nonlinear=terms)

    def with_bounds(self, columns: Any, lower: Any, upper: Any) -> Program:
        """These bounds as well as the present ones."""
        low, high = self.lower.copy(), self.upper.copy()
        low[columns], high[columns] = np.maximum(low[columns], lower), np.minimum(high[columns], upper)
        return replace(self, lower=low, upper=high)

    def with_columns(self, costs: Any, lower: Any, upper: Any) -> Program:
        """With more continuous variables, which are in no row yet."""
        integer = np.r_[self.integer, np.zeros(len(costs), dtype=bool)]
        bounds = {"lower": np.r_[self.lower, lower], "upper": np.r_[self.upper, upper]}
        return replace(self, costs=np.r_[self.costs, costs], integer=integer, **bounds)

    def with_rows(self, matrix: np.ndarray, lower: Any, upper: Any) -> Program:
        rows, columns = np.nonzero(matrix)
        ends = len(self.entries) + rows.searchsorted(np.arange(len(matrix)), side="right")
        return replace(
            self,
            starts=np.r_[self.starts, ends].astype(np.int32),
            columns=np.r_[self.columns, columns].astype(np.int32),
            entries=np.r_[self.entries, matrix[rows, columns]],
            row_lower=np.r_[self.row_lower, np.full(len(matrix), lower)],
            row_upper=np.r_[self.row_upper, np.full(len(matrix), upper)],
        )

    def joined(self, other: Program, shared: Sequence[int]) -> Program:
        """With the rows of a linear program whose first columns are the `shared` ones of this."""
        added = slice(len(shared), None)
        places = np.r_[shared, len(self.costs) + np.arange(len(other.costs[added]))]
        return replace(
            self.with_columns(other.costs[added], other.lower[added], other.upper[added]),
            integer=np.r_[self.integer, other.integer[added]],
            starts=np.r_[self.starts, len(self.entries) + other.starts[1:]].astype(np.int32),
            columns=np.r_[self.columns, places[other.columns]].astype(np.int32),
            entries=np.r_[self.entries, other.entries],
            row_lower=np.r_[self.row_lower, other.row_lower],
            row_upper=np.r_[self.row_upper, other.row_upper],
            sos=[
                *self.sos,
                *(SpecialOrderedSet(level, places[members].tolist()) for level, members in other.sos),
            ],
        )

    def with_choices_of(self, point: np.ndarray) -> Program:
        """The continuous program that is left once the integers and ordered sets are as in the point."""
        rounded = point.round()
        lower, upper = (np.where(self.integer, rounded, bound) for bound in (self.lower, self.upper))
        for members in self.sos:
            lower[members.unused(point)] = upper[members.unused(point)] = 0
        return replace(self, lower=lower, upper=upper, integer=np.zeros_like(self.integer), sos=[])

    def rounded(self, point: np.ndarray) -> np.ndarray:
        """The point within its bounds, and with whole integers."""
        point = np.clip(point, self.lower, self.upper)
        return np.where(self.integer, point.round(), point)

    def row_misses(self, point: np.ndarray) -> np.ndarray:
        """By how much the point misses each row; relative to its terms, if those are large or nonlinear."""
        terms = self.entries * point[self.columns]
        activity, size = (
            np.bincount(self.rows, t, len(self.row_lower)) * 1.0 for t in (terms, np.abs(terms))
        )
        for row in self.nonlinear.keys() - {OBJECTIVE}:
            term = self.nonlinear[row](point)
            activity[row], size[row] = activity[row] + term, size[row] + 1e5 * abs(term)
        misses = np.maximum(self.row_lower - activity, activity - self.row_upper) / (1 + 1e-6 * size)
        return np.where(np.isnan(misses), np.inf, misses)

    def violation(self, point: np.ndarray) -> float:
        """By how much the point misses a row, a bound, integrality or an ordered set."""
        misses = [
            self.row_misses(point),
            np.maximum(self.lower - point, point - self.upper) / (1 + 1e-6 * np.abs(point)),
            np.abs(point - point.round())[self.integer],
            np.array([np.abs(point[members.unused(point)]).sum() for members in self.sos]),
        ]
        return float(np.concatenate(misses).max(initial=0))


TransformedProgram = Transformed[Program, np.ndarray]  # its answers are points


@dataclass(frozen=True)
class Settings:
    gap: float  # absolute
    tolerance: float
    presolve: bool
    seconds: float = np.inf
    nodes: float = np.inf
    options: Mapping[str, Any] = field(default_factory=dict)  # the user's, which overrule these
    log: TextIO | None = None
    users_model: bool = False  # what suits the package's models need not suit a user's
    glancing: bool = False  # whether a good solution is wanted more than a proof


Verdict = Literal["optimal", "infeasible", "unbounded", "stopped", "own limit", "failed"]


@dataclass(frozen=True)
class Outcome:
    """What a solver says. "unbounded" means no finite optimum: the program may also be infeasible.

    It has "stopped" when the time was up, and is at its "own limit" if it stopped earlier.
    """

    verdict: Verdict
    point: np.ndarray | None = None
    bound: float = -np.inf
    nodes: int = 0
