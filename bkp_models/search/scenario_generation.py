"""Scenario generation, or column-and-constraint generation (Zeng and Zhao, 2013), against any adversary.

The envelope of the scenarios found so far lies above f. Its maximiser is the next candidate and its
maximum an upper bound; the separation problem there gives a lower bound and new scenarios.
A round ends at the first scenario that is harsher there, so only the last rounds are proofs.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

from bkp_models.base.curve import Curve
from bkp_models.base.errors import SolverError
from bkp_models.base.limits import checkpoint
from bkp_models.base.tuning import ROUNDS
from bkp_models.problem.follower import (
    OrderedScenario,
    envelope_of,
    gain_curve,
    gain_floor,
    in_range,
    price_of,
    with_ends,
)
from bkp_models.problem.instance import largest_total
from bkp_models.problem.precision import resolution
from bkp_models.search.separation import Adversary, Separation
from bkp_models.search.state import Bounds, Run


class NothingHarsher:
    """The adversary of a leader who knows every deciding scenario already."""

    def separate(self, separation: Separation) -> None:
        separation.close(separation.value)


class Leader:
    def __init__(self, run: Run, adversary: Adversary, scenarios: Sequence[OrderedScenario]) -> None:
        run.require_floats()
        self.run = run
        self.instance = run.instance
        self.adversary = adversary
        self.scenarios = list(scenarios)
        self.envelope = envelope_of(self.instance, scenarios)
        self.price = price_of(self.instance)
        self.capacity, self.value = gain_floor(self.instance).less(self.price).peak()
        self.attained = False  # whether a known scenario gives `value` at `capacity`
        self._prover: str | None = None
        self._total = largest_total(self.instance)
        self._publish()

    def maximise(self, choose: Callable[[Sequence[OrderedScenario], Curve], float] | None = None) -> None:
        """Each round's capacity is the peak of the envelope, which `choose` may find in its own way."""
        single = self.instance.capacity[0] == self.instance.capacity[1]
        allowed = max(self.run.allowed_gap, resolution(self.instance))
        share = ROUNDS.share
        while True:
            net = self.envelope.less(self.price)
            candidate = net.peak()[0] if choose is None else choose(self.scenarios, net)
            upper_bound = float(net(candidate))
            gap = upper_bound - self.value
            if (
                self.value >= self.run.enough - resolution(self.instance)
                or upper_bound <= self.run.value_to_beat
            ):
                return
            if gap <= allowed:
                if self.attained or self.run.is_loose or self._unproven() <= resolution(self.instance) / 2:
                    return
                self.probe(self.capacity, exhaustive=True)
                continue
            # A round that is closed to this tolerance ends the solve.
            tolerance = max(0.9 * self.run.allowed_gap * self.run.is_loose, upper_bound - self.run.enough)
            rough = share * gap if share * gap > allowed else 0.0
            separation = self.probe(candidate, tolerance, single, rough)
            # A peak that no scenario has lowered is likely the optimum, so the next round is much finer.
            share = ROUNDS.share if separation.scenarios else share**2

    def probe(
        self, capacity: float, tolerance: float = 0.0, exhaustive: bool = False, rough: float = 0.0
    ) -> Separation:
        """Ask the adversary about one capacity, and move both bounds."""
        known = float(self.envelope(capacity))
        filled = min(capacity, self._total)
        separation = Separation(
            self.instance, filled, filled, known, tolerance=tolerance, exhaustive=exhaustive, rough=rough
        )
        try:
            self._ask(separation)
        finally:  # a search that was stopped may still have proven something
            proven = separation.bound - self.price * capacity
            exact = separation.bound == separation.value
            # An exact value replaces a mere bound, even if rounding leaves it a hair lower.
            allowance = 2 * resolution(self.instance) if exact and not self.attained else 0
            if proven >= self.value - allowance - self._noise(capacity) * exact:
                self.capacity = capacity
                self.value = proven
                self.attained = exact
                self._prover = separation.prover
            self._publish()
        return separation

    def prove_piece(self, low: float, high: float) -> bool:
        """Whether f follows the envelope's straight piece over [low, high]; if not, lower the envelope."""
        start, end = float(self.envelope(low)), float(self.envelope(high))
        slope = (end - start) / (high - low) if low < min(high, self._total) else 0.0
        low, high = min(low, self._total), min(high, self._total)
        separation = Separation(self.instance, low, high, start - slope * low, slope=slope)
        try:
            self._ask(separation)
        finally:
            self._publish()
        return not separation.scenarios

    def _ask(self, separation: Separation) -> None:
        checkpoint()
        self.run.rounds += 1
        try:
            takes_all = separation.low >= self._total and self.instance.uncertainty.all_positive
            if separation.high <= 0 or takes_all:
                separation.close(separation.value)
            else:
                self.adversary.separate(separation)
        finally:
            self._learn(separation.scenarios)
        if not (separation.closed or separation.scenarios):
            raise SolverError("the adversary's search ended with neither a scenario nor a proof")

    def _learn(self, scenarios: Iterable[OrderedScenario]) -> None:
        for scenario in with_ends(scenarios):
            self.envelope = self.envelope.minimum(self._curve(scenario))
            self.scenarios.append(scenario)

    def _unproven(self) -> float:
        """By how much the harshest known scenario lies above the value."""
        return float(self.envelope(self.capacity)) - self.price * self.capacity - self.value

    def _noise(self, capacity: float) -> float:
        return 1e-14 * abs(self.price) * capacity

    def _curve(self, scenario: OrderedScenario) -> Curve:
        return in_range(self.instance, gain_curve(self.instance, scenario))

    def _publish(self) -> None:
        """The bounds move one way only: a scenario below a proven value exposes a false proof."""
        known = self.value + self._unproven()
        if known < self.value - 2 * resolution(self.instance) - self._noise(self.capacity):
            raise SolverError(
                f"a scenario gives {known:.12g} at capacity {self.capacity:.12g}, where at least "
                f"{self.value:.12g} had been proven; the solver or the formulation is wrong"
            )
        upper_bound = self.envelope.less(self.price).peak()[1]
        value = min(self.value, upper_bound)
        scenarios = tuple(self.scenarios)
        self.run.publish(Bounds(self.capacity, value, upper_bound, scenarios, self.envelope, self._prover))


def prove_envelope(leader: Leader, above: float = -math.inf) -> None:
    """Generate scenarios until the envelope is f, wherever it is worth more than `above` to the leader."""
    position, end = leader.instance.capacity
    if position == end:
        leader.probe(end, exhaustive=True)
    while position < end:
        checkpoint()
        piece = leader.envelope.first_piece(position, resolution(leader.instance) / 4).less(leader.price)
        if all(leader.prove_piece(low, high) for low, high in piece.negated().at_most(-above).tolist()):
            position = float(piece.capacities[1])
