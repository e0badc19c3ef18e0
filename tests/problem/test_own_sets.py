"""The items of a user's own kind of set are reordered only where that is known to be right."""

from functools import cached_property

import pyomo.environ as pyo
import pytest

import bkp_models as bkp
from bkp_models.base.exact import Numbers
from bkp_models.problem.uncertainty.base import UncertaintySet
from bkp_models.problem.uncertainty.reading import ItemReader


class Steps(UncertaintySet, in_files=False):
    """Each profit may rise by 4, but the first k together only by 4 times the k-th cap."""

    kind = "steps"

    def __init__(self, nominal, caps):
        read = ItemReader()
        self.nominal, self.labels = read.vector(nominal, "nominal"), read.labels
        self.caps = Numbers.parse(caps, "caps")

    @cached_property
    def box(self):
        return self.nominal, Numbers.of(self.nominal.exact + 4)

    def add_rows(self, block, z):
        block.caps = pyo.Constraint(
            range(len(self.caps)), rule=lambda _, k: sum(z[i] for i in range(k + 1)) <= self.caps[k]
        )


class Total(Steps, in_files=False):
    per_item = ("nominal",)

    def add_rows(self, block, z):
        block.total = pyo.Constraint(expr=sum(z[i] for i in range(self.item_count)) <= self.caps[0])


SIZES, VALUES, NOMINAL = {"a": 1, "b": 1}, {"a": 5, "b": -2}, {"b": 1, "a": 3}


def test_a_set_that_depends_on_the_order_is_not_reordered():
    with pytest.raises(bkp.InputError, match="per_item"):
        bkp.Instance(SIZES, VALUES, Steps(NOMINAL, [0.25, 1]))


def test_only_the_declared_fields_are_reordered():
    instance = bkp.Instance(SIZES, VALUES, Total(NOMINAL, [0.25, 1]))
    assert (list(instance.uncertainty.nominal), list(instance.uncertainty.caps)) == ([3, 1], [0.25, 1])
    assert bkp.solve(instance).value == pytest.approx(5)
