"""Models as users write them, on every solver: penalties, transformations, sub-blocks, options and logs."""

import gc
import itertools
import math
import pickle
import re
import shutil
import subprocess
from fractions import Fraction

import pyomo.environ as pyo
import pyomo.kernel as pmo
import pyscipopt
import pytest
from pyomo import dae
from pyomo.contrib.solver.common.factory import SolverFactory

import bkp_models as bkp
from testbed.oracle import tolerance
from testbed.portfolios import Portfolio
from tests.cases import case_name, first_cases

SIZES, VALUES, PROFITS = [3, 2, 4, 1, 5], [6, -3, 5, -2, -9], [12, 6, 13, 2, 10]
FUND = bkp.Instance(SIZES, VALUES, bkp.Simplex(PROFITS, 3))
BEST = bkp.solve(FUND, "enumerate").value
LINE = bkp.Instance([4], [8], bkp.Certain([1]))  # f(b) = 2b


def program(name, executable):
    return pytest.param(
        name, marks=pytest.mark.skipif(not shutil.which(executable), reason=f"needs {executable}")
    )


PROGRAMS = [program("cbc", "cbc"), program("glpk", "glpsol")]
SOLVERS = pytest.mark.parametrize("solver", ["highs", "scip", "appsi_highs", *PROGRAMS])


def model_of(instance, gain=lambda m: m.fund.value, sense=1, formulation="ordered"):
    m = pyo.ConcreteModel()
    m.fund, m.x = bkp.robust_block(instance, formulation), pyo.Var(bounds=(0, None))
    m.goal = pyo.Objective(expr=sense * gain(m), sense=-sense)
    return m


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.sampled(4)
def test_penalties_and_mixed_units_against_brute_force(seed):
    assert Portfolio(seed, "penalties").outcome() == "right"


@pytest.mark.parametrize(
    ("funds", "cash", "penalties", "floor", "lot", "best"),
    [
        (
            [
                ([6, 6, 2, 3, 6], 1e9, [12, 4, 12, -2, 0],
                 [[10, 15, 15, 7, 4], [1, 7, 5, 6, 4], [8, 2, 9, 15, 15]], 1 / 12),
                ([3, 1, 2, 3, 3], 1e9, [-8, 0, 8, -6, 6], [[4, 6, 2, 14, 11], [9, 3, 15, 13, 6]], 1),
            ],
            1.575e10, (10, 1e4), None, None, 7 / 6,
        ),
        (
            [
                ([5, 3, 3, 5, 6], 1e-6, [6e7, -8e7, -4e7, 3e7, -9e7],
                 [[15, 2, 13, 3, 13], [0, 7, 2, 2, 13]], 5e-8),
                ([4, 2], 1e-4, [4, 6], [[2, 13], [2, 7], [6, 14]], 1),
            ],
            9.33e-5, (1, 1e10), 1.2e8, 2.75e-6, -1.2e18,
        ),
        (
            [
                ([6, 1, 5, 6], 1e7, [0.008, -0.007, -0.006, 0.002], [[12, 12, 13, 7]], 3),
                ([4, 6], 1e9, [7e5, 3e5], [[9, 7], [12, 11], [11, 6]], 3),
            ],
            6.617e9, (1e8, 1e8), None, 2.25e7, 2492550,
        ),
    ],
)  # fmt: skip
def test_penalties_that_dwarf_the_values(funds, cash, penalties, floor, lot, best):
    m = pyo.ConcreteModel()
    instances = [
        bkp.Instance([f"{a * unit:g}" for a in sizes], values, bkp.Finite(rows))
        for sizes, unit, values, rows, _ in funds
    ]
    m.fund = pyo.Block([0, 1], rule=lambda _, j: bkp.robust_block(instances[j]))
    m.miss, m.trades = pyo.Var([0, 1], bounds=(0, None)), pyo.Var([0, 1], within=pyo.NonNegativeIntegers)
    m.cash = pyo.Constraint(expr=sum(m.fund[:].capacity) <= cash + m.miss[0])
    if floor:
        m.floor = pyo.Constraint(expr=m.fund[0].value >= floor - m.miss[1])
    if lot:
        m.lots = pyo.Constraint(expr=m.fund[0].capacity == lot * (2 * m.trades[0] - 3 * m.trades[1]))
    m.loss = pyo.Objective(
        expr=sum(penalties[j] * m.miss[j] - funds[j][-1] * m.fund[j].value for j in (0, 1))
    )
    result = bkp.solve_model(m)
    assert (-result.value, -result.bound) == pytest.approx((best, best), rel=1e-5)


