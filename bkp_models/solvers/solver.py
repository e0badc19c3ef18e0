"""A MILP solver as a user names it, with the user's options for it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TextIO

_FAMILIES = ("highs", "scip", "gurobi", "cbc", "glpk", "cplex")


@dataclass(frozen=True)
class Solver:
    """`choice` is a name or a Pyomo solver object. The rounds and the solver's log go to `log`."""

    choice: Any = "highs"
    options: Mapping[str, Any] = field(default_factory=dict)
    log: TextIO | None = None
    node_limit: float = math.inf  # our own, on the solves of one cut loop; unlike the user's, it is final

    def __str__(self) -> str:
        return self.choice if isinstance(self.choice, str) else self.family or type(self.choice).__name__

    @property
    def family(self) -> str | None:
        """The program behind the name or the object, if its options are known here."""
        names = self.choice if isinstance(self.choice, str) else str(type(self.choice).__mro__)
        return next((family for family in _FAMILIES if family in names.lower()), None)

    @property
    def is_plain(self) -> bool:
        """Whether the user has left all its settings to us."""
        return isinstance(self.choice, str) and not self.options

    @property
    def takes_sos(self) -> bool:
        return self.family not in ("highs", "glpk")

    def takes(self, rows: Literal["SOS constraints", "bilinear rows"]) -> bool:
        return self.takes_sos if rows == "SOS constraints" else self.family in ("scip", "gurobi", None)

    @property
    def linear_only(self) -> bool:
        return self.family in ("highs", "cbc", "glpk")
