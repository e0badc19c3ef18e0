"""What a round passes on between the standard forms, and between two adversaries."""

import pytest

import bkp_models as bkp
from bkp_models.base.tuning import TURNS
from bkp_models.methods.milp.plain import PlainAdversary
from bkp_models.search.decomposition import decomposed
from bkp_models.search.separation import Separation
from testbed import small


class Proving:
    """It proves a bound that is given for each total size."""

    def __init__(self, bounds, closes):
        self.bounds, self.closes = bounds, closes

    def __call__(self, instance):
        return Proving(self.bounds[sum(instance.sizes)], self.closes)

    def separate(self, separation):
        separation.prove(self.bounds)
        if self.closes:
            separation.close(self.bounds)


@pytest.mark.parametrize("bounds", [{2: 7, 4: 9}, {2: 9, 4: 7}])
@pytest.mark.parametrize(("closes", "proven"), [(True, 7), (False, -float("inf"))])
def test_under_a_gap_the_weakest_standard_form_gives_the_bound(bounds, closes, proven):
    instance = bkp.Instance(
        [1, 1], [9, 9], bkp.Certain([2, 1]), size_uncertainty=bkp.Finite([[1, 1], [2, 2]])
    )
    separation = Separation(instance, 1, 1, 10, tolerance=5)
    decomposed(instance, Proving(bounds, closes)).separate(separation)
    assert separation.bound == proven


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.sampled(8)
def test_the_rival_answers_the_question_of_its_own_round(seed, monkeypatch):
    instance = bkp.Instance.from_dict(small.instance("many-vertices", 11, seed))
    expected, asked, separate = bkp.value_function(instance, "threshold"), [], PlainAdversary.separate
    monkeypatch.setattr(TURNS, "head_start", 0)
    monkeypatch.setattr(
        PlainAdversary, "separate", lambda self, it: asked.append(it.question) or separate(self, it)
    )
    found = bkp.value_function(instance)
    assert len(set(asked)) > 3
    for capacity, _ in [*expected.vertices, *found.vertices]:
        assert found(capacity) == pytest.approx(
            expected(capacity), abs=1e-8 * sum(map(abs, instance.leader_values))
        )
