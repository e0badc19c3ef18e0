"""The paper's reductions against subset sum, and the turns of `auto` against enumeration."""

import itertools

import pytest

import bkp_models as bkp
from bkp_models.base.tuning import DEMANDS, TURNS
from bkp_models.methods.tuned.threshold.demands.adversary import DemandAdversary
from bkp_models.problem.precision import value_scale
from testbed import small


@pytest.mark.parametrize("top", [1000, 100_000])
@pytest.mark.parametrize("kind", small.REDUCTIONS)
def test_a_reduction_has_the_optimum_of_its_subset_sum(kind, top):
    instance = bkp.Instance.from_dict(small.instance(kind, 9, 7, top))
    expected = pytest.approx(small.optimum(kind, 9, 7, top), abs=1e-8 * value_scale(instance))
    assert bkp.solve(instance).value == expected


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["many-vertices", "dense-polytope", "sum-hull-extra"])
@pytest.mark.sampled(3)
def test_turns_after_every_step_keep_the_answer(kind, seed, monkeypatch):
    monkeypatch.setattr(TURNS, "head_start", 0.05)
    monkeypatch.setattr(TURNS, "first_nodes", 1)
    monkeypatch.setattr(DEMANDS, "steps_at_once", 1)
    instance = bkp.Instance.from_dict(small.instance(kind, 6, seed))
    solution, expected = bkp.solve(instance, leader="envelope"), bkp.solve(instance, "enumerate").value
    assert solution.value == pytest.approx(expected, abs=1e-8 * value_scale(instance))
    assert bkp.verify(instance, solution).status == "verified"


def test_the_plain_milp_rescues_a_stalled_search_and_is_named(monkeypatch):
    monkeypatch.setattr(DemandAdversary, "steps", lambda *_: itertools.repeat(1000))
    instance = bkp.Instance.from_dict(small.instance("dense-polytope", 6, 1))
    solution = bkp.solve(instance)
    assert solution.value == pytest.approx(bkp.solve(instance, "enumerate").value)
    assert solution.method.startswith("critical-item")


def test_a_hull_of_steps_along_the_axes_is_searched_as_a_simplex():
    corners = [[5, 4, 3], [7, 4, 3], [5, 1, 3]]
    steps, oblique = bkp.Hull([*corners, [5, 4, 9]]), bkp.Hull([*corners, [5, 5, 9]])
    assert not isinstance(steps.simplest(), bkp.Hull)
    assert isinstance(oblique.simplest(), bkp.Hull)
