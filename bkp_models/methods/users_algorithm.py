"""A user's own algorithm as the adversary in scenario generation.

Like a MILP, it only proposes a packing, and a feasibility subproblem finds the member of the set that leads
to it. Its claim that nothing is harsher is taken on trust, until a known member refutes it.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bkp_models.base.catalogue import ProvenWrong, Record
from bkp_models.base.display import shown
from bkp_models.base.errors import InputError
from bkp_models.base.limits import checkpoint, stopped_anywhere
from bkp_models.patterns.base import Pattern
from bkp_models.patterns.subproblems import initial_scenarios, subproblem_for
from bkp_models.problem.follower import OrderedScenario, gain_curve, packing_of
from bkp_models.problem.instance import Instance, item_labels, limits_of
from bkp_models.problem.precision import value_scale
from bkp_models.problem.standard_form import standard_forms
from bkp_models.problem.uncertainty.reading import ItemReader
from bkp_models.search.separation import Separation

_NOISE = 1e-6  # in a share of an item, as a solver may leave it


class UsersAdversary:
    def __init__(self, algorithm: Record, given: Instance, instance: Instance) -> None:
        """The algorithm sees the `given` instance. The other is the same problem as the search has it."""
        self._algorithm = algorithm
        self._given = given
        self._instance = instance
        self._forms = [(form, subproblem_for(form.problem)) for form in standard_forms(instance)]
        self._noise = _NOISE * value_scale(instance)

    def separate(self, separation: Separation) -> None:
        capacity = separation.low
        name = self._algorithm.name
        if separation.high > capacity:
            raise InputError(f"{name} answers for one capacity at a time; use auto for the whole curve")
        packing = self.packing_at(capacity)
        answer = f"at capacity {shown(capacity)}, {name} returns the packing {listed(packing)}"
        if (scenario := self.scenario_leading_to(packing, capacity)) is None:
            raise ProvenWrong(f"{answer}, but no member of the set leads the follower to it")
        separation.offer(scenario)
        if separation.value < (gain := self.gain(packing)) - self._noise:
            raise ProvenWrong(
                f"{answer}, which is worth {shown(gain)} to the leader. That is no worst case, since a "
                f"member of the set gives {shown(separation.value)}"
            )
        separation.close(separation.value)

    def gain(self, packing: np.ndarray) -> float:
        return float(self._instance.leader_values.floats @ packing)

    def packing_at(self, capacity: float) -> np.ndarray:
        """The algorithm's answer, in the order of the items. It may refuse an instance by an `InputError`."""
        call = f"at capacity {shown(capacity)}, {self._algorithm.name}"
        try:
            with stopped_anywhere():
                returned = self._algorithm.function(self._given, capacity)
        except Exception as error:
            kind = InputError if isinstance(error, InputError) else ProvenWrong
            raise kind(f"{call} fails with {type(error).__name__}: {error}") from error
        try:
            reader = ItemReader(len(self._given))
            reader.order(item_labels(self._given), "the items")
            return reader.vector(returned, "the packing").floats
        except InputError as error:
            raise ProvenWrong(f"{call} must return one share for each item, but {error}") from None

    def scenario_leading_to(self, packing: np.ndarray, capacity: float) -> OrderedScenario | None:
        """A member of the set that is at least as harsh, if one leads to this packing."""
        limits = limits_of(self._instance)
        if np.any((packing < -_NOISE) | (packing > limits + _NOISE)):
            return None
        harsh = (
            scenario
            for scenario in self._candidates(np.clip(packing / np.where(limits, limits, 1), 0, 1), capacity)
            if gain_curve(self._instance, scenario)(capacity) <= self.gain(packing) + self._noise
        )
        return next(harsh, None)

    def _candidates(self, shares: np.ndarray, capacity: float) -> Iterator[OrderedScenario]:
        """The `shares` are of what the limits allow, as in a standard form."""
        packing = shares * limits_of(self._instance)
        for scenario in initial_scenarios(self._instance):  # they cover a capacity that nothing fills
            if np.allclose(packing_of(self._instance, scenario, capacity), packing, rtol=0, atol=_NOISE):
                yield scenario
        for form, subproblem in self._forms:
            sizes = form.problem.sizes.floats
            idle = (capacity - sizes[: len(shares)] @ shares) / sizes[len(shares) :]
            padded = np.r_[shares, idle.clip(0, 1)]
            if abs(sizes @ padded - capacity) <= _NOISE * sizes.max():
                for pattern in _patterns(padded, sizes, form.problem.leader_values.floats):
                    checkpoint()
                    if (reached := subproblem.scenario_reaching(pattern)) is not None:
                        yield form.invert(reached)


def listed(packing: np.ndarray) -> str:
    return f"[{', '.join(shown(share, 6) for share in packing[:30].tolist())}{', ...' * (len(packing) > 30)}]"


def _patterns(shares: np.ndarray, sizes: np.ndarray, values: np.ndarray) -> Iterator[Pattern]:
    """The patterns that the shares fit. If no item is split, any may be the critical one.

    Several split items must tie, so they are packed again by rising d/a.
    """
    split = np.flatnonzero(np.minimum(shares, 1 - shares) > _NOISE)
    split = split[np.argsort(values[split] / sizes[split])]
    room = sizes[split] @ shares[split] - (np.cumsum(sizes[split]) - sizes[split])
    shares[split] = np.clip(room / sizes[split], 0, 1)
    parts = np.minimum(shares, 1 - shares)
    criticals = np.argsort(-parts, kind="stable")[: 1 if parts.max() > _NOISE else None]
    return (Pattern.of(shares > 0.5, critical) for critical in criticals)
