"""A pattern is realised, or refuted, or the solve ends in an error. No tolerance decides one."""

import json
import random
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest

import bkp_models as bkp
from bkp_models.patterns import coupled
from bkp_models.patterns.claims import Member, Refutation
from bkp_models.patterns.ellipsoid import RoundSet
from bkp_models.patterns.polyhedral import PolyhedralSet
from bkp_models.problem.follower import OrderedScenario
from testbed import rational_oracle
from testbed.mixed_scales import faults_on_mixed_scales
from tests.cases import MIXED_CASES, case_name

FOLLOWERS = ("pessimistic", "optimistic")
METHODS = ("auto", "kkt", "enumerate")


def duel(profits, follower="pessimistic", **more):
    """The optimum is 3 if the first item always comes first, and 0 if the second can."""
    return bkp.Instance([1, 1], [3, -4], profits, follower=follower, **more)


def optima(instance):
    return {bkp.solve(instance, method).value for method in METHODS}


def assert_curve(instance, f, method="auto"):
    curve = bkp.value_function(instance, method)
    assert [curve(float(b)) for b in f.bends()] == pytest.approx([f(b) for b in f.bends()], abs=1e-7)


@pytest.mark.sampled(20)
@pytest.mark.parametrize("case", MIXED_CASES, ids=case_name)
def test_the_rational_oracle_agrees_with_brute_force(case):
    f = rational_oracle.ValueFunction(case["instance"])
    assert max(map(f, f.bends())) == Fraction(case["value"])
    assert [f(b) for b, _ in case["probes"]] == [Fraction(value) for _, value in case["probes"]]


@pytest.mark.sampled(20)
@pytest.mark.parametrize("number", range(600))
def test_mixed_scales_against_the_rational_oracle(number):
    assert not faults_on_mixed_scales(number)


def one_volatile_item(padding=0):
    covariance = 0.01 * np.eye(3 + padding)
    covariance[:3, :3] = [[1, 0.1, 0.5], [0.1, 1, 0.5], [0.5, 0.5, 25]]
    profits = bkp.Ellipsoid([51, 50, 50, *range(1, padding + 1)], covariance, 2)
    return bkp.Instance([1] * (3 + padding), [3, -1, 1] + [0] * padding, profits, capacity=(0, 1.5))


@pytest.mark.parametrize("padding", [0, 11])
@pytest.mark.parametrize("method", ["auto", "kkt"])
def test_a_volatile_item_between_two_calm_ones(method, padding):
    """The profits (50.4, 50.6, 50.5) lie well inside the set, and give −0.5 at the capacity 1.5."""
    instance = one_volatile_item(padding)
    solution = bkp.solve(instance, method)
    assert (solution.value, bkp.evaluate(instance, 1.5, method).value) == (0, -0.5)
    assert bkp.verify(instance, solution).status == "verified"


def either_row(block, profits):
    block.far = pyo.Var(within=pyo.Binary)
    return profits[0] - profits[1] >= 0.01 + 5 * block.far


@pytest.mark.parametrize(
    "profits",
    [
        bkp.Polytope([[-1, 1]], [-0.01], [1, 1], [1e8, 1e8]),
        bkp.Polytope([[-1, 1], [1, 1]], [-0.01, 1e12], [1, 1]),
        bkp.Hull([[1.01, 1], [1e12 + 0.01, 1e12], [7, 2], [9, 3]]),
        bkp.Custom([1, 1], [1e12, 1e12], lambda _, c: c[0] - c[1] >= 1),
        bkp.Custom([1, 1], [1e8, 1e8], either_row),
        bkp.Norm([10**8 + 1.01, 1], 1, 2, [1e8, 1e-3]),
        bkp.Ellipsoid([10**9 + 0.01, 10**9], np.full((2, 2), 1e16), 1),
    ],
    ids=lambda profits: profits.kind,
)
def test_a_small_lead_within_wide_bounds(profits):
    assert optima(duel(profits)) == {3}


def test_a_small_chance_to_overtake_within_wide_bounds():
    assert optima(duel(bkp.Polytope([[-1, 1], [1, 1]], [0.01, 1e12], [1, 1]), "optimistic")) == {0}


@pytest.mark.parametrize("method", METHODS)
def test_a_small_lead_within_wide_bounds_on_the_sizes(method):
    """The first item is always a little smaller than the second, so it comes first."""
    resolved, too_fine = (
        duel(
            bkp.Certain([1, 1]),
            size_uncertainty=bkp.Polytope([[1, -1]], [-lead], [1, 1], [1e5, 1e5]),
            capacity=[1, 1],
        )
        for lead in (1e-3, 1e-6)
    )
    assert bkp.solve(resolved, method).value == pytest.approx(3e-5)
    with pytest.raises(bkp.SolverError, match="bounds on their sizes are too wide"):
        bkp.solve(too_fine, method)


