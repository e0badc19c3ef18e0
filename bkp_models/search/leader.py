"""The leader's loop: scenario generation against any adversary.

The envelope of the replies found so far lies above f. Its maximiser is the next candidate and its
maximum an upper bound; the adversary's answer there gives a lower bound and new replies.

The rounds climb down a *ladder of gaps*. Each is answered only to a share of the gap that is still
open, so each either lowers the envelope by that much or lifts the lower bound to within that much of
it. An adversary may end a round at a smaller gain, but only until the gap stops shrinking. So no hard
round can freeze both bounds while they are far apart.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from bkp_models.base.curve import Curve
from bkp_models.base.errors import SolverError
from bkp_models.base.limits import checkpoint
from bkp_models.problem.follower import (
    Reply,
    envelope_of,
    gain_curve,
    gain_floor,
    in_range,
    price_of,
    with_ends,
)
from bkp_models.problem.instance import largest_total, resolution
from bkp_models.search.challenge import Adversary, Challenge
from bkp_models.search.state import Run, Standing

SHARE = 0.2  # of the open gap
_PATIENCE, _PROGRESS = 8, 0.7  # in so many rounds the rung should shrink to this share


class NothingHarsher:
    """The adversary of a leader who knows every deciding reply already."""

    def answer(self, challenge: Challenge) -> None:
        challenge.close(challenge.value)


class Leader:
    def __init__(self, run: Run, adversary: Adversary, replies: Sequence[Reply]) -> None:
        run.require_floats()
        self.run, self.instance, self.adversary = run, run.instance, adversary
        self.replies = list(replies)
        self.envelope = envelope_of(self.instance, replies)
        self.price = price_of(self.instance)
        self.capacity, self.value = gain_floor(self.instance).less(self.price).peak()
        self.attained = False  # whether a known reply gives `value` at `capacity`
        self._total = largest_total(self.instance)
        self._rungs: list[float] = []
        self._publish()

    def maximise(self) -> None:
        single = self.instance.capacity[0] == self.instance.capacity[1]
        allowed, share = max(self.run.allowed_gap, resolution(self.instance)), SHARE
        while True:
            candidate, upper_bound = self.envelope.less(self.price).peak()
            gap = upper_bound - self.value
            if self.value >= self.run.enough - resolution(self.instance):
                return
            if gap <= allowed:
                if self.attained or self.run.is_loose:
                    return
                self.probe(self.capacity, exhaustive=True)
                continue
            last_rung = self._last_rung(upper_bound)
            challenge = self.probe(candidate, max(share * gap * (share * gap > allowed), last_rung), single)
            share = SHARE if challenge.replies else share**2  # a peak that stands is likely the optimum

    def _last_rung(self, upper_bound: float) -> float:
        """A round that is closed to this tolerance ends the solve."""
        return max(0.9 * self.run.allowed_gap if self.run.is_loose else 0.0, upper_bound - self.run.enough)

    def probe(self, capacity: float, tolerance: float = 0.0, exhaustive: bool = False) -> Challenge:
        """Ask the adversary about one capacity, and move both bounds."""
        known, filled = float(self.envelope(capacity)), min(capacity, self._total)
        goal = self._last_rung(known - self.price * capacity)
        self._rungs.append(tolerance)
        stalled = len(self._rungs) >= _PATIENCE and tolerance > _PROGRESS * self._rungs[-_PATIENCE]
        challenge = Challenge(
            self.instance,
            filled,
            filled,
            known,
            tolerance=tolerance,
            goal=goal,
            stalled=stalled,
            exhaustive=exhaustive,
        )
        try:
            self._ask(challenge)
        finally:  # a search that was stopped may still have proven something
            proven, exact = challenge.bound - self.price * capacity, challenge.bound == challenge.value
            # An exact value replaces a mere bound, even if rounding leaves it a hair lower.
            allowance = 2 * resolution(self.instance) if exact and not self.attained else 0
            if proven >= self.value - allowance - self._noise(capacity) * exact:
                self.capacity, self.value, self.attained = capacity, proven, exact
            self._publish()
        return challenge

    def prove_piece(self, low: float, high: float) -> bool:
        """Whether f follows the envelope's straight piece over [low, high]; if not, lower the envelope."""
        start, end = float(self.envelope(low)), float(self.envelope(high))
        slope = (end - start) / (high - low) if low < min(high, self._total) else 0.0
        low, high = min(low, self._total), min(high, self._total)
        challenge = Challenge(self.instance, low, high, start - slope * low, slope=slope)
        try:
            self._ask(challenge)
        finally:
            self._publish()
        return not challenge.replies

    def _ask(self, challenge: Challenge) -> None:
        checkpoint()
        self.run.rounds += 1
        try:
            takes_all = challenge.low >= self._total and self.instance.uncertainty.all_positive
            if challenge.high <= 0 or takes_all:
                challenge.close(challenge.value)
            else:
                self.adversary.answer(challenge)
        finally:
            self._learn(challenge.replies)
        if not (challenge.closed or challenge.replies):
            raise SolverError("the adversary's search ended with neither a reply nor a proof")

    def _learn(self, replies: Iterable[Reply]) -> None:
        for reply in with_ends(replies):
            self.envelope = self.envelope.minimum(self._curve(reply))
            self.replies.append(reply)

    def _noise(self, capacity: float) -> float:
        return 1e-14 * abs(self.price) * capacity

    def _curve(self, reply: Reply) -> Curve:
        return in_range(self.instance, gain_curve(self.instance, reply))

    def _publish(self) -> None:
        """The bounds move one way only: a reply below a proven value exposes a false proof."""
        known = float(self.envelope(self.capacity)) - self.price * self.capacity
        if known < self.value - 2 * resolution(self.instance) - self._noise(self.capacity):
            raise SolverError(
                f"a reply gives {known:.12g} at capacity {self.capacity:.12g}, where at least "
                f"{self.value:.12g} had been proven; the solver or the formulation is wrong"
            )
        upper_bound = self.envelope.less(self.price).peak()[1]
        self.run.publish(
            Standing(
                self.capacity, min(self.value, upper_bound), upper_bound, tuple(self.replies), self.envelope
            )
        )


def prove_envelope(leader: Leader, above: float = -math.inf) -> None:
    """Generate replies until the envelope is f, wherever it is worth more than `above` to the leader."""
    position, end = leader.instance.capacity
    if position == end:
        leader.probe(end, exhaustive=True)
    while position < end:
        piece = leader.envelope.first_piece(position, resolution(leader.instance) / 4).less(leader.price)
        if all(leader.prove_piece(low, high) for low, high in piece.negated().at_most(-above).tolist()):
            position = float(piece.capacities[1])
