"""A mixed-integer linear program as arrays, and what a solver says about it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TextIO

import numpy as np


@dataclass(frozen=True)
class Program:
    """min costs·x with lower ≤ x ≤ upper and row_lower ≤ A·x ≤ row_upper. A is stored row by row."""

    costs: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    starts: np.ndarray  # row j holds the entries starts[j] to starts[j + 1]
    columns: np.ndarray
    entries: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    sos1: list[list[int]] = field(default_factory=list)

    def row(self, index: int) -> list[tuple[int, float]]:
        span = slice(self.starts[index], self.starts[index + 1])
        return list(zip(self.columns[span].tolist(), self.entries[span].tolist()))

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

    def violation(self, point: np.ndarray) -> float:
        """By how much the point misses a row (relative to its terms), a bound or integrality."""
        rows = np.repeat(np.arange(len(self.row_lower)), np.diff(self.starts))
        terms = self.entries * point[self.columns]
        activity, size = (np.bincount(rows, t, len(self.row_lower)) for t in (terms, np.abs(terms)))
        misses = [
            np.maximum(self.row_lower - activity, activity - self.row_upper) / (1 + 1e-6 * size),
            np.maximum(self.lower - point, point - self.upper) / (1 + 1e-6 * np.abs(point)),
            np.abs(point - point.round())[self.integer],
            np.array([np.sort(np.abs(point[members]))[:-1].sum() for members in self.sos1]),
        ]
        return float(np.concatenate(misses).max(initial=0))


@dataclass(frozen=True)
class Settings:
    gap: float  # absolute
    tolerance: float
    presolve: bool
    seconds: float = np.inf
    options: Mapping[str, Any] = field(default_factory=dict)  # the user's, which overrule these
    log: TextIO | None = None


Verdict = Literal["optimal", "infeasible", "unbounded", "stopped", "failed"]


@dataclass(frozen=True)
class Outcome:
    """ "unbounded" means that there is no finite optimum: the program may also be infeasible."""

    verdict: Verdict
    point: np.ndarray | None = None
    bound: float = -np.inf
    nodes: int = 0
    found: bool = False  # whether a Pyomo model's variables were given a solution
