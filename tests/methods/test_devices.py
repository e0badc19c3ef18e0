"""Each search device fires on some instance, and the optimum does not depend on it."""

import gc
import sys
import threading
from collections import Counter
from functools import cache
from unittest import mock

import highspy
import pytest

import bkp_models as bkp
from bkp_models.base.tuning import DEMANDS, HULLS, ROUNDS, SEPARABLE
from bkp_models.methods.table import method_for
from bkp_models.problem.precision import value_scale
from bkp_models.search.state import Run
from testbed import families, shapes, small
from testbed.correlated import at_speed
from testbed.devices import DEVICES, switched_off
from testbed.many_blocks import under_one_cash_limit


def family(kind, count, method="auto", seed=1):
    return lambda: bkp.solve(bkp.Instance.from_dict(families.instance(kind, count, seed)), method).value


def tied(shape, kind, count, method="auto"):
    data = shapes.instance(shape, kind, count, 1, "optimistic")
    return lambda: bkp.solve(bkp.Instance.from_dict(data), method).value


def hard(*entry):
    return lambda: bkp.solve(bkp.Instance.from_dict(small.instance(*entry))).value


def generated(kind, count):
    return lambda: bkp.solve(bkp.generate(kind, count, 1)).value


def with_rows(count):
    """Budget rows over all the items."""
    data = families.instance("budget", 40, 1)
    low = data["uncertainty"]["nominal"]
    rows = [[1 + (i * k) % 3 for i in range(40)] for k in range(count)]
    limits = [1.03 * sum(a * c for a, c in zip(row, low)) for row in rows]
    rising = bkp.Polytope(rows, limits, lower=low, upper=[1.3 * c for c in low])
    return lambda: bkp.solve(bkp.Instance.from_dict(data).replace(uncertainty=rising)).value


def with_uncertain_sizes():
    instance = bkp.generate("certain", 10, 1)
    data = instance.to_dict()
    data["size_uncertainty"] = {"type": "simplex", "nominal": data["sizes"], "budget": 30}
    return bkp.solve(bkp.Instance.from_dict(data)).value


def blocks():
    return bkp.solve_model(under_one_cash_limit(2, 15)).value


SOLVES = {
    "kept-bounds balance roles halves whole-lists dominance completion divisor": family("simplex", 100),
    "tangents": family("norm2", 30),
    "simplest": with_rows(1),
    "interior spendable": tied("agreeing", "simplex", 30),
    "tie-conflicts polyhedral-conflicts": tied("small-integers", "polytope", 14),
    "successor round-conflicts": lambda: bkp.solve(bkp.Instance.from_dict(shapes.twins(10, 5, 3))).value,
    "long-rows": with_rows(2),
    "threshold-first": family("polytope", 30),
    "ladder exploring": family("ellipsoid", 15),
    "cells local-search joint-loss": family("hull", 30),
    "head-start": family("hull", 7),
    "dense-polytopes": hard("dense-polytope", 9, 2),
    "rival": hard("sum-hull-extra", 13, 1),
    "windows wide-windows rounding": family("budget", 12, "window"),
    "few-cuts": family("budget", 20, "window"),
    "size-windows inexact-rounds glance neighbourhoods": with_uncertain_sizes,
    "offsets": hard("sum-norm2", 8, 1, 100_000),
    "all-heads": generated("interval", 70),
    "probes": blocks,
}
SOLVE_FOR = {device: solve for names, solve in SOLVES.items() for device in names.split()}


def work_of(solve):
    """The optimum, and how often each function of the searches ran and each option of HiGHS was set."""
    calls, set_option = Counter(), highspy.Highs.setOptionValue

    def count(frame, event, _):
        if event == "call" and frame.f_globals.get("__name__", "").startswith("bkp_models.methods"):
            calls[frame.f_code] += 1

    def count_option(highs, name, value):
        calls[name, value is True] += 1
        return set_option(highs, name, value)

    gc.collect()  # so that no finaliser of an earlier solve is counted
    gc.disable()
    sys.setprofile(count), threading.setprofile(count)
    try:
        with mock.patch.object(highspy.Highs, "setOptionValue", count_option):
            return solve(), calls
    finally:
        sys.setprofile(None), threading.setprofile(None), gc.enable()


@cache
def with_all_devices(solve):
    solve()  # so that no import is counted
    optimum, work = work_of(solve)
    assert work_of(solve)[1] == work, "the count must not vary by itself"
    return optimum, work


@pytest.fixture
def eager(monkeypatch):
    """Devices for long searches set in early, so that small instances show them."""
    monkeypatch.setattr(ROUNDS, "large", 0)
    monkeypatch.setattr(HULLS, "items_per_vertex", 1)
    early = {"first_states": 2, "halves_from": 4, "merge_above": 4, "review_above": 4, "plain_states": 1}
    for parameters, changes in ((SEPARABLE, early), (DEMANDS, {"least_exploring": 1, "most_refusals": 1})):
        for name, value in changes.items():
            monkeypatch.setattr(parameters, name, value)
    with at_speed(compiled=False):  # compiled functions cannot be counted
        yield


@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize("device", sorted(DEVICES.keys() - {"fast"}))  # test_demands.py tests that one
def test_a_device_changes_the_work_and_not_the_optimum(device):
    optimum, work = with_all_devices(SOLVE_FOR[device])
    with switched_off(device):
        plain_optimum, plain_work = work_of(SOLVE_FOR[device])
    assert plain_work != work
    assert plain_optimum == pytest.approx(optimum, rel=1e-7)


@pytest.mark.parametrize(("kind", "cells"), [("hull", 1), ("hull", 0), ("simplex", 0), ("polytope", 0)])
def test_what_is_kept_from_a_rough_question_hides_nothing_from_a_fine_one(kind, cells, monkeypatch):
    monkeypatch.setattr(HULLS, "items_per_vertex", 1 if cells else 1000)
    monkeypatch.setattr(HULLS, "head_start", 1)
    instance = bkp.Instance.from_dict(families.instance(kind, 30, 1))
    scale, total = value_scale(instance), instance.sizes.floats.sum()
    with switched_off("local-search"):  # so that the cells alone must find the worst case
        run = Run(instance)
        leader = method_for(instance, "threshold", run.plan).leader(run)
        for capacity in (0.4 * total, 0.43 * total):
            rough = leader.probe(capacity, tolerance=0.02 * scale, exhaustive=True).bound
            fine = leader.probe(capacity, exhaustive=True).bound
            exact = bkp.evaluate(instance, capacity, method="critical-item").value + leader.price * capacity
            assert rough <= exact + 1e-8 * scale
            assert fine == pytest.approx(exact, abs=1e-8 * scale)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_over_demands_takes_over_from_the_cells_at_any_point(seed, monkeypatch):
    monkeypatch.setattr(HULLS, "head_start", 4**seed)
    instance = bkp.Instance.from_dict(families.instance("hull", 16, seed))
    assert bkp.solve(instance, "threshold").value == pytest.approx(bkp.solve(instance, "window").value)
