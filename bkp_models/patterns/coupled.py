"""Patterns in sets that couple the items. The box decides what it can, and `claims.decide` the rest."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bkp_models.base.errors import InputError
from bkp_models.base.exact import Numbers, ratio_ranks
from bkp_models.patterns.base import Pattern, Subproblem, undecided
from bkp_models.patterns.claims import Precedences, Ranges, Realised, Refuted, Undecided, Verdict
from bkp_models.problem.follower import OrderedScenario, joined_ratios, scenario_for
from bkp_models.problem.instance import Instance

_LONGEST_DENOMINATOR = 10**300  # a result must be read back, and a number has at most 1,000 characters


class CoupledSubproblem(Subproblem):
    def __init__(self, instance: Instance, decide: Callable[[Precedences], Verdict]) -> None:
        super().__init__(instance)
        self._decide = decide
        self._ranges = Ranges(instance)
        self._low_ranks, self._high_ranks = ratio_ranks(instance.uncertainty.box, instance.sizes)

    def member(self) -> OrderedScenario:
        no_items = np.zeros(0, dtype=int)
        verdict = self._verdict(no_items, no_items)
        if isinstance(verdict, Refuted):
            raise InputError(
                "the set is empty: no profits within its bounds satisfy all its constraints exactly. "
                "If a constraint's numbers were rounded, loosen it a little"
            )
        return self._scenario_of(verdict)

    def reachable(self, pattern: Pattern) -> bool:
        return isinstance(self._verdict(*pattern.pairs()), Realised)

    def can_separate(self, above: tuple[int, ...], below: tuple[int, ...]) -> bool:
        """Whether the follower can pack each item `above` no later than each item `below`."""
        first, second = (items.ravel() for items in np.meshgrid(above, below))
        return isinstance(self._verdict(first[first != second], second[first != second]), Realised)

    def conflict(self, pattern: Pattern) -> Pattern:
        """The search for one starts from the items that the refutation rests on."""
        pairs = np.array(pattern.pairs())
        verdict = self._verdict(*pairs)
        assert isinstance(verdict, Refuted)
        items = pairs[:, verdict.rows]
        return super().conflict(pattern.within(np.isin(np.arange(len(self.ties)), items)))

    def _reach(self, pattern: Pattern) -> OrderedScenario | None:
        verdict = self._verdict(*pattern.pairs())
        return self._scenario_of(verdict) if isinstance(verdict, Realised) else None

    def _scenario_of(self, realised: Realised) -> OrderedScenario:
        ratios = self._ranges.lows + self._ranges.widths * realised.positions
        if self.instance.optimistic and np.any(realised.blur):  # rounding must not break this follower's ties
            ratios = joined_ratios(ratios, realised.blur * self._ranges.float_widths, with_zero=False)
        # Ratios of hundreds of digits are shortened, which keeps their order and their ties.
        ratios = np.array([ratio.limit_denominator(_LONGEST_DENOMINATOR) for ratio in ratios])
        return scenario_for(self.instance, Numbers.of(ratios * self.instance.sizes.exact))

    def _verdict(self, first: np.ndarray, second: np.ndarray) -> Verdict:
        """Whether each first item can come before its second. A refutation lists some of these pairs."""
        strict = (self.ties[first] > self.ties[second]) & self.instance.optimistic
        is_hopeless = self._high_ranks[first] - self._low_ranks[second] < strict
        if is_hopeless.any():
            return Refuted([int(is_hopeless.argmax())])
        in_doubt = np.flatnonzero(self._low_ranks[first] - self._high_ranks[second] < strict)
        rows = Precedences(self._ranges, first[in_doubt], second[in_doubt], strict[in_doubt])
        try:
            verdict = self._decide(rows)
        except Undecided as cause:
            pairs = np.c_[rows.first, rows.second][cause.rows]
            items = [i for i in dict.fromkeys(pairs.ravel().tolist()) if self._ranges.widths[i]]
            raise undecided(self.instance, np.array(items), str(cause)) from None
        return Refuted(in_doubt[verdict.rows].tolist()) if isinstance(verdict, Refuted) else verdict
