"""A set's block as arrays, for the LPs and MILPs that are solved too often to go through Pyomo each time."""

from __future__ import annotations

from dataclasses import replace

from bkp_models.problem.uncertainty import UncertaintySet
from bkp_models.solvers.program import Program


def described(uncertainty: UncertaintySet) -> Program:
    """The set's rows, without an objective. The first columns are the items' positions."""
    import pyomo.environ as pyo

    from bkp_models.solvers.pacing import PacedBlock, PacedVar
    from bkp_models.solvers.translation import Translation

    model = pyo.ConcreteModel()
    model.positions = PacedVar(range(uncertainty.item_count), bounds=(0, 1), initialize=0)
    model.uncertainty, model.nothing = PacedBlock(), pyo.Objective(expr=0)
    uncertainty.add_rows(model.uncertainty, model.positions)
    program = Translation(model, first=list(model.positions.values())).program
    return replace(program, costs=0 * program.costs)
