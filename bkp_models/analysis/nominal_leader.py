"""The leader who trusts the nominal profits: the other side of the price of robustness."""

from __future__ import annotations

from typing import NamedTuple

from bkp_models.api import evaluate
from bkp_models.base.curve import Curve
from bkp_models.problem.follower import net_curve, scenario_for
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty import Certain


class NominalChoice(NamedTuple):
    capacity: float
    expected: float
    worst: float


def nominal_curve(instance: Instance) -> Curve | None:
    """What the leader would get at the nominal profits and sizes, if the sets have those."""
    nominal = instance.uncertainty.nominal
    if nominal is None or (isinstance(instance.uncertainty, Certain) and instance.size_uncertainty is None):
        return None
    return net_curve(instance, scenario_for(instance, nominal))


def nominal_choice(instance: Instance, time_limit: float) -> NominalChoice | None:
    """The choice of a leader who trusts the nominal profits, and its worst case.

    It is None if there is none, or no time.
    """
    curve = nominal_curve(instance)
    if curve is None:
        return None
    capacity, expected = map(float, curve.peak())
    worst = evaluate(instance, capacity, time_limit=time_limit)
    return NominalChoice(capacity, expected, worst.value) if worst.status == "optimal" else None
