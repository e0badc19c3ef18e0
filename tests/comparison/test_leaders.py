"""Leader formulations on a par with follower formulations."""

import pyomo.environ as pyo
import pytest

import bkp_models as bkp
from bkp_models.base import catalogue
from bkp_models.base.catalogue import Record, records
from tests.modelling.test_edits import BOX, SIMPLEX, model_of
from tests.modelling.test_leader import in_turn


def merely_falling(block, packing):
    return [packing[k] <= packing[k - 1] for k in range(1, len(packing))]


def never_split(block, packing):
    in_turn(block, packing)
    block.whole = pyo.Var(within=pyo.Binary)
    yield packing[0] == block.whole


def never_all(block, packing):
    in_turn(block, packing)
    yield packing[-1] <= 0.99


@pytest.mark.parametrize("name", records("leader"))
@pytest.mark.usefixtures("sampled_probes")
def test_ours_pass_the_check(name):
    assert bkp.check_formulation(records("leader")[name].function).ok


@pytest.mark.parametrize(
    ("mistake", "side"), [(merely_falling, "too_loose"), (never_split, "too_tight"), (never_all, "too_tight")]
)
@pytest.mark.usefixtures("sampled_probes")
def test_the_check_catches_either_mistake(mistake, side):
    found = getattr(bkp.check_formulation(mistake), side)
    assert len(found.instance) <= 3 and found.expected == bkp.solve(found.instance, "enumerate").value
    with pytest.raises(bkp.SolverError, match=mistake.__name__):
        bkp.solve(found.instance, "single-level", leader=mistake)


@pytest.mark.usefixtures("sampled_probes")
def test_the_command_takes_one(cli):
    assert cli("check", f"{__name__}.merely_falling").code == 1


def outcomes(formulation):
    def with_cash(m):
        m.cash = pyo.Constraint(expr=m.fund.capacity >= 1.75)
        return bkp.solve_model(m).value

    calls = [
        lambda: bkp.check_formulation(formulation).to_dict(),
        lambda: bkp.solve(SIMPLEX.replace(capacity=[1.75, 3]), "kkt", leader=formulation).value,
        lambda: with_cash(model_of(bkp.robust_block(BOX, formulation))),
    ]
    for call in calls:
        try:
            yield call()
        except bkp.SolverError as error:
            yield str(error)


@pytest.mark.usefixtures("sampled_probes")
def test_a_registered_formulation_is_the_same_by_its_name_as_by_its_function(monkeypatch):
    monkeypatch.setattr("formulations.scenarios.ordered.broken", merely_falling, raising=False)
    record = Record("merely_falling", "leader", "scenarios.ordered.broken")
    monkeypatch.setattr(catalogue, "RECORDS", [*catalogue.RECORDS, record])
    check, solved, in_model = by_name = list(outcomes("merely_falling"))
    assert by_name == list(outcomes(merely_falling))
    assert not check["ok"] and "merely_falling" in solved and "merely_falling allows" in in_model


def test_rows_describe_the_last_leaders_milp():
    instance = bkp.generate("finite", 6, 2)
    names = [f"single-level:leader={name}" for name in records("leader")]
    comparison = bkp.compare(instance, [*names, "kkt:leader=ordered"])
    assert not comparison.contradictions and all(row["status"] == "optimal" for row in comparison)
    for row, name in zip(comparison, records("leader")):
        model = bkp.single_level_model(instance, name)
        binaries = [x for x in model.component_data_objects(pyo.Var) if x.is_binary()]
        assert (row["binaries"], row["constraints"]) == (len(binaries), model.nconstraints())
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
        pyo.SolverFactory("highs").solve(model)
        gap = (model.objective() - row["value"]) / sum(map(abs, instance.leader_values))
        assert row["relaxation_gap"] == pytest.approx(gap, abs=1e-6)
    assert comparison[len(names)]["binaries"] % (len(instance) - 1) == 0
    assert [row["leader_seconds"] is None for row in comparison.summary()] == [False] * 4 + [True]
