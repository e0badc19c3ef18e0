"""A set is a value: what an instance holds cannot change behind its back."""

import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import bkp_models as bkp
from testbed.random_instances import KINDS, awkward_instance


@pytest.mark.parametrize("kind", KINDS)
def test_every_set_is_frozen_and_can_be_replaced(kind):
    instance = pickle.loads(pickle.dumps(awkward_instance(kind, 1)))
    for name, field in list(instance.uncertainty.to_dict().items())[1:]:
        with pytest.raises(AttributeError, match="replace"):
            setattr(instance.uncertainty, name, field)
        assert instance.uncertainty.replace(**{name: field}) == instance.uncertainty
    with pytest.raises(bkp.InputError, match="unknown field"):
        instance.uncertainty.replace(colour=1)


def test_replace_matches_labels_and_keeps_a_rules_numbering():
    budget = bkp.Budget(pd.Series({"a": 5, "b": 2}), pd.Series({"b": 1, "a": 3}), 1)
    assert budget.replace(nominal={"b": 1, "a": 7}) == bkp.Budget([7, 1], [3, 1], 1)
    custom = bkp.Custom({"b": 1, "a": 2}, {"a": 6, "b": 5}, lambda _, c: c[1] - c[0] >= 1)
    instance = bkp.Instance([1, 1], [3, -4], custom, items=["a", "b"])
    assert (
        bkp.solve(instance.replace(uncertainty=instance.uncertainty.replace(upper={"b": 9, "a": 7}))).value
        == 3
    )


def test_what_may_change_cannot_become_data():
    m = pyo.ConcreteModel()
    m.subsidy, m.known = pyo.Var([0, 1], initialize=1), pyo.Param(initialize=2)
    m.budget = pyo.Param(initialize=2, mutable=True)
    with pytest.raises(bkp.InputError, match=r"mutable parameter budget.*pyo\.value"):
        bkp.Simplex([1, 2], m.budget + 1)
    for build in (lambda: bkp.Certain(m.subsidy), lambda: bkp.Simplex([1, 2], 2 * m.subsidy[0])):
        with pytest.raises(bkp.InputError, match=r"unfixed variable subsidy\[0\]"):
            build()
    instance = bkp.Instance([1, 1], [3, 4], bkp.Certain([m.known, 1]))
    assert bkp.evaluate(instance, m.subsidy[0], time_limit=100 * m.budget).value == 3
    m.subsidy.fix()
    assert bkp.Certain(m.subsidy) == bkp.Certain([1, 1])


@pytest.mark.parametrize("seed", range(5))
def test_a_singular_covariance_in_single_precision(seed):
    covariance = np.cov(np.random.default_rng(seed).normal(size=(8, 4)))
    instance = bkp.Instance(
        [1] * 8, [3, -4, 2, 1, -2, 5, -1, 2], bkp.Ellipsoid(range(8, 0, -1), covariance, 2)
    )
    rounded = instance.replace(
        uncertainty=instance.uncertainty.replace(covariance=covariance.astype(np.float32))
    )
    assert bkp.solve(bkp.Instance.from_dict(rounded.to_dict())).value == pytest.approx(
        bkp.solve(instance).value
    )