def test_a_vertex_that_is_nearly_a_mixture_counts():
    hull = bkp.Hull([[1, 1], [3, 3], [2, 2 + Fraction(1, 10**14)], [3, 1]])
    assert bkp.solve(duel(hull, "optimistic"), "threshold").value == 0


def test_the_numbers_of_a_rule_are_read_as_they_were_meant():
    """In floats, 0.1 + 0.2 exceeds 0.3, and three times a third of 0.3 falls short of it."""
    ties = [lambda _, c: c[0] - 0.1 >= 0.2, lambda _, c: c[0] / 3 >= 0.1]
    assert [optima(duel(bkp.Custom([0, 0.3], [1, 0.3], rule))) for rule in ties] == [{0}, {0}]


def test_a_polytope_that_is_empty_by_a_hair_is_refused():
    empty = bkp.Polytope([[1, 1], [-1, -1]], [0.3, -(0.1 + 0.2)], [0, 0], [1, 1])
    with pytest.raises(bkp.InputError, match="the set is empty"):
        bkp.solve(duel(empty))


@pytest.mark.parametrize("follower", FOLLOWERS)
@pytest.mark.parametrize("hair", [-1e-25, -1e-12, 1e-12, 1e-25])
@pytest.mark.parametrize("p", [1.5, 2, 3, 10])
def test_a_ball_that_all_but_touches_a_tie(p, hair, follower):
    """By Hölder's inequality, the second item can gain the dual norm of the scales on the first."""
    with localcontext(prec=60):
        dual = Decimal(p) / Decimal(p - 1)
        reach = Fraction((3**dual + 7**dual) ** (1 / dual))
    ball = bkp.Norm([50 + reach + Fraction(hair), 50], 1, p, [3, 7])
    assert optima(duel(ball, follower)) == {3 if hair > 0 else 0}


@pytest.mark.parametrize(
    "profits",
    [
        bkp.Norm([15, 10], 1, 2, [3, 4]),
        bkp.Norm([13, 10], 1, 1.5, [3, 0]),
        bkp.Ellipsoid([12, 10], [[2, 0], [0, 2]], 1),
        bkp.Ellipsoid([12, 10], [[3, 1], [1, 3]], 1),
        bkp.Ellipsoid([12, 10], [[1, -1], [-1, 1]], 1),
    ],
)
def test_a_round_set_that_just_touches_a_tie(profits):
    assert [optima(duel(profits, follower)) for follower in FOLLOWERS] == [{0}, {3}]


