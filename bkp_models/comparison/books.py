"""What a comparison records of a run's MILPs, beyond the run's result."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager

from bkp_models.base.limits import apart_from_limit
from bkp_models.base.stopwatch import Stopwatch
from bkp_models.problem.follower import OrderedScenario
from bkp_models.search.state import Witness

_ALLOWANCE = 10  # a multiple of the row's time limit, which counts as at least a second


class Books(Witness):
    def __init__(self, time_limit: float | None) -> None:
        """Confirming and measuring a row each have an `allowance` of seconds, apart from its time limit."""
        self.allowance = None if time_limit is None else _ALLOWANCE * max(time_limit, 1)
        self.bound, self.incumbent = -math.inf, math.nan  # of the adversary's latest MILP
        self.scenarios: Sequence[OrderedScenario] = ()  # in the leader's latest MILP
        self.leading = Stopwatch()

    def adversarys_milp(self, bound: float, incumbent: float) -> None:
        self.bound = bound
        self.incumbent = incumbent

    def leaders_milp(self, scenarios: Sequence[OrderedScenario]) -> Stopwatch:
        self.scenarios = tuple(scenarios)
        return self.leading

    def confirming_solve(self) -> AbstractContextManager[object]:
        return apart_from_limit(self.allowance)
