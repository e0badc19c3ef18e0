"""A set is reduced on the way in, exactly, and results still speak of the set that was given."""

import random
from fractions import Fraction

import numpy as np
import pytest

import bkp_models as bkp
from bkp_models.patterns.coupled import CoupledSubproblem
from bkp_models.problem.uncertainty import Budgeted
from testbed import shapes


def vertices_of(hull):
    """Those that the searches see."""
    lower, upper = (end.floats for end in hull.box)
    return sorted(map(tuple, lower + (upper - lower) * hull.simplest().corners))


@pytest.mark.parametrize("seed", range(20))
def test_a_hull_keeps_just_its_corners(seed):
    """Distinct points of a cube's corners are all extreme. The mixtures are rounded, as a user's are."""
    rng = np.random.default_rng(seed)
    corners = np.unique(rng.integers(0, 2, (rng.integers(2, 9), rng.integers(2, 7))), axis=0) * 7.0 + 1
    weights = rng.dirichlet(np.ones(len(corners)), 40)
    mixtures = (weights @ corners).clip(corners.min(axis=0), corners.max(axis=0))
    rows = rng.permutation(np.vstack([corners, corners, mixtures, corners.mean(axis=0)]))
    kept = np.array(vertices_of(bkp.Hull(rows)))
    assert len(kept) == len(corners)
    assert np.abs(kept[:, None] - corners).max(axis=2).min(axis=0).max() < 1e-10


def test_a_vertex_just_outside_the_others_stays():
    assert len(vertices_of(bkp.Hull([[0, 2], [2, 0], [1, 1]]))) == 2
    assert len(vertices_of(bkp.Hull([[0, 2], [2, 0], [1, 1 + 1e-9]]))) == 3


def test_only_a_diagonal_covariance_is_a_ball():
    ball = bkp.Ellipsoid([1, 2, 3], np.diag([0.49, 0, Fraction(1, 9)]), 2).simplest()
    assert ball == bkp.Norm([1, 2, 3], 2, 2, [0.7, 0, Fraction(1, 3)])
    nearly = bkp.Ellipsoid([1, 2], [[1, 1e-14], [1e-14, 1]], 1)
    assert nearly.simplest() is nearly


def test_a_polytope_loses_its_repeated_and_idle_rows():
    box = {"lower": [1, 1, 1], "upper": [4, 4, 4]}
    budget = bkp.Polytope([[1, 1, 1], [2, 2, 2], [1, -1, 0], [0, 3, 0]], [9, 16, 3, 9], **box).simplest()
    assert isinstance(budget, Budgeted)
    assert (list(budget.budget_row.unit), budget.box[1]) == ([5, 5, 5], [4, 3, 4])
    assert bkp.Polytope([[1, -1, 0]], [3], **box).simplest() == bkp.Interval(**box)


@pytest.mark.parametrize("kind", shapes.REWRITTEN[:4])
@pytest.mark.parametrize("follower", ["pessimistic", "optimistic"])
def test_a_rewritten_set_is_solved_as_its_plain_form_and_verified_as_itself(kind, follower):
    written, plain = (
        bkp.Instance.from_dict(make("plain", kind, 14, 1, follower))
        for make in (shapes.instance, shapes.relative)
    )
    solution = bkp.solve(written)
    assert solution.instance is written
    assert solution.value == pytest.approx(bkp.solve(plain).value, rel=1e-8)
    assert bkp.verify(written, solution).status == "verified"


def with_equalities(seed):
    """One equality fixes the smallest item, whose range is then tiny beside the others in its rows."""
    rng = random.Random(seed)
    count = rng.randint(4, 8)
    sizes = [rng.randint(1, 9) * 10 ** rng.randint(0, 4) for _ in range(count)]
    inside = [a * rng.randint(3, 6) + rng.choice([0, 0, rng.randint(0, a)]) for a in sizes]
    lower, upper = ([c + sign * a * rng.randint(0, 3) for c, a in zip(inside, sizes)] for sign in (-1, 1))
    rows = [[rng.choice([0, 0, 1, 1, -1]) for _ in sizes] for _ in range(rng.randint(1, count - 2))]
    rows = np.vstack([np.eye(count, dtype=int)[np.argmin(sizes)], rows])
    polytope = bkp.Polytope(np.r_[rows, -rows], np.r_[rows, -rows] @ inside, lower, upper)
    values = [rng.randint(-9, 9) * 10 ** rng.randint(0, 2) for _ in sizes]
    return bkp.Instance(sizes, values, polytope, follower=rng.choice(["pessimistic", "optimistic"]))


@pytest.mark.parametrize("seed", [*range(10), 346, 670, 797, 1016])
def test_every_scenario_of_a_polytope_of_equalities_lies_inside_it(seed, monkeypatch):
    reach, memberships = CoupledSubproblem._reach, set()

    def checked(subproblem, pattern):
        if (scenario := reach(subproblem, pattern)) is not None:
            memberships.add(subproblem.instance.uncertainty.membership(scenario.profits))
        return scenario

    monkeypatch.setattr(CoupledSubproblem, "_reach", checked)
    instance = with_equalities(seed)
    memberships.update(
        instance.uncertainty.membership(scenario.exact()) for scenario in bkp.solve(instance).scenarios
    )
    assert memberships == {"exact"}
