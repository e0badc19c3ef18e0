"""Ordinary input from Pyomo and pandas, and the state that Pyomo shares between models."""

import math
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from fractions import Fraction
from unittest import mock

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.contrib import pyros
from pyomo.core.expr import visitor

import bkp_models as bkp
from bkp_models.base import limits
from bkp_models.base.exact import Numbers
from tests.modelling.test_builders import solve_plainly
from tests.modelling.test_extending import model_of

BOX = bkp.Instance([1, 1, 1], [3, -4, 2], bkp.Interval([5, 2, 1], [6, 4, 3]))


def least_gain(m, instance, profits, capacity):
    m.follower = bkp.follower_block(instance, profits, capacity)
    m.objective = pyo.Objective(expr=m.follower.gain)
    return solve_plainly(m)


def test_pyomos_shared_visitors_are_never_used():
    m = model_of(BOX)
    m.subsidy, m.cap = pyo.Var(bounds=(0, 1)), pyo.Param(mutable=True, initialize=0.5)
    m.row = pyo.Constraint(expr=m.fund.packing[0] <= m.cap)
    with (
        mock.patch.object(visitor.identify_variables, "visitor", None),
        mock.patch.object(visitor.identify_mutable_parameters, "visitor", None),
    ):
        m.follower = bkp.follower_block(BOX, [5, 3 + m.subsidy, Fraction(2)], Fraction(3, 2))
        assert bkp.solve_model(m).value == pytest.approx(1.5)


def test_a_solver_that_is_a_program_never_replaces_standard_output():
    if not pyo.SolverFactory("cbc").available(False):
        pytest.skip("CBC is not installed")
    seen, popen = [], mock.Mock(wraps=subprocess.Popen)
    popen.side_effect = lambda *_, **__: seen.append(sys.stdout) or mock.DEFAULT
    with mock.patch("bkp_models.solvers.quirks.subprocess.Popen", popen), ThreadPoolExecutor(3) as pool:
        solutions = list(pool.map(lambda _: bkp.solve(BOX, "kkt", solver="cbc"), range(3)))
    assert [solution.value for solution in solutions] == [3, 3, 3]
    assert seen and all(stream is sys.stdout for stream in seen)


def test_a_set_block_is_in_the_order_of_a_sorted_data_frame():
    table = pd.DataFrame({"size": [1, 1, 1], "value": [6, -4, 3], "profit": [2, 4, 6]}).sort_values("value")
    instance, m = (
        bkp.Instance(table["size"], table["value"], bkp.Simplex(table["profit"], 1)),
        pyo.ConcreteModel(),
    )
    m.member = bkp.set_block(instance)
    assert least_gain(m, instance, m.member.profits, 1.5) == pytest.approx(1)


def test_slices_are_read_by_their_labels():
    m = pyo.ConcreteModel()
    m.profit = pyo.Var(
        [0, 1], ["c", "b", "a"], bounds=lambda _, s, item: ({"a": 1, "b": 2, "c": 3}[item],) * 2
    )
    assert least_gain(m, BOX.replace(items=["a", "b", "c"]), m.profit[0, :], 1.5) == pytest.approx(0)
    with pytest.raises(bkp.InputError, match="capacity must be a number"):
        bkp.follower_block(BOX, [1, 2, 3], m.profit[0, :])


def test_a_limit_on_the_packing_may_be_infinite_for_a_while():
    m = model_of(BOX)
    m.low, m.high = (pyo.Param(mutable=True, initialize=sign * math.inf) for sign in (-1, 1))
    m.row = pyo.Constraint(expr=(m.low, pyo.sum_product([1, 0, 0], m.fund.packing), m.high))
    assert bkp.solve_model(m).value == pytest.approx(3)
    m.high = 0.5
    assert bkp.solve_model(m).value == pytest.approx(1.5)


def test_integers_may_be_fixed_after_a_solve():
    m = model_of(BOX)
    m.open, m.later = pyo.Var(within=pyo.Binary), pyo.Var()
    m.cash = pyo.Constraint(expr=m.fund.capacity <= 0.5 * m.open)
    bkp.solve_model(m)
    pyo.TransformationFactory("core.fix_integer_vars").apply_to(m)
    assert bkp.solve_model(m).value == pytest.approx(1.5)
    m.later.fix(None)
    m.cash.set_value(m.fund.capacity <= m.open + m.later)
    with pytest.raises(bkp.InputError, match="later is fixed, but has no value"):
        bkp.solve_model(m)


def test_a_converted_pyros_set_is_a_copy():
    factors = pyros.FactorModelSet(origin=[5, 3], number_of_factors=1, psi_mat=[[-2], [2]], beta=1)
    instance = bkp.Instance([1, 1], [3, -4], bkp.from_pyros(factors))
    factors.beta = 0.1
    assert bkp.solve(instance).value == 0


def test_absurd_comparisons_are_refused_at_once():
    with pytest.raises(bkp.InputError, match="at most 1,000,000"):
        bkp.compare(BOX, ["kkt"], permutations=10**9)


@pytest.mark.parametrize("kind", ["hull", "polytope", "ellipsoid", "finite"])
def test_a_long_pass_over_a_set_has_checkpoints(kind, caplog):
    """The work is counted in numbers and variables that are read after the time is up."""
    count, reads, waiting = 300, [], threading.get_ident()
    rows = np.random.default_rng(0).integers(1, 99, (count, count))
    uncertainty = {
        "hull": lambda: bkp.Hull(np.vstack([rows[0], rows[0] + 50 * np.eye(count)])),
        "polytope": lambda: bkp.Polytope(rows, 90 * rows.sum(axis=1), [1] * count, [99] * count),
        "ellipsoid": lambda: bkp.Ellipsoid(rows[0], rows @ rows.T, 1),
        "finite": lambda: bkp.Finite(rows),
    }[kind]()
    instance = bkp.Instance([1] * count, rows[1] - 50, uncertainty)

    def counted(read):
        return lambda *arguments: reads.append(1) or read(*arguments)

    def seconds_left(_):
        return 0.0 if threading.get_ident() != waiting and len(reads) > 1000 else 1.0

    with (
        mock.patch.object(limits._Deadline, "seconds_left", seconds_left),
        mock.patch.object(Numbers, "at", counted(Numbers.at)),
        mock.patch.object(pyo.Var, "__getitem__", counted(pyo.Var.__getitem__)),
        suppress(TimeoutError),
    ):
        bkp.adversary_model(instance, 5, time_limit=100)
    assert 1000 < len(reads) < count**2 / 2 and not caplog.text
