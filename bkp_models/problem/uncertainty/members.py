"""A member of a set as Pyomo variables and rows. Every model of a set starts here."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any


def add_member(model: Any, uncertainty: Any, add_rows: Callable[[Any, Any], object] | None = None) -> None:
    """Add `positions`, each profit's place in its range, and the rows `uncertainty` that confine them.

    Those are the set's own rows, unless `add_rows` writes others.
    """
    from bkp_models.solvers.pacing import PacedBlock, PacedVar

    model.positions = PacedVar(range(uncertainty.item_count), bounds=(0, 1), initialize=0)
    model.uncertainty = PacedBlock()
    (add_rows or uncertainty.add_rows)(model.uncertainty, model.positions)


def model_of(uncertainty: Any) -> Any:
    """A model of the set alone, whose objective is `nothing`."""
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.nothing = pyo.Objective(expr=0)
    add_member(model, uncertainty)
    return model