@pytest.mark.parametrize("digits", [8, 14, 30])
@pytest.mark.parametrize(("lead", "optimum"), [(1, 0), (3, 3)])
def test_a_thin_axis_counts(digits, lead, optimum):
    """The difference of the profits has the deviation 2."""
    variance, nominal = 10**digits, 10 ** (digits // 2 + 1)
    profits = bkp.Ellipsoid([nominal + lead, nominal], [[variance, variance], [variance, variance + 4]], 1)
    assert optima(duel(profits)) == {optimum}


def beside_a_rounded_pair(lead, correlation):
    """The last two items have a correlation above 1, so the covariance must have been rounded."""
    covariance = np.eye(4)
    covariance[0, 1] = covariance[1, 0] = correlation
    covariance[2, 3] = covariance[3, 2] = 1 + 2e-7
    profits = bkp.Ellipsoid([9 + lead, 9, 2, 2], covariance, 1)
    return bkp.Instance([1] * 4, [3, -4, 0, 0], profits, items=["a", "b", "c", "d"], capacity=[0, 2])


def test_rounding_between_two_items_keeps_the_axis_of_two_others():
    """The first two profits differ with the deviation 4.5e-4."""
    assert [optima(beside_a_rounded_pair(lead, 1 - 1e-7)) for lead in (2e-4, 5e-4)] == [{0}, {3}]


@pytest.mark.parametrize("method", METHODS)
def test_an_answer_that_depends_on_the_rounding_is_refused(method):
    with pytest.raises(bkp.SolverError, match=r"'b', 'a'.*depends on that rounding"):
        bkp.solve(beside_a_rounded_pair(2e-4, 1 + 2e-7), method)


@pytest.mark.sampled(8)
@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("follower", FOLLOWERS)
@pytest.mark.parametrize("third", ["its own", "a copy", "an index"])
def test_a_covariance_of_few_observations_is_solved_as_the_exact_one(third, follower, seed):
    rng = random.Random(seed)
    returns = np.array([[Fraction(rng.randint(-999, 999), 7919) for _ in range(4)] for _ in range(3)])
    returns[:, 2] = {"a copy": returns[:, 0], "an index": returns[:, :2].sum(axis=1) / 2}.get(
        third, returns[:, 2]
    )
    sizes, values = [rng.randint(1, 7) for _ in range(4)], [rng.randint(-9, 9) for _ in range(4)]
    mean = returns.sum(axis=0) * sizes / 3
    centred = returns * sizes - mean
    exact = bkp.Instance(sizes, values, bkp.Ellipsoid(mean, centred.T @ centred / 2, 1), follower=follower)
    rounded = bkp.from_returns(returns.astype(float), sizes, "ellipsoid", radius=1)
    assert_curve(exact.replace(uncertainty=rounded), rational_oracle.ValueFunction(exact.to_dict()))


@pytest.mark.sampled(8)
@pytest.mark.parametrize("seed", range(24))
def test_a_union_of_polytopes_with_wide_bounds(seed):
    rng = random.Random(seed)
    width, rows = 10 ** rng.choice([1, 4, 8]), [[1, -1, 0], [0, 1, -1], [-1, 0, 1], [-1, 1, 0]]
    # Each polytope holds the points whose profits rise by a cent, or fall by one.
    limits = [[(np.dot(row, [-step, 0, step]) + rng.randint(0, 2)) / 100 for row in rows] for step in (1, -1)]

    def either(block, profits):
        block.second = pyo.Var(within=pyo.Binary)
        return [
            sum(entry * profits[i] for i, entry in enumerate(row)) <= limit + 2 * width * is_off
            for own_limits, is_off in zip(limits, (block.second, 1 - block.second))
            for row, limit in zip(rows, own_limits)
        ]

    lower, upper = [1] * 3, [width] * 3
    values, follower = [rng.randint(-9, 9) for _ in lower], rng.choice(FOLLOWERS)
    union = bkp.Instance([1] * 3, values, bkp.Custom(lower, upper, either), follower=follower)
    f, other = (
        rational_oracle.ValueFunction(
            union.replace(uncertainty=bkp.Polytope(rows, rhs, lower, upper)).to_dict()
        )
        for rhs in limits
    )
    f.segments += other.segments
    assert_curve(union, f)


def test_profits_of_many_digits_can_be_read_back():
    """The exact members of a polytope of 24 dense equations have thousands of digits."""
    rng = np.random.default_rng(0)
    rows = rng.integers(1, 10**15, (24, 26)).astype(object) ** 3
    limits = rows @ np.arange(50, 76, dtype=object)
    polytope = bkp.Polytope(np.r_[rows, -rows], np.r_[limits, -limits], [49] * 26, [77] * 26)
    instance = bkp.Instance([1] * 26, rng.integers(-9, 9, 26), polytope, capacity=[3, 3])
    assert bkp.verify(instance, json.loads(json.dumps(bkp.solve(instance).to_dict()))).status == "verified"


OVERTAKING = [
    bkp.Ellipsoid([11, 10], [[3, 1], [1, 3]], 1),
    bkp.Hull([[5, 1], [1, 5], [4, 2], [6, 4]]),
    bkp.Polytope([[1, 1], [-1, 1]], [8, 1], [3, 1], [5, 4.5]),
    bkp.Custom([3, 1], [5, 4], lambda _, c: c[0] + c[1] <= 8),
]


def wrong_order(monkeypatch):
    monkeypatch.setattr(
        coupled, "scenario_for", lambda _, profits: OrderedScenario(np.arange(2), lambda: profits)
    )


def in_place_of_members(monkeypatch, fault):
    """The set's claims about a pattern that it can reach are replaced."""
    for kind in (RoundSet, PolyhedralSet):

        def claims(region, rows, true_claims=kind.claims):
            for claim in true_claims(region, rows):
                yield fault(claim, rows) if len(rows) and isinstance(claim, Member) else claim

        monkeypatch.setattr(kind, "claims", claims)


def false_refusal(monkeypatch):
    in_place_of_members(monkeypatch, lambda _, rows: Refutation(dict.fromkeys(range(len(rows)), Fraction(1))))


def false_member(monkeypatch):
    in_place_of_members(monkeypatch, lambda member, _: Member(member.point * 100))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("profits", OVERTAKING, ids=lambda profits: profits.kind)
@pytest.mark.parametrize("plant", [wrong_order, false_refusal, false_member])
def test_a_planted_fault_ends_in_an_error(plant, profits, method, monkeypatch):
    instance = duel(profits, items=["calm", "volatile"], capacity=[1, 1])
    assert bkp.solve(instance, method).value == -4
    plant(monkeypatch)
    with pytest.raises(bkp.SolverError, match=r"cannot decide in which order .*'volatile'"):
        bkp.solve(instance, method)
