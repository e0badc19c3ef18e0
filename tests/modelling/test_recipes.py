"""The recipes of the manual, against brute force over scenarios and capacities."""

import itertools
import random
import re
from contextlib import chdir
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

import bkp_models as bkp
from testbed.oracle import gain
from tests.cases import FIXED_SIZES, ROOT, case_name

SEEDS = pytest.mark.parametrize("seed", range(50))
PESSIMISTIC = [
    case
    for case in FIXED_SIZES
    if case["instance"].get("follower") != "optimistic"
    and "sizes" not in case["instance"]["uncertainty"]
    and case["instance"]["uncertainty"].get("p", 2) in (1, 2, "inf")
]


@pytest.fixture(scope="module")
def recipes():
    names = {}
    with chdir(ROOT):
        page = (ROOT / "docs/recipes.md").read_text(encoding="utf-8")
        exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    return names


class Small:
    def __init__(self, seed, count=4, rows=None):
        rng = self.rng = random.Random(seed)
        self.sizes, self.values = (
            [rng.randint(1, 4) for _ in range(count)],
            [rng.randint(-6, 9) for _ in range(count)],
        )
        self.rows = rows or [[Fraction(rng.randint(-1, 8)) for _ in range(count)] for _ in range(3)]
        self.total, self.instance = (
            sum(self.sizes),
            bkp.Instance(self.sizes, self.values, bkp.Finite(self.rows)),
        )

    def gains(self, capacity, values=None):
        return [gain(self.sizes, values or self.values, row, Fraction(capacity), False) for row in self.rows]

    def candidates(self, lines):
        """The sizes are whole, so all these functions of the capacity are linear between whole numbers."""
        found = set(map(Fraction, range(self.total + 1)))
        for b in range(self.total):
            for (p, q), (r, s) in itertools.combinations(zip(lines(b), lines(b + 1)), 2):
                if (p - r) * (q - s) < 0:
                    found.add(b + (p - r) / (p - r - q + s))
        return found


@SEEDS
@pytest.mark.sampled(6)
def test_sector_limits(seed, recipes):
    small, sectors = Small(seed), {"a": [0], "b": [1, 2]}
    share = Fraction(small.rng.choice([5, 6, 8]), 10)
    exposures = [[-a * (i in members) for i, a in enumerate(small.sizes)] for members in sectors.values()]

    def room(b):
        return [share * b + x for exposure in exposures for x in small.gains(b, exposure)]

    allowed = [b for b in small.candidates(lambda b: [0, *room(b), *small.gains(b)]) if min(room(b)) >= 0]
    result = recipes["with_sector_limits"](small.instance, sectors, float(share))
    assert result.value == pytest.approx(max(min(small.gains(b)) for b in allowed), abs=1e-6)


@SEEDS
@pytest.mark.sampled(6)
def test_the_loop_by_hand(seed, recipes):
    small = Small(seed)
    best = max(min(small.gains(b)) for b in small.candidates(small.gains))
    assert recipes["by_hand"](small.instance)[1] == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("case", PESSIMISTIC, ids=case_name)
@pytest.mark.sampled(36)
def test_the_blocks_give_the_probes_and_the_optimum_of_the_cases(case, recipes):
    instance = bkp.Instance.from_dict(case["instance"])
    for capacity, value in case["probes"]:
        found, scenario = recipes["worst_case"](instance, float(Fraction(capacity)))
        assert found == pytest.approx(Fraction(value), abs=1e-3)
        if instance.uncertainty.ball_power is None:  # its ties have survived
            certain = instance.replace(uncertainty=bkp.Certain(scenario.exact()))
            assert bkp.evaluate(certain, capacity).value == pytest.approx(found, abs=1e-3)
    assert recipes["by_hand"](instance)[1] == pytest.approx(Fraction(case["value"]), abs=1e-3)


