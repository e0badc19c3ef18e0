"""A block on a `Custom` set assumes the rows that its rule wrote. Those may depend on anything."""

from __future__ import annotations

import hashlib

import numpy as np
import pyomo.environ as pyo

from bkp_models.base.errors import warn
from bkp_models.base.expressions import parameters_in
from bkp_models.methods.milp.parts import add_member
from bkp_models.modelling.assumptions import HOPELESS, Assumptions
from bkp_models.patterns.description import described
from bkp_models.problem.instance import Instance, tightened
from bkp_models.problem.uncertainty import Custom, UncertaintySet
from bkp_models.solvers.inspection import used_variables


def digest_of_rule(uncertainty: UncertaintySet) -> str | None:
    """It changes whenever the rule would write other rows. Other sets cannot change."""
    if not isinstance(uncertainty, Custom):
        return None
    fields = vars(described(uncertainty.as_given())).values()
    plain = [own.tolist() if isinstance(own, np.ndarray) else own for own in fields]
    return hashlib.sha256(repr(plain).encode()).hexdigest()


def warn_if_rule_may_change(uncertainty: UncertaintySet) -> None:
    """Scenarios and cuts that go straight to a solver do not follow a later change of the rule."""
    for name in _changeable_in_rule(uncertainty):
        warn(
            f"the Custom rule uses {name}, which can change, but the scenarios hold only for its current "
            "value. Build the model again after a change, or use solve_model, which follows it"
        )


def in_lasting_box(instance: Instance) -> tuple[Instance, Assumptions | None]:
    """The instance in a box that stays valid when the parameters of its `Custom` rule change.

    The rule's rows follow such a change, but a tightened box would not. So a rule with parameters keeps the
    user's bounds. If those are too wide, warn, and also return the assumptions that `solve_model` checks.
    """
    tight = tightened(instance)
    own = tight.uncertainty
    if not isinstance(own, Custom) or own.as_given() is own or not (names := _changeable_in_rule(own)):
        return tight, None
    needed, given = (upper.floats - lower.floats for lower, upper in (own.box, own.as_given().box))
    i = int(np.argmax(excess := given / np.where(needed > 0, needed, np.inf)))
    cause = (
        f"the Custom rule uses {names[0]}, which can change, so the set keeps its bounds. Those of item {i} "
        f"are {given[i]:g} apart, where {needed[i]:.3g} would do. Tolerances are shares of the bounds, so "
        "give tighter ones"
    )
    warn(cause)
    too_wide = Assumptions([], cause if excess[i] > HOPELESS else None)
    return instance.replace(uncertainty=own.as_given()), too_wide


def _changeable_in_rule(uncertainty: UncertaintySet) -> list[str]:
    """The names of the mutable parameters and the variables that a rule takes from outside its block."""
    if not isinstance(uncertainty, Custom):
        return []
    model = pyo.ConcreteModel()
    add_member(model, uncertainty.as_given(), nonlinear=False)
    variables, rows = used_variables(model), model.component_data_objects(pyo.Constraint)
    expressions = [row.expr for row in rows] + [end for x in variables for end in (x.lower, x.upper)]
    parts = [*variables, *(own for expression in expressions for own in parameters_in(expression))]
    return list(dict.fromkeys(own.parent_component().name for own in parts if own.model() is not model))