@SOLVERS
@pytest.mark.parametrize("sense", [1, -1])
def test_a_large_penalty_drowns_no_value(solver, sense):
    m = model_of(FUND, lambda m: m.fund.value - 1e9 * m.x, sense)
    m.soft = pyo.Constraint(expr=m.fund.capacity <= 8 + m.x)
    result = bkp.solve_model(m, solver=solver)
    expected = sense * bkp.solve(FUND.replace(capacity=[0, 8]), "enumerate").value
    assert (result.value, result.bound) == pytest.approx((expected, expected), abs=1e-5)


@SOLVERS
def test_infeasible_and_unbounded(solver):
    m = model_of(FUND)
    m.fund.value.fix(BEST + 0.3)
    assert bkp.solve_model(m, solver=solver).status == "infeasible"
    assert bkp.solve_model(model_of(FUND, lambda m: m.x), solver=solver).status == "unbounded"


@pytest.mark.parametrize("solver", ["appsi_highs", *PROGRAMS])
@pytest.mark.parametrize("method", ["kkt", "window", "single-level"])
def test_the_methods_on_other_solvers(solver, method):
    assert bkp.solve(FUND, method, solver=solver).value == pytest.approx(BEST)


@pytest.mark.parametrize("factory", [pyo.SolverFactory, SolverFactory])
@pytest.mark.parametrize("name", ["highs", "scip_direct"])
def test_solver_objects(factory, name):
    solver = factory(name)
    assert bkp.solve_model(model_of(FUND), solver=solver).value == pytest.approx(BEST)
    assert bkp.solve(FUND, "kkt", solver=solver).value == pytest.approx(BEST)


@SOLVERS
def test_a_misspelt_option_is_an_error(solver):
    with pytest.raises(bkp.InputError, match="tme_lmit"):
        bkp.solve(FUND, solver=solver, solver_options={"tme_lmit": 3})


@pytest.mark.parametrize(
    ("solver", "message"), [("hihgs", "Did you mean 'highs'"), ("baron", "not installed")]
)
def test_solvers_that_are_not_there(solver, message):
    with pytest.raises(bkp.InputError, match=message):
        bkp.solve(FUND, solver=solver)


def test_options_reach_the_solver_and_the_log_is_shown(capfd):
    for solve in (lambda **o: bkp.solve(FUND, "kkt", **o), lambda **o: bkp.solve_model(model_of(FUND), **o)):
        solve(solver_options={"random_seed": 3})
        assert capfd.readouterr() == ("", "")
        solve(tee=True)
        out = capfd.readouterr().out
        assert "round 1: " in out
        assert "HiGHS" in out
        with pytest.raises(bkp.SolverError):
            solve(solver_options={"time_limit": 0.0})


def test_verbose_keeps_standard_output_for_the_result(cli, saved):
    outcome = cli(
        "solve", saved(FUND), "--method", "kkt", "--verbose", "--solver-option", "random_seed=3", "--json"
    )
    assert outcome.json()["value"] == pytest.approx(BEST)
    assert "HiGHS" in outcome.err
    assert cli("solve", saved(FUND), "--solver-option", "random_sead=3").code == 2


def test_a_solver_that_stops_at_its_gap_is_not_called_optimal():
    m = model_of(LINE)
    weights = [1000 + 37 * i * i % 997 for i in range(40)]
    m.y = pyo.Var(range(40), within=pyo.Binary)
    m.room = pyo.Constraint(expr=sum(w * y for w, y in zip(weights, m.y.values())) <= 20_011.5)
    m.goal.set_value(m.fund.value + sum((w + 100) * y for w, y in zip(weights, m.y.values())))
    result = bkp.solve_model(m, solver_options={"mip_rel_gap": 0.5})
    assert result.status == "solver_limit"
    assert result.value <= bkp.solve_model(m).value <= result.bound


