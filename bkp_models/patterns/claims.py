"""The one place where a pattern of a coupled set is decided: realised, refuted, or neither.

Write each ratio as p_i = lo_i + width_i·z_i, with a position z_i in [0, 1]. A pattern says that some items
come before others, and each such *precedence* is a linear row in z. A set only makes *claims* about these
rows, first from floats and then from rationals. A claim counts once it is checked here, in rationals and
against the set's own data.

- A `Member` must lie in the set and satisfy every row.
- A `Refutation` has multipliers μ ≥ 0 for the rows. No member may satisfy the rows' sum Σ μ_j·row_j.

If no claim holds, the solve ends with an error. No tolerance ever decides a pattern.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bkp_models.base.exact import SplitFloats
from bkp_models.problem.instance import Instance
from bkp_models.solvers.rational import Form, combination

# A strict row is solved for as one that holds by a lead. These leads are tried in turn.
EXACT_LEADS = (*(Fraction(1, 10**digits) for digits in (6, 15, 40, 100)), Fraction(0))
_ROUNDING = 1e-12  # far more than the error of a row's slack in floats
_BLURRED_TIE = 1e-10


class Member(NamedTuple):
    point: np.ndarray  # fractions, in the set's own coordinates


class Refutation(NamedTuple):
    multipliers: Mapping[int, Fraction]  # of the precedences
    of_the_set: Mapping[int, Fraction] = {}  # and of the set's own rows


class Ranges:
    """The ratios' lower ends and widths, in fractions and in floats."""

    def __init__(self, instance: Instance) -> None:
        lower, upper = instance.uncertainty.box
        self.lows = lower.exact / instance.sizes.exact
        self.widths = (upper.exact - lower.exact) / instance.sizes.exact
        self.float_widths = self.widths.astype(float)
        self.split_lows = SplitFloats(self.lows)


class Precedences:
    """Row j says p_first[j] ≥ p_second[j], strictly where `strict`. It is divided by the wider range."""

    def __init__(self, ranges: Ranges, first: np.ndarray, second: np.ndarray, strict: np.ndarray) -> None:
        self._ranges = ranges
        self.first = first
        self.second = second
        self.strict = strict
        widths = ranges.float_widths
        self.scales = np.maximum(widths[first], widths[second])
        self._rises, self._falls = widths[first] / self.scales, widths[second] / self.scales
        self.limits = ranges.split_lows.differences(second, first) / self.scales

    def __len__(self) -> int:
        return len(self.first)

    def times(self, matrix: np.ndarray) -> np.ndarray:
        """The rows' left sides in floats, for each column of positions."""
        return self._rises[:, None] * matrix[self.first] - self._falls[:, None] * matrix[self.second]

    def row(self, index: int) -> tuple[Form, Fraction]:
        """The form and the limit of form·z ≥ limit, exactly."""
        first, second = int(self.first[index]), int(self.second[index])
        lows = self._ranges.lows
        widths = self._ranges.widths
        scale = Fraction(self.scales[index])
        terms = [(widths[first], {first: 1 / scale}), (-widths[second], {second: 1 / scale})]
        return combination(terms), (lows[second] - lows[first]) / scale

    def slacks_up_to(self, positions: np.ndarray, most: np.ndarray) -> Iterator[tuple[int, Fraction]]:
        """The exact slack of each row that may have no more than this."""
        estimates = self.times(positions.astype(float)[:, None])[:, 0] - self.limits
        for index in np.flatnonzero(estimates <= most + _ROUNDING).tolist():
            form, limit = self.row(index)
            yield index, sum(weight * positions[i] for i, weight in form.items()) - limit

    def shortfalls(self, positions: np.ndarray, lead: Fraction) -> dict[int, Fraction]:
        """By how much each violated row is missed, if the strict rows must hold by the lead."""
        slacks = self.slacks_up_to(positions, float(lead) * self.strict)
        missed = {index: (lead if self.strict[index] else 0) - slack for index, slack in slacks}
        return {index: shortfall for index, shortfall in missed.items() if shortfall > 0}

    def margins(self, blur: np.ndarray | float) -> np.ndarray:
        """A row must outlast the blur of its positions. Only a tie may hang on double precision's blur."""
        blur = np.broadcast_to(blur, len(self._ranges.lows))
        margins = self._rises * blur[self.first] + self._falls * blur[self.second]
        return margins * (self.strict | (margins > _BLURRED_TIE))

    def hold_at(self, positions: np.ndarray, blur: np.ndarray | float = 0.0) -> bool:
        margins = self.margins(blur)
        return all(
            slack > margins[index] or (slack == margins[index] and not self.strict[index])
            for index, slack in self.slacks_up_to(positions, margins)
        )

    def weighted_sum(self, multipliers: Mapping[int, Fraction]) -> tuple[Form, Fraction]:
        form = Form()
        limit = Fraction(0)
        for index, multiplier in multipliers.items():
            row_form, row_limit = self.row(index)
            form.add(multiplier, row_form)
            limit += multiplier * row_limit
        return form, limit


