"""Every search is stopped at each of its checkpoints in turn, and its result is checked by enumeration."""

import itertools
import threading
from contextlib import contextmanager
from unittest import mock

import numpy as np
import pyomo.environ as pyo
import pytest

import bkp_models as bkp
from bkp_models.base import limits
from bkp_models.problem.precision import value_scale
from testbed.oracle import in_set

KINDS = ["finite", "interval", "product", "budget", "hull", "polytope", "ellipsoid"]
pytestmark = [pytest.mark.parametrize("seed", range(3)), pytest.mark.sampled(6)]


@contextmanager
def out_of_time_at(checkpoint):
    """The search finds its time up from this look at the clock on. It yields whether that has happened."""
    looks, left, waiting, reached = (
        itertools.count(),
        limits._Deadline.seconds_left,
        threading.get_ident(),
        [],
    )

    def seconds_left(deadline):
        if threading.get_ident() != waiting and deadline.end < np.inf and next(looks) >= checkpoint:
            reached.append(True)
            return 0.0
        return left(deadline)

    with mock.patch.object(limits._Deadline, "seconds_left", seconds_left):
        yield reached


def at_each_stop(search):
    for checkpoint in itertools.count():
        with out_of_time_at(checkpoint) as reached:
            result = search()
        yield result
        if not reached:
            assert checkpoint > 0
            return


def f(instance):
    return bkp.value_function(instance, "enumerate")


def assert_true(instance, curve, found, best):
    noise = 1e-8 * value_scale(instance)
    assert found.value <= curve(found.capacity) + noise and best <= found.upper_bound + noise
    assert found.status != "optimal" or found.value == pytest.approx(best, abs=noise)
    if worst := getattr(found, "worst_case", None):
        assert in_set(instance.uncertainty.to_dict(), worst.profits, slack=1e-4)
        assert np.dot(worst.packing, instance.leader_values) >= found.value - noise


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "options", [{}, {"method": "kkt", "plain": True, "leader": "envelope"}], ids=["auto", "kkt"]
)
def test_solve(kind, options, seed):
    curve = f(instance := bkp.generate(kind, 3 if options else 4, seed))
    for found in at_each_stop(lambda: bkp.solve(instance, time_limit=100, **options)):
        assert_true(instance, curve, found, max(value for _, value in curve.vertices))


@pytest.mark.parametrize("kind", KINDS[:5])
def test_exclude(kind, seed):
    instance = bkp.generate(kind, 4, seed, agreement=-0.5)
    subsets = [subset for count in range(3) for subset in itertools.combinations(range(4), count)]
    curves = {subset: f(instance.replace(item_limits=dict.fromkeys(subset, 0))) for subset in subsets}
    best = max(value for curve in curves.values() for _, value in curve.vertices)
    for found in at_each_stop(lambda: bkp.exclude(instance, 2, time_limit=100)):
        assert_true(instance, curves[tuple(found.excluded)], found, best)
        assert not any(found.worst_case.packing[i] for i in found.excluded)


@pytest.mark.parametrize("kind", KINDS[:4])
def test_solve_model(kind, seed):
    instance, m = bkp.generate(kind, 3, seed), pyo.ConcreteModel()
    curve, cash = f(instance), 0.6 * instance.capacity[1]
    m.fund = bkp.robust_block(instance, "envelope" if kind == "interval" else "ordered")
    m.cash = pyo.Constraint(expr=m.fund.capacity <= cash)
    m.goal = pyo.Objective(expr=m.fund.value, sense=pyo.maximize)
    best = bkp.solve(instance.replace(capacity=[0, cash]), "enumerate").value
    m.fund.capacity.value = instance.capacity[1]  # as if from an earlier solve
    for found in at_each_stop(lambda: bkp.solve_model(m, time_limit=100)):
        assert found.bound is None or found.bound >= best - 1e-3
        if found.value is None:
            assert m.fund.capacity.value is None
        else:
            assert m.fund.capacity.value <= cash + 1e-6 and found.value == pytest.approx(m.fund.value.value)
            assert found.value <= curve(m.fund.capacity.value) + 1e-3
        assert found.status != "optimal" or found.value == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize(("kind", "vary"), [("budget", "gamma"), ("simplex", "capacity_price")])
def test_sweep(kind, vary, seed):
    instance, values = bkp.generate(kind, 4, seed), [0, 1, 2]
    varied = [
        instance.replace(uncertainty=instance.uncertainty.replace(gamma=x))
        if vary == "gamma"
        else instance.replace(capacity_price=x)
        for x in values
    ]
    curves = list(map(f, varied))
    for table in at_each_stop(lambda: bkp.sweep(instance, vary, values, at=50, time_limit=100)):
        for row, curve in zip(table, curves, strict=True):
            assert row["value"] <= curve(row["capacity"]) + 1e-4 and row["value_at"] <= curve(50) + 1e-4
            assert row["upper_bound"] >= max(value for _, value in curve.vertices) - 1e-4


@pytest.mark.parametrize("kind", KINDS[:3])
def test_average(kind, seed):
    curve = f(instance := bkp.generate(kind, 4, seed))
    whole = bkp.average(instance, at_least=0)
    for found in at_each_stop(lambda: bkp.average(instance, at_least=0, time_limit=100)):
        assert found.status != "infeasible" and (found.capacity is None) == (found.value is None)
        if found.capacity is not None:
            assert found.value == pytest.approx(whole.value) and curve(found.capacity) >= -1e-4
            assert found.worst_value in (None, pytest.approx(curve(found.capacity), abs=1e-4))
