"""Random edits to a block, and what plain Pyomo says that a model is worth."""

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

TRANSFORMATIONS = [
    "core.relax_integer_vars",
    "contrib.aggregate_vars",
    "contrib.remove_zero_terms",
    "contrib.constraints_to_var_bounds",
    "contrib.propagate_eq_var_bounds",
    "contrib.detect_fixed_vars",
    "core.tighten_constraints_from_vars",
]


def edit_at_random(m, block, rng):
    row = rng.choice(list(block.component_data_objects(pyo.Constraint)))
    x, other = (rng.choice(list(owner.component_data_objects(pyo.Var))) for owner in (block, m))
    number, part = rng.choice([0, 0.5, 1, 2]), row.parent_block()
    edits = {
        "coefficient": lambda: row.set_value((row.lower, row.body + rng.choice([-1, 0.5]) * x, row.upper)),
        "other variable": lambda: row.set_value((row.lower, row.body - other, row.upper)),
        "factor": lambda: row.set_value((row.lower, 2 * row.body, row.upper)),
        "domain": lambda: setattr(x, "domain", rng.choice([pyo.Binary, pyo.Integers, pyo.UnitInterval])),
        "lower bound": lambda: x.setlb(number - 0.5),
        "upper bound": lambda: x.setub(number),
        "fixing": lambda: x.fix(min(max(round(number), x.lb), x.ub)),
        "deactivation": rng.choice([row, row.parent_component(), part]).deactivate,
        "deletion": lambda: part.del_component(row.parent_component()),
        "row inside": lambda: part.add_component("more", pyo.Constraint(expr=x <= number)),
        "row outside": lambda: m.add_component("more", pyo.Constraint(expr=x + other <= number)),
        "transformation": lambda: pyo.TransformationFactory(rng.choice(TRANSFORMATIONS)).apply_to(m),
    }
    edits[rng.choice(list(edits))]()


def plain_optimum(m):
    """None if the model is infeasible."""
    quietly = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    options = {"presolve": "off", "mip_feasibility_tolerance": 1e-8}
    return (
        SolverFactory("highs")
        .solve(m.clone(), rel_gap=0, solver_options=options, **quietly)
        .incumbent_objective
    )
