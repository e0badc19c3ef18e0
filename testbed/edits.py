"""Seeded models with one random edit to a complete block. Plain Pyomo says what they are worth."""

import random

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

import bkp_models as bkp

TRANSFORMATIONS = [
    "core.relax_integer_vars",
    "contrib.aggregate_vars",
    "contrib.remove_zero_terms",
    "contrib.constraints_to_var_bounds",
    "contrib.propagate_eq_var_bounds",
    "contrib.detect_fixed_vars",
    "core.tighten_constraints_from_vars",
]


def _block(rng):
    count = rng.randint(2, 4)
    sizes, values = [rng.randint(1, 4) for _ in range(count)], [rng.randint(-6, 9) for _ in range(count)]
    rows = [[rng.randint(-1, 9) for _ in range(count)] for _ in range(2)]
    box = bkp.Interval(list(map(min, *rows)), list(map(max, *rows)))
    profits = rng.choice(
        [bkp.Certain(rows[0]), bkp.Finite(rows), bkp.Finite(rows), box, bkp.Simplex(rows[0], 3)]
    )
    instance = bkp.Instance(sizes, values, profits, capacity_price=rng.choice([0, 0.5]))
    if profits.kind != "simplex" and rng.random() < 0.2:
        return bkp.average_block(instance)
    if profits.kind != "simplex" and rng.random() < 0.15:
        return bkp.robust_block(instance, choose_limits=True)
    return bkp.robust_block(instance, rng.choice(["ordered", "kkt", "envelope"]), complete=True)


def _edit(m, rng):
    row = rng.choice(list(m.a.component_data_objects(pyo.Constraint)))
    x, other = (rng.choice(list(own.component_data_objects(pyo.Var))) for own in (m.a, m))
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
    edits[name := rng.choice(list(edits))]()
    return name


def outcome(seed):
    """ "agrees", "refused", or what is wrong with the answer of `solve_model`."""
    rng, m = random.Random(f"edit/{seed}"), pyo.ConcreteModel()
    m.a, m.b = _block(rng), _block(rng)
    together = m.a.capacity + m.b.capacity <= rng.randint(1, 12) / 2
    m.link = pyo.Constraint(expr=rng.choice([together, m.a.capacity == m.b.capacity]))
    m.goal = pyo.Objective(expr=m.a.value + m.b.value, sense=pyo.maximize)
    edit = _edit(m, rng)
    quietly = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    options = {"presolve": "off", "mip_feasibility_tolerance": 1e-8}
    plain = (
        SolverFactory("highs")
        .solve(m.clone(), rel_gap=0, solver_options=options, **quietly)
        .incumbent_objective
    )
    try:
        found = bkp.solve_model(m)
    except bkp.InputError as refusal:
        return "refused" if "a." in str(refusal) or "b." in str(refusal) else f"{edit}: unnamed in {refusal}"
    if (
        found.status == "infeasible"
        if plain is None
        else found.status == "optimal" and abs(found.value - plain) < 1e-4
    ):
        return "agrees"
    return f"{edit}: {found}, but plain Pyomo gives {plain}"
