"""Generated families, and the reductions whose answers are known."""

import itertools
import random

import pytest

import bkp_models as bkp
from bkp_models.generators.reductions import (
    norm_reduction,
    product_reduction,
    simplex_reduction,
)
from testbed.knapsacks import embed_knapsack
from testbed.random_instances import KINDS


def best_subset_sum(weights, target):
    sums = {0}
    for weight in weights:
        sums |= {total + weight for total in sums if total + weight <= target}
    return max(sums)


def subset_sum_question(count, answer, seed):
    """Weights up to 1,000 and a target. Mostly even weights leave some targets out of reach."""
    rng = random.Random(f"{count}/{seed}")
    while True:
        weights = [rng.randint(1, 500) * 2 if seed % 2 else rng.randint(1, 1000) for _ in range(count)]
        target = rng.randint(1, sum(weights) - 1)
        if (best_subset_sum(weights, target) == target) == answer:
            return weights, target


@pytest.mark.parametrize("answer", [True, False])
@pytest.mark.parametrize("seed", range(4))
class TestReductions:
    def test_product(self, answer, seed):
        weights, target = subset_sum_question(20, answer, seed)
        known = product_reduction(weights, target)
        for method in ("auto", "dp"):
            solution = bkp.solve(known.instance, method)
            assert (solution.capacity < target + 0.4) == answer
            assert solution.value == pytest.approx(known.value, abs=1e-4)
        lowest = -(sum(weights) + 0.25) - target
        assert (bkp.evaluate(known.instance, target + 0.25).value < lowest + 0.5) == answer

    @pytest.mark.parametrize("follower", ["pessimistic", "optimistic"])
    @pytest.mark.parametrize(("p", "count"), [(None, 20), (1, 20), (2, 12), (3, 12)])
    @pytest.mark.sampled(4)
    def test_simplex_and_norms(self, answer, seed, p, count, follower):
        weights, target = subset_sum_question(count, answer, seed)
        optimistic = follower == "optimistic"
        known = (
            simplex_reduction(weights, target, optimistic)
            if p is None
            else norm_reduction(weights, target, p)
        )
        solution, big = bkp.solve(known.instance.replace(follower=follower)), known.instance.sizes[-1]
        assert big - solution.value == pytest.approx(best_subset_sum(weights, target), abs=1e-3)
        assert (solution.capacity, solution.value) == pytest.approx((known.capacity, known.value), abs=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_an_embedded_knapsack_has_the_knapsack_optimum(seed):
    rng = random.Random(seed)
    weights = [rng.randint(1, 50) for _ in range(10)]
    profits, limit = [w + 10 if seed % 2 else rng.randint(1, 50) for w in weights], sum(weights) // 3
    subsets = itertools.chain.from_iterable(itertools.combinations(range(10), size) for size in range(11))
    best = max(
        sum(profits[i] for i in subset) for subset in subsets if sum(weights[i] for i in subset) <= limit
    )
    assert sum(profits) + 1 - bkp.solve(embed_knapsack(profits, weights, limit)).value == pytest.approx(best)


@pytest.mark.parametrize("kind", KINDS)
def test_families_are_seeded_and_solvable(kind, cli):
    instance = bkp.Instance.from_dict(cli("generate", kind, "--items", 12, "--seed", 3).json())
    assert (len(instance), instance.uncertainty.kind) == (12, kind)
    assert instance == bkp.generate(kind, 12, 3) != bkp.generate(kind, 12, 4)
    assert bkp.verify(instance, bkp.solve(instance)).status == "verified"


def test_a_reduction_states_its_answer(cli):
    data = cli("generate", "subset-sum-simplex", "--weights", "3,5,9", "--target", 7).json()
    assert data["name"] == "subset-sum-simplex: no, the best sum up to 7 is 5; optimum 13 at capacity 23"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simplx"], "Did you mean 'simplex'"),
        (["norm", "--items", 0], "items must be"),
        (["subset-sum-norm", "--weights", "3,x"], "weights[1]"),
        (["subset-sum-product", "--weights", "3,4", "--target", 9], "target must be"),
        (["interval", "--target", 9], "belong to"),
    ],
)
def test_bad_requests(cli, arguments, message):
    outcome = cli("generate", *arguments)
    assert outcome.code == 2
    assert message in outcome.err
