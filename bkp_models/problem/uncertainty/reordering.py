"""Whether a user's set, which does not declare its per-item fields, has been reordered rightly."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bkp_models.problem.uncertainty.members import model_of


def is_reordering(arranged: Any, original: Any, order: Sequence[int]) -> bool:
    """Whether item i of `arranged` is provably item order[i] of `original`: the boxes and the rows agree."""
    if any(new != old.arranged(order, None) for new, old in zip(arranged.box, original.box)):
        return False
    if hasattr(original, "budget_row"):
        new, old = arranged.budget_row, original.budget_row
        same_terms = new.start == old.start.arranged(order, None) and np.array_equal(
            new.unit, old.unit[order]
        )
        return same_terms and (new.power, new.allowance) == (old.power, old.allowance)
    return _rows(arranged, order) == _rows(original, range(len(order)))


def _rows(uncertainty: Any, items: Sequence[int]) -> set[tuple]:
    """The set's rows and variables. Position j is that of items[j], and the others go by name."""
    import pyomo.environ as pyo

    from bkp_models.solvers.reading import terms_of

    model = model_of(uncertainty)
    names = {id(x): x.name for x in model.uncertainty.component_data_objects(pyo.Var)}
    names |= {id(x): str(item) for x, item in zip(model.positions.values(), items)}
    found: set[tuple] = {
        (names[id(x)], x.bounds, x.is_integer()) for x in model.component_data_objects(pyo.Var)
    }
    for row in model.component_data_objects(pyo.Constraint, active=True):
        terms = terms_of(row, row.body)
        entries = frozenset((names.get(id(x)), entry) for x, entry in zip(terms.variables, terms.entries))
        found.add((entries, terms.constant, row.lb, row.ub))
    for members in model.component_data_objects(pyo.SOSConstraint, active=True):
        found.add((members.level, *(names.get(id(x)) for x in members.get_variables())))
    return found