@SEEDS
@pytest.mark.sampled(6)
def test_two_followers(seed, recipes):
    first = Small(seed, 3)
    second, cash = Small(-seed - 1, 3, first.rows), 4
    best = -np.inf
    for b in itertools.product(range(cash), repeat=2):  # every curve is linear on such a square
        starts = np.array(first.gains(b[0])) + second.gains(b[1])
        slopes = [
            np.array(scenario.gains(at + 1)) - scenario.gains(at) for scenario, at in zip((first, second), b)
        ]
        rows = np.r_[np.c_[-slopes[0], -slopes[1], np.ones(3)], [[1, 1, 0]]].astype(float)
        limits = np.r_[starts, cash - sum(b)].astype(float)
        found = linprog([0, 0, -1], rows, limits, bounds=[(0, 1), (0, 1), (None, None)])
        best = max(best, -found.fun if found.success else best)
    found = recipes["two_followers"]([first.instance, second.instance], cash)
    assert found[1] == pytest.approx(best, abs=1e-3)


@SEEDS
def test_subsidies(seed, recipes):
    """At some optimum every item is full or empty.

    The cheapest subsidies lift the full ones to the others.
    """
    small, most, price, best = Small(seed), 3, Fraction(1, 2), []
    profits, items = small.rows[0], range(4)
    for full in itertools.product([0, 1], repeat=4):
        for idles in (False, True):
            threshold = max([0, *(profits[i] / small.sizes[i] for i in items if not full[i])])
            subsidies = [max(threshold * small.sizes[i] - profits[i], 0) for i in items if full[i]]
            if max(subsidies, default=0) <= most and not (idles and threshold):
                best.append(np.dot(full, small.values) - price * sum(subsidies))
    found, _ = recipes["with_subsidies"](small.instance, profits, most, float(price))
    assert found == pytest.approx(max(best), abs=1e-4)


@SEEDS
@pytest.mark.sampled(6)
def test_tolls(seed, recipes):
    """Even seeds have a finite set. The others have intervals, whose harshest profits are not whole."""
    small, price, best = Small(seed), Fraction(1, 2), []
    tolls, lowest = [small.rng.choice([-2, 1, 2, 3]) for _ in range(4)], small.rows[0]
    for chosen in itertools.product([0, 1], repeat=4):
        tolled = Small(seed)
        tolled.rows = [np.subtract(row, np.multiply(tolls, chosen)) for row in small.rows]
        if seed % 2:
            box = small.instance.replace(uncertainty=bkp.Interval(tolled.rows[0], tolled.rows[0] + 3))
            value = bkp.solve(box, "enumerate").value
        else:
            value = max(min(tolled.gains(b)) for b in tolled.candidates(tolled.gains))
        best.append(value - price * sum(chosen))
    profits = bkp.Interval(lowest, np.add(lowest, 3)) if seed % 2 else small.instance.uncertainty
    found, *_ = recipes["with_tolls"](small.instance.replace(uncertainty=profits), tolls, float(price))
    assert found == pytest.approx(max(best), abs=1e-3)


@SEEDS
@pytest.mark.sampled(6)
def test_cvar_and_regret(seed, recipes):
    small = Small(seed)
    cvar = max(sum(sorted(small.gains(b))[:2]) / 2 for b in small.candidates(small.gains))
    assert recipes["best_cvar"](small.instance, 2 / 3)[0] == pytest.approx(cvar, abs=1e-4)
    hindsight = np.max([small.gains(b) for b in range(small.total + 1)], axis=0)

    def regrets(b):
        return hindsight - small.gains(b)

    regret = min(max(regrets(b)) for b in small.candidates(regrets))
    assert recipes["least_regret"](small.instance)[0] == pytest.approx(regret, abs=1e-4)


def test_what_the_manual_says_of_the_backtest(recipes):
    def counts(radius):
        windows = list(recipes["backtest"](ROOT / "examples/investor.csv", recipes["monthly"], radius, 24, 2))
        return [sum(window[name] for window in windows) for name in ("invested", "held")]

    assert list(map(counts, (0.5, 1, 3.94))) == [[7, 6], [7, 7], [0, 7]]