class ConvexSet(ABC):
    """A set of positions, as the checks see it."""

    doubt = "the solvers' answers for them did not stand up to checking"  # why a pattern may stay undecided

    @abstractmethod
    def claims(self, rows: Precedences) -> Iterator[Member | Refutation]:
        """Guesses at the answer, the cheapest first."""

    @abstractmethod
    def positions(self, member: Member) -> np.ndarray | None:
        """The positions of this point, or None if it lies outside the set."""

    @abstractmethod
    def surplus(self, weights: Form, limit: Fraction, refutation: Refutation) -> Fraction | float:
        """A number with the sign of a bound on weights·z − limit, over the whole set."""

    def blur(self, member: Member) -> np.ndarray | float:
        """By how much each position may be off, if the set's data was rounded."""
        return 0.0

    def only_maximiser(self, weights: Form, limit: Fraction) -> np.ndarray | None:
        """The positions at which weights·z reaches its maximum, `limit`, if no others can."""
        return None


class Realised(NamedTuple):
    member: Member
    positions: np.ndarray
    blur: np.ndarray | float


class Refuted(NamedTuple):
    rows: list[int]  # no member satisfies all of these


Verdict = Realised | Refuted


class Undecided(Exception):
    """No claim has stood up to its check. The `rows` are those that seem to matter, the weightiest first."""

    def __init__(self, cause: str, rows: Iterable[int]) -> None:
        super().__init__(cause)
        self.rows = list(rows)


def decide(region: ConvexSet, rows: Precedences) -> Verdict:
    multipliers: Mapping[int, Fraction] = {}
    for claim in region.claims(rows):
        if isinstance(claim, Member):
            positions = region.positions(claim)
            blur = region.blur(claim)
            if positions is not None and rows.hold_at(positions, blur):
                return Realised(claim, positions, blur)
        elif (conflict := _refuted_rows(region, rows, claim)) is not None:
            return Refuted(conflict)
        else:
            multipliers = claim.multipliers
    raise Undecided(region.doubt, sorted(multipliers, key=lambda j: -multipliers[j]) or range(len(rows)))


def _refuted_rows(region: ConvexSet, rows: Precedences, refutation: Refutation) -> list[int] | None:
    """The rows that the multipliers prove to be in conflict, or None if they prove nothing."""
    multipliers = {
        index: multiplier for index, multiplier in refutation.multipliers.items() if multiplier > 0
    }
    weights, limit = rows.weighted_sum(multipliers)
    surplus = region.surplus(weights, limit, refutation)
    summed = list(multipliers)
    if surplus < 0 or (surplus == 0 and rows.strict[summed].any()):
        return summed
    # The set may touch the sum in a single point, which then has to satisfy all the rows.
    touching = region.only_maximiser(weights, limit) if surplus == 0 else None
    if touching is not None and not rows.hold_at(touching):
        return list(range(len(rows)))
    return None