@pytest.mark.parametrize("domain", [pyo.NonNegativeIntegers, pyo.PositiveIntegers, pyo.Integers])
@pytest.mark.parametrize("lots", [(6, -9), (-9, 6), (6, 12, -9), (6, 9)])
def test_unbounded_integers_that_cancel(domain, lots):
    m = model_of(FUND)
    m.n = pyo.Var(range(len(lots)), within=domain)
    m.net = pyo.Constraint(expr=m.fund.capacity == sum(lot * n for lot, n in zip(lots, m.n.values())))
    counts = range(-9 if m.n[0].lb is None else m.n[0].lb, 9)
    reached = {sum(map(math.prod, zip(lots, n))) for n in itertools.product(counts, repeat=len(lots))}
    best = max(bkp.evaluate(FUND, b).value for b in range(16) if b in reached)
    assert bkp.solve_model(m).value == pytest.approx(best)
    assert all(n.value in domain for n in m.n.values())
    assert m.net.body() == pytest.approx(0, abs=1e-6)


def test_nonlinear_terms_on_scip():
    m = model_of(LINE, lambda m: m.fund.value - m.fund.capacity**2)
    assert bkp.solve_model(m, solver="scip").value == pytest.approx(1, abs=1e-5)
    with pytest.raises(bkp.InputError, match="use scip"):
        bkp.solve_model(m)


def test_a_scaling_suffix_is_left_to_the_solver_and_a_scaled_model_is_refused():
    m = model_of(LINE, lambda m: m.fund.value + 0 * m.x)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.fund.capacity] = 1e-3
    assert bkp.solve_model(m, solver="scip").value == pytest.approx(8)
    for rename in (True, False):
        scaled = pyo.TransformationFactory("core.scale_model").create_using(m, rename=rename)
        with pytest.raises(bkp.InputError, match="renamed or rescaled"):
            bkp.solve_model(scaled)


@pytest.mark.parametrize(("demand", "status"), [(0, "optimal"), (BEST + 0.5, "infeasible")])
def test_a_sub_block_changes_outer_variables_only_with_a_solution(demand, status):
    m = pyo.ConcreteModel()
    m.y, m.part = pyo.Var(bounds=(7, 11), initialize=8), pyo.Block([0])
    part = m.part[0]
    part.fund = bkp.robust_block(FUND)
    part.rows = pyo.ConstraintList(rule=[part.fund.capacity == m.y, part.fund.value >= demand])
    part.goal = pyo.Objective(expr=part.fund.value, sense=pyo.maximize)
    result = bkp.solve_model(part, progress=lambda _: gc.collect())  # the copy must outlive a collection
    assert (result.status, m.y.value) == (status, pytest.approx(part.fund.capacity.value or 8))
    assert list(result.worst_cases) == ["part[0].fund"] * (status == "optimal")


def test_rows_on_a_scenarios_packing_still_count():
    m = model_of(bkp.Instance([1, 1], [2, 3], bkp.Certain([2, 1])))
    m.half = pyo.Constraint(expr=m.fund.scenario[0].packing[1] <= 0.5)
    assert bkp.solve_model(m).value == pytest.approx(3.5)
    m.half.deactivate()
    m.fund.scenario[0].packing[1].fix(0)
    assert bkp.solve_model(m).value == pytest.approx(2)


@pytest.mark.parametrize("scheme", ["dae.finite_difference", "dae.collocation"])
def test_dae_transformations(scheme):
    m = model_of(FUND)
    m.t = dae.ContinuousSet(bounds=(0, 2))
    m.cash = pyo.Var(m.t)
    m.saving = dae.DerivativeVar(m.cash)
    m.rate = pyo.Constraint(m.t, rule=lambda m, t: m.saving[t] == 4)
    m.cash[0].fix(0)
    m.afford = pyo.Constraint(expr=m.fund.capacity <= m.cash[2])
    with pytest.raises(bkp.InputError, match="untransformed DerivativeVar"):
        bkp.solve_model(m)
    pyo.TransformationFactory(scheme).apply_to(m, nfe=4)
    assert bkp.solve_model(m).value == pytest.approx(bkp.solve(FUND.replace(capacity=[0, 8])).value)


def test_a_kernel_block_is_refused():
    with pytest.raises(bkp.InputError, match="kernel"):
        bkp.solve_model(pmo.block())


@pytest.mark.parametrize("formulation", ["ordered", "kkt", "envelope"])
def test_models_pickle_and_still_solve(formulation):
    for model in (model_of(FUND, formulation=formulation), bkp.single_level_model(FUND, formulation)):
        assert bkp.solve_model(pickle.loads(pickle.dumps(model))).value == pytest.approx(BEST)


