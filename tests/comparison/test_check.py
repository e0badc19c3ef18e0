"""The check finds inequalities that are only just invalid, and passes their valid neighbours."""

import pyomo.environ as pyo
import pytest

import bkp_models as bkp
from bkp_models.base.catalogue import record_of
from bkp_models.comparison.formulation_check import _Checker
from bkp_models.comparison.probes import DEFAULT_KINDS, probes


def with_rows(rows, **numbers):
    def formulation(block, packing, ratios, data):
        bkp.formulation("critical-item")(block, packing, ratios, data)
        block.planted = pyo.ConstraintList()
        for row in rows(block, packing, data, **numbers):
            block.planted.add(row + 0 * packing[0] <= 0)

    return formulation


def started_size(block, packing, data, most=1):
    """The critical item overshoots the capacity by at most the largest size."""
    yield sum(data.sizes[i] * block.started[i] for i in data.items) - data.capacity_high - most


def full_size(block, packing, data, most=1):
    yield data.capacity_low - most - sum(data.sizes[i] * block.full[i] for i in data.items)


def critical_share(block, packing, data, least=0):
    for i in data.items:
        yield least * block.started[i] - packing[i]


def pairs_that_do_not_fit(block, packing, data, room=1e-9):
    for i in data.items:
        for j in range(i):
            if data.sizes[i] + data.sizes[j] > data.capacity_high + room:
                yield block.full[i] + block.full[j] - 1


def threshold_range(block, packing, data, inset=0):
    yield data.threshold_low + inset * (data.threshold_high - data.threshold_low) - block.threshold


def spent(block, data, left, right, raised, lowered):
    """What the items cost if the threshold lies between these two values."""
    raises = [min(data.cost_to_raise(i, left), 2) for i in data.items]
    lowers = [min(data.cost_to_lower(i, right), 2) for i in data.items]
    return sum(raises[i] * raised(block, i) + lowers[i] * lowered(block, i) for i in data.items)


def is_started(block, i):
    return block.started[i]


def is_not_full(block, i):
    return 1 - block.full[i]


def budget(block, packing, data, share=1, inset=0):
    step = inset * (data.threshold_high - data.threshold_low)
    yield spent(block, data, data.threshold_low + step, data.threshold_high, is_started, is_not_full) - share


def budget_by_critical_item(block, packing, data, share=1, power=1):
    """With item k critical, the threshold lies in its range."""
    for k in data.items:
        cost = spent(block, data, data.ratio_low[k], data.ratio_high[k], is_started, is_not_full)
        yield cost - share - 4 * len(data.items) * (1 - block.started[k] + block.full[k])


def dear_pairs(block, packing, data, share=1 + 1e-9):
    """Two items cannot both be started if together they cost more than the budget."""
    costs = [data.cost_to_raise(i, data.threshold_low) for i in data.items]
    for i in data.items:
        for j in range(i):
            if costs[i] + costs[j] > share:
                yield block.started[i] + block.started[j] - 1


def dear_items(block, packing, data, share=1 + 1e-9):
    for i in data.items:
        if data.cost_to_lower(i, data.threshold_high) > share:
            yield 1 - block.full[i]


PLANTED = [
    (started_size, {"most": 0.98}),
    (full_size, {"most": 0.98}),
    (critical_share, {"least": 0.01}),
    (pairs_that_do_not_fit, {"room": -0.1}),
    (threshold_range, {"inset": 0.01}),
    (budget, {"share": 0.99}),
    (budget, {"inset": 0.01}),
    (budget_by_critical_item, {"share": 0.95}),
    (dear_pairs, {"share": 0.99}),
    (dear_items, {"share": 0.99}),
]


@pytest.mark.parametrize(("rows", "numbers"), PLANTED, ids=lambda given: getattr(given, "__name__", ""))
def test_a_nearly_valid_inequality_is_found(rows, numbers):
    """A whole check would go on, to look for a case that is too loose."""
    checker = _Checker(record_of("follower", with_rows(rows, **numbers)), DEFAULT_KINDS, None, None)
    found = next(filter(None, (checker._misses(probe, {True}) for probe in probes(0, DEFAULT_KINDS))))[True]
    assert found.value > found.expected == bkp.evaluate(found.instance, found.capacity, "enumerate").value


@pytest.mark.usefixtures("sampled_probes")
def test_a_counterexample_on_the_budget_is_shrunk_and_shown():
    report = bkp.check_formulation(with_rows(budget, share=0.99))
    assert report.too_loose is None and len(report.too_tight.instance) == 2
    assert f"{report.too_tight.instance.uncertainty.kind} set with nominal" in str(report)


@pytest.mark.usefixtures("sampled_probes")
def test_their_valid_neighbours_pass():
    def all_rows(*given):
        for rows in dict(PLANTED):
            yield from rows(*given)

    assert bkp.check_formulation(with_rows(all_rows)).ok


@pytest.mark.usefixtures("sampled_probes")
def test_the_kinds_of_set_can_be_chosen(cli):
    assert bkp.check_formulation(with_rows(budget, share=0.99), sets=["polytope", "ellipsoid", "hull"]).ok
    assert "Did you mean 'budget'" in cli("check", "kkt", "--set", "finite", "--set", "budgt").err
    with pytest.raises(bkp.InputError, match="only an order"):
        bkp.check_formulation("ordered", sets="budget")
