"""A block on a `Custom` set assumes the rows that its rule wrote. Those may depend on anything."""

from __future__ import annotations

import hashlib

import numpy as np
import pyomo.environ as pyo

from bkp_models.base.errors import warn
from bkp_models.base.expressions import parameters_in
from bkp_models.methods.milp.parts import add_member
from bkp_models.patterns.description import described
from bkp_models.problem.uncertainty import Custom, UncertaintySet
from bkp_models.solvers.inspection import used_variables


def digest_of_rule(uncertainty: UncertaintySet) -> str | None:
    """It changes whenever the rule would write other rows. Other sets cannot change."""
    if not isinstance(uncertainty, Custom):
        return None
    fields = vars(described(uncertainty)).values()
    plain = [own.tolist() if isinstance(own, np.ndarray) else own for own in fields]
    return hashlib.sha256(repr(plain).encode()).hexdigest()


def warn_if_rule_may_change(uncertainty: UncertaintySet) -> None:
    """For rows that go to a solver as they are."""
    if not isinstance(uncertainty, Custom):
        return
    model = pyo.ConcreteModel()
    add_member(model, uncertainty, nonlinear=False)
    variables, rows = used_variables(model), model.component_data_objects(pyo.Constraint)
    expressions = [row.expr for row in rows] + [end for x in variables for end in (x.lower, x.upper)]
    parts = [*variables, *(own for expression in expressions for own in parameters_in(expression))]
    for name in dict.fromkeys(own.parent_component().name for own in parts if own.model() is not model):
        warn(
            f"the Custom rule uses {name}, which can change, but the scenarios hold only for its current "
            "value. Build the model again after a change, or use solve_model, which follows it"
        )