@pytest.mark.parametrize("formulation", ["kkt", "kkt-sos1", "sorting", "window"])
def test_adversary_models_pickle(formulation):
    model = bkp.adversary_model(bkp.generate("norm", 4), 50, formulation, refine=False)
    assert pickle.loads(pickle.dumps(model)).nconstraints() == model.nconstraints()


def test_every_round_has_valid_bounds_and_the_end_its_worst_cases():
    funds, rounds = [bkp.generate("budget", 25, seed) for seed in range(3)], []
    m = pyo.ConcreteModel()
    m.fund = pyo.Block(range(3), rule=lambda _, j: bkp.robust_block(funds[j]))
    m.cash = pyo.Constraint(expr=sum(m.fund[:].capacity) <= 700)
    m.goal = pyo.Objective(expr=sum(m.fund[:].value), sense=pyo.maximize)
    result = bkp.solve_model(m, progress=rounds.append)
    for j, fund in enumerate(funds):
        gain = sum(x * d for x, d in zip(result.worst_cases[f"fund[{j}]"].packing, fund.leader_values))
        assert (
            gain == pytest.approx(m.fund[j].value.value) == bkp.evaluate(fund, m.fund[j].capacity.value).value
        )
    assert len(rounds) > 1
    assert all(state.value - 1e-3 <= result.value <= state.bound + 1e-3 for state in rounds)
    whole = pyo.ConcreteModel()
    whole.fund = pyo.Block(range(3), rule=lambda _, j: bkp.robust_block(funds[j], "envelope"))
    whole.cash = pyo.Constraint(expr=sum(whole.fund[:].capacity) <= 700)
    whole.goal = pyo.Objective(expr=sum(whole.fund[:].value), sense=pyo.maximize)
    assert SolverFactory("highs").solve(whole, rel_gap=0).incumbent_objective == pytest.approx(result.value)


@pytest.mark.parametrize("case", first_cases(2), ids=case_name)
@pytest.mark.sampled(6)
def test_the_envelope_is_exact_at_every_capacity(case):
    model = bkp.single_level_model(bkp.Instance.from_dict(case["instance"]), "envelope")
    for capacity, value in case["probes"]:
        model.capacity.fix(capacity)
        pyo.SolverFactory("highs").solve(model)
        assert model.value.value == pytest.approx(Fraction(value), abs=100 * tolerance(case["instance"]))


def test_a_custom_set_with_sos_rows():
    def one_moves(block, profits):
        block.lift = pyo.Var([0, 1], bounds=(0, 5))
        block.either = pyo.SOSConstraint(var=block.lift, sos=1)
        return [profits[i] == 1 + block.lift[i] for i in (0, 1)]

    instance = bkp.Instance([1, 1, 1], [-1, -2, 5], bkp.Custom([1, 1, 3], [6, 6, 3], one_moves))
    assert bkp.solve(instance, solver="scip").value == pytest.approx(3)
    with pytest.raises(bkp.InputError, match="SOS"):
        bkp.solve(instance)


def test_scip_reads_exported_sos_sets(cli, saved, tmp_path):
    for path in (tmp_path / "m.mps", tmp_path / "m.lp"):
        assert cli(
            "export", saved(FUND), "--adversary-at", 5, "--formulation", "kkt-sos1", "--out", path, "--json"
        ).json()
        scip = pyscipopt.Model()
        scip.readProblem(str(path))
        scip.optimize()
        assert scip.getObjVal() == pytest.approx(bkp.evaluate(FUND, 5).value)


@pytest.mark.parametrize("solver", PROGRAMS)
def test_cbc_and_glpk_read_minimising_mps(solver, cli, saved, tmp_path):
    model, answer = tmp_path / "m.mps", tmp_path / "answer.txt"
    assert cli("export", saved(FUND), "--out", model, "--minimise").code == 0
    command = ["cbc", model, "solve", "solu", answer] if solver == "cbc" else ["glpsol", model, "-o", answer]
    subprocess.run(command, check=True, capture_output=True)
    found = re.search(r"objective (?:value|=) +(\S+)", answer.read_text())
    assert float(found[1]) == pytest.approx(-BEST)


def test_a_bound_that_solvers_take_for_none(example14):
    m = pyo.ConcreteModel()
    m.fund, m.x = bkp.robust_block(example14), pyo.Var(bounds=(0, 1e20))
    m.row = pyo.Constraint(expr=m.x >= m.fund.value)
    m.gain = pyo.Objective(expr=m.x, sense=pyo.maximize)
    assert bkp.solve_model(m).status == "unbounded"
