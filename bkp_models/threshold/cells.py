"""Spatial branch and bound for hulls of few vertices.

Whatever the number of items, the adversary only chooses m weights w and a threshold. An item is
packed if its margin  Σ_s w_s·(p_i^s − λ^s) − shift  is positive, where λ^s is vertex s's own
threshold. Only signs matter, so scale the weights to a maximum of 1: they then fill m unit cubes.

A *cell* is a box of (w, shift). Over it every margin has a range, which fixes most items and leaves
a continuous knapsack as a bound. Thousands of cells are bounded by a few matrix products. Bisection
never settles a cell in which the last few items almost fit together; its whole neighbourhood goes
to the search over conflicts instead.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bkp_models.challenge import Challenge
from bkp_models.instance import Instance
from bkp_models.limits import checkpoint
from bkp_models.ranges import quantile
from bkp_models.run import Run
from bkp_models.threshold.conflicts import ConflictAdversary
from bkp_models.uncertainty import Hull

MAX_VERTICES = 12
_MARGIN = 1e-9  # of the span of the ratios; far above the rounding of a margin
_FIRST_BEAM, _BEAM = 100, 1000
_STUBBORN = 6  # open items; a cell with no more is handed over
_NEIGHBOURHOOD = 12
_HAND_OVERS_PER_ITEM = 50  # after so many, the neighbourhoods grow by one open item
_LOSS_STEPS = 4
_SMALLEST_RADIUS = 1e-4
CENTRE, HALF_WIDTH = 0, 1


class HullAdversary:
    def __init__(self, run: Run, instance: Instance) -> None:
        assert isinstance(instance.uncertainty, Hull)
        self.run, self.conflicts = run, ConflictAdversary(run, instance)
        self.corners = instance.uncertainty.corners
        self.ratios = np.array(
            [self.conflicts.ranges.scaled(vertex) for vertex in instance.uncertainty.vertices]
        )

    def answer(self, challenge: Challenge) -> None:
        """Dive with a beam of the most promising cells; the others wait on a stack."""
        search = _Search(self, challenge)
        stack, width = [(-np.inf, search.roots())], _FIRST_BEAM
        while stack:
            challenge.prove(min(bound for bound, _ in stack))
            if challenge.may_stop:
                return
            cells = stack.pop()[1]
            while len(cells):
                checkpoint()
                self.run.nodes += len(cells)
                cells, bounds = search.branch(cells)
                if len(cells) > width:
                    stack.append((bounds[width:].min(), cells[width:]))
                    cells = cells[:width]
            width = _BEAM
        challenge.close()


class _Survey(NamedTuple):
    """One row for each cell, one column for each item that is open at the root."""

    cells: np.ndarray
    centre: np.ndarray  # the margins lie within centre ± radius
    radius: np.ndarray

    @property
    def full(self) -> np.ndarray:
        return self.centre > self.radius

    @property
    def possible(self) -> np.ndarray:
        return self.centre >= -self.radius

    def only(self, rows: np.ndarray) -> _Survey:
        return _Survey(*(part[rows] for part in self))


class _Search:
    def __init__(self, adversary: HullAdversary, challenge: Challenge) -> None:
        self.adversary, self.challenge = adversary, challenge
        sizes, values = challenge.instance.sizes.floats, challenge.item_values
        own = [ratios[quantile(ratios, sizes, challenge.low)] for ratios in adversary.ratios]
        margins = adversary.ratios - np.array(own)[:, None]
        lowest, highest = margins.min(axis=0), margins.max(axis=0)
        self.least_shift = lowest[quantile(lowest, sizes, challenge.high * (1 + 1e-12))] - _MARGIN
        self.most_shift = highest[quantile(highest, sizes, challenge.low * (1 - 1e-12))] + _MARGIN
        self.always_full = lowest > self.most_shift
        items = np.flatnonzero(~self.always_full & (highest >= self.least_shift))
        self.items = items[np.argsort(values[items] / sizes[items])]
        self.sizes, self.values = sizes[self.items], values[self.items]
        self.slopes = np.vstack([margins[:, self.items], -np.ones(len(items))])
        self.base = values @ self.always_full
        self.low, self.high = (end - sizes @ self.always_full for end in (challenge.low, challenge.high))
        # A neighbourhood that has been searched: +1 where it is full, and −1 where it is empty.
        self.searched = np.zeros((0, len(items)))

    def roots(self) -> np.ndarray:
        count = len(self.slopes) - 1
        least, most = (
            f(shift, count * shift) for f, shift in ((min, self.least_shift), (max, self.most_shift))
        )
        cells = np.full((count, 2, count + 1), 0.5)
        cells[:, :, count] = (most + least) / 2, (most - least) / 2
        cells[range(count), :, range(count)] = 1, 0
        return cells

    def branch(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The halves of the cells that survive, the most promising first, with their bounds."""
        survey = self._survey(cells)
        bounds, prices = self._knapsack_bounds(survey)
        alive = (bounds < self.challenge.cutoff) & ~self._were_searched(survey)
        survey, bounds = survey.only(alive), bounds[alive]
        stakes = (self.values - prices[alive, None] * self.sizes) * (survey.possible & ~survey.full)
        bounds += self._joint_loss(survey, stakes)
        alive = bounds < self.challenge.cutoff
        if not alive.any():
            return cells[:0], bounds[:0]
        survey, bounds, stakes = survey.only(alive), bounds[alive], stakes[alive]
        promise = bounds + 2 * self._try_centres(survey)
        self._hand_over(survey, bounds)
        order = np.argsort(promise)
        order = order[((bounds < self.challenge.cutoff) & ~self._were_searched(survey))[order]]
        return self._halves(survey.only(order), stakes[order]), np.repeat(bounds[order], 2)

    def _survey(self, cells: np.ndarray) -> _Survey:
        return _Survey(
            cells, cells[:, CENTRE] @ self.slopes, cells[:, HALF_WIDTH] @ np.abs(self.slopes) + _MARGIN
        )

    def _knapsack_bounds(self, survey: _Survey) -> tuple[np.ndarray, np.ndarray]:
        """Pack the open items by rising d/a. Also the d/a of the last one, π."""
        full = survey.full
        is_open, packed, noise = survey.possible & ~full, full @ self.sizes, 1e-12 * self.challenge.high
        low, high = self.low - packed, self.high - packed
        filled = (is_open * self.sizes).cumsum(axis=1)
        wanted = is_open @ (self.sizes * (self.values < 0))
        room = wanted.clip(low, high)
        prices = (self.values / self.sizes)[(filled[:, :-1] < room[:, None]).sum(axis=1)] * (room != wanted)
        gains = (np.minimum(self.values - prices[:, None] * self.sizes, 0) * is_open).sum(axis=1)
        bounds = self.base + full @ self.values + gains + np.minimum(prices * low, prices * high)
        return np.where((high < -noise) | (low > filled[:, -1] + noise), np.inf, bounds), prices

    def _joint_loss(self, survey: _Survey, stakes: np.ndarray) -> np.ndarray:
        """What the open items must give up, since one point cannot put them all on the side they want.

        An item on its wrong side loses its whole stake, and so at least the stake times its margin
        over the largest wrong margin. Any shares of these linear functions add up to a bound.
        """
        cells = survey.cells
        rates = stakes / np.maximum(survey.radius + np.sign(stakes) * survey.centre, _MARGIN)
        shares, best = (rates * survey.centre > 0).astype(float), np.zeros(len(cells))
        for step in range(_LOSS_STEPS):
            weighted = rates * shares
            gradient = weighted @ self.slopes.T
            corner = cells[:, CENTRE] - np.sign(gradient) * cells[:, HALF_WIDTH]
            best = np.maximum(best, (gradient * corner).sum(axis=1) - _MARGIN * np.abs(weighted).sum(axis=1))
            shares += ((rates * (corner @ self.slopes) > 0) - shares) / (step + 4)
        return best

    def _try_centres(self, survey: _Survey) -> np.ndarray:
        """The value at each cell's centre. The best is offered as a reply."""
        order = np.argsort(-survey.centre, axis=1)
        sizes = self.sizes[order]
        packing = (((self.low + self.high) / 2 - sizes.cumsum(axis=1)) / sizes + 1).clip(0, 1)
        values = self.base + (packing * self.values[order]).sum(axis=1)
        weights = survey.cells[np.argmin(values), CENTRE, :-1]
        self.adversary.conflicts.try_point(self.challenge, weights / weights.sum() @ self.adversary.corners)
        return values

    def _were_searched(self, survey: _Survey) -> np.ndarray:
        sides = survey.full.astype(float) - ~survey.possible
        return (sides @ self.searched.T == np.abs(self.searched).sum(axis=1)).any(axis=1)

    def _hand_over(self, survey: _Survey, bounds: np.ndarray) -> None:
        is_open = survey.possible & ~survey.full
        uncertain = is_open & (survey.radius > _SMALLEST_RADIUS)  # the other open items are as good as tied
        rows = np.flatnonzero(uncertain.sum(axis=1) <= _STUBBORN)
        for row in rows[np.argsort(bounds[rows])]:
            if bounds[row] >= self.challenge.cutoff or self._were_searched(survey.only(np.array([row])))[0]:
                continue
            # Open the items nearest to the cell too, and more of them if hand-overs keep coming.
            distances = np.abs(survey.centre[row]) / survey.radius[row]
            count = min(_NEIGHBOURHOOD + len(self.searched) // _HAND_OVERS_PER_ITEM, len(distances))
            sides = np.sign(survey.centre[row]) * (distances > max(np.sort(distances)[count - 1], 1 + 1e-12))
            full, empty = self.always_full.copy(), ~self.always_full
            full[self.items], empty[self.items] = sides > 0, sides < 0
            self.adversary.conflicts.answer_within(self.challenge, full, empty)
            self.searched = np.vstack([self.searched, sides])

    def _halves(self, survey: _Survey, stakes: np.ndarray) -> np.ndarray:
        """Halve each cell along the side that moves its open items' margins the most."""
        weights = np.abs(stakes) + self.challenge.tolerance * (survey.possible & ~survey.full) + 1e-300
        side = ((weights @ np.abs(self.slopes).T) * survey.cells[:, HALF_WIDTH]).argmax(axis=1).repeat(2)
        halves, each = survey.cells.repeat(2, axis=0), np.arange(len(side))
        halves[each, HALF_WIDTH, side] /= 2
        halves[each, CENTRE, side] += (-1) ** each * halves[each, HALF_WIDTH, side]
        return halves
