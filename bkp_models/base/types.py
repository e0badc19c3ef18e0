"""The types of the public functions' arguments."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from types import EllipsisType
from typing import Any, Literal, Protocol, SupportsFloat, TypeAlias

from numpy.typing import ArrayLike

Number: TypeAlias = int | float | Fraction | Decimal | str | SupportsFloat
"""A float stands for its shortest decimal, and a string may be a fraction such as "1/3"."""
Vector: TypeAlias = Iterable[Number] | Mapping[Any, Number] | ArrayLike
"""One number for each item: a list, an array, a series, a dict, or an indexed Pyomo parameter."""
Matrix: TypeAlias = Iterable[Vector] | Mapping[Any, Vector] | ArrayLike
"""Rows of numbers: a list of vectors, an array, a sparse matrix, or a data frame."""
FilePath: TypeAlias = str | os.PathLike[str]
Unchanged: TypeAlias = EllipsisType
"""The default `...` of an argument that leaves a field as it is."""

FollowerKind: TypeAlias = Literal["pessimistic", "optimistic"] | str
Formulation: TypeAlias = Callable[[Any, Any, Any, Any], object]
"""A follower formulation of your own: a function of (block, packing, ratios, data)."""
AdversaryFunction: TypeAlias = Callable[[Any, float], Vector]
"""An algorithm of your own that is marked with `adversary`: a function of (instance, capacity)."""
LeaderFormulation: TypeAlias = Literal["ordered", "kkt", "envelope"] | str | Callable[[Any, Any], object]
"""How the leader's model writes a scenario: one of these names, or a function of (block, packing)."""

Method: TypeAlias = (
    Literal["auto", "combinatorial", "threshold", "dp", "enumerate", "single-level"]
    | Literal["kkt", "kkt-sos1", "critical-item", "sorting", "window"]
    | Literal["textbook-kkt", "disaggregated", "strong-duality", "threshold-indexed"]
    | str
    | Formulation
    | AdversaryFunction
)
MethodVariant: TypeAlias = Method | Mapping[str, Any]
"""A method with options of its own: "kkt:plain", or {"method": "kkt", "plain": True}."""


class PyomoSolver(Protocol):
    """What one of Pyomo's solver factories returns."""

    solve: Callable[..., Any]


SolverChoice: TypeAlias = Literal["highs", "scip", "gurobi", "cplex", "cbc", "glpk"] | str | PyomoSolver
SolverOptions: TypeAlias = Mapping[str, bool | int | float | str]
