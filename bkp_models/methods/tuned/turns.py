"""Two adversaries take turns on one processor, and a round ends as soon as either has settled it.

On small hard instances, no rule on the kind of set tells whether the tuned search or the plain MILP is
faster. So after a head start for the tuned search, each gets half of the time. Neither is started again when
its turn ends: the rival has a thread of its own, and waits at a checkpoint. A solve thus takes about twice as
long as with the better of the two.

When the first adversary ends a round, the rival goes on with its old question, whose answer is still a
scenario that the leader can use. Otherwise a stream of small improvements could keep the rival from ever
finishing.
"""

from __future__ import annotations

import logging
import time
import weakref
from collections.abc import Callable

from bkp_models.base.limits import Coroutine, Stopped, checkpoint, interruptible
from bkp_models.base.tuning import TURNS
from bkp_models.search.separation import Adversary, Separation

_log = logging.getLogger(__name__)


class TakingTurns:
    def __init__(
        self, first: Callable[[], Adversary], rival: Callable[[], Adversary], rival_name: str
    ) -> None:
        self._new_first, self._first = first, first()
        self._rival: _Rival | None = _Rival(rival)
        self._rival_name = rival_name
        self._lead = -TURNS.head_start  # the first one's seconds, less the rival's
        weakref.finalize(self, self._rival.abandon)

    def separate(self, separation: Separation) -> None:
        self._since, overtaken = time.perf_counter(), list[bool]()

        def at_checkpoint() -> bool:
            if not overtaken and self._rival_settles(separation):
                overtaken.append(True)
            return bool(overtaken)

        try:
            with interruptible(at_checkpoint):
                self._first.separate(separation)
        except Stopped:
            checkpoint()
            if not overtaken:
                raise
        finally:
            self._lead += time.perf_counter() - self._since
        if overtaken:  # a search that was stopped midway cannot be trusted to go on
            self._first = self._new_first()

    def _rival_settles(self, separation: Separation) -> bool:
        """Give the rival its turn if that is due, and say whether it has ended the round."""
        started = time.perf_counter()
        if self._rival is None or self._lead + started - self._since < TURNS.turn:
            return False
        try:
            answered = self._rival.work_on(separation, TURNS.turn)
        except Exception as failure:  # the first adversary can do without it
            _log.debug("%s has dropped out: %s", self._rival_name, failure)
            self._rival, answered = None, None
        self._lead += (started - self._since) - (time.perf_counter() - started)
        self._since = time.perf_counter()
        if answered is None:
            return False
        harsher = [separation.offer(scenario) for scenario in answered.scenarios]
        separation.aside += [scenario for scenario, kept in zip(answered.scenarios, harsher) if not kept]
        if answered.closed and answered.question == separation.question:
            separation.close(answered.bound)
            separation.prover = self._rival_name
        return separation.closed or (any(harsher) and separation.may_stop)


class _Rival:
    """An adversary that works on one question at a time, in turns."""

    def __init__(self, build: Callable[[], Adversary]) -> None:
        self._build, self._adversary = build, list[Adversary]()
        self._job: tuple[Separation, Coroutine] | None = None

    def work_on(self, separation: Separation, seconds: float) -> Separation | None:
        """Work on this question, unless an older one is under way.

        Return the one that is answered, if any.
        """
        if self._job is None:
            own = separation.posed_to(separation.instance, separation.high, separation.attained)
            self._job = own, Coroutine(lambda: self._separate(own))
        own, coroutine = self._job
        if not coroutine.resume(seconds):
            return None
        self._job = None
        return own

    def _separate(self, separation: Separation) -> None:
        self._adversary = self._adversary or [self._build()]
        self._adversary[0].separate(separation)

    def abandon(self) -> None:
        if self._job is not None:
            self._job[1].cancel()
