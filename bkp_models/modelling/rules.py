"""A block on a `Custom` set assumes the rows that its rule wrote. Those may depend on anything."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet

from bkp_models.base.expressions import parameters_in
from bkp_models.modelling.ranges import Bounded, bounded
from bkp_models.patterns.description import described
from bkp_models.problem.uncertainty import Custom, UncertaintySet
from bkp_models.solvers.inspection import used_variables


def digest_of_rule(uncertainty: UncertaintySet) -> str | None:
    """It changes whenever the rule would write other rows. Other sets cannot change."""
    if not isinstance(uncertainty, Custom):
        return None
    fields = vars(described(uncertainty.as_given())).values()
    plain = [part.tolist() if isinstance(part, np.ndarray) else part for part in fields]
    return hashlib.sha256(repr(plain).encode()).hexdigest()


@dataclass
class SameRule:
    """A leader's scenarios hold only for the rule as it was. `solve_model` finds new ones by itself."""

    uncertainty: UncertaintySet
    digest: str

    def __deepcopy__(self, memo: object) -> SameRule:
        return self

    def failure(self, in_solve_model: bool) -> str | None:
        if in_solve_model or digest_of_rule(self.uncertainty) == self.digest:
            return None
        return (
            "its Custom rule has changed since its scenarios were found. Build the block again, or solve the "
            "model with solve_model, which follows the change"
        )


def numbers_of_rule(block: Any) -> list[Bounded]:
    """As conditions, the parameters and the fixed variables in a `Custom` rule must keep their values.

    The rule's own rows follow a change. But a box that LPs have narrowed does not, and neither do cuts.
    """
    rule = block.uncertainty.component("user")
    if rule is None:
        return []
    variables = used_variables(rule) + list(block.uncertainty.profits.values())
    expressions = [row.expr for row in rule.component_data_objects(pyo.Constraint)]
    expressions += [end for x in variables for end in (x.lower, x.upper)]
    numbers = [x for x in variables if x.fixed]
    numbers += [parameter for expression in expressions for parameter in parameters_in(expression)]
    return [bounded(x, f"{x.name} in the Custom rule", as_fixed=True) for x in ComponentSet(numbers)]
