"""Spatial branch and bound for hulls of few vertices and many items, over the cells of `cells`.

The cells always partition the weights, and they outlive a separation problem: at a nearby capacity their
lines dismiss most of them again. Bisection never settles a cell in which the last few items almost
fit together, so its whole neighbourhood goes to the search over conflicts.

That few vertices make the problem easy is Remark 20 of Buchheim and Henke (2022). The search was derived
for this package.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bkp_models.base.limits import checkpoint
from bkp_models.base.tuning import HULLS
from bkp_models.methods.tuned.threshold.cells import Frame, Survey
from bkp_models.methods.tuned.threshold.conflicts import ConflictAdversary
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty import Hull
from bkp_models.search.lines import line_bounds
from bkp_models.search.separation import Separation, StepwiseAdversary
from bkp_models.search.state import Run

_TIED = 1e-4  # an open margin with a smaller radius may never be settled


class HullAdversary(StepwiseAdversary):
    def __init__(self, run: Run, instance: Instance) -> None:
        assert isinstance(instance.uncertainty, Hull)
        self.run = run
        self.conflicts = ConflictAdversary(run, instance)
        ranges = self.conflicts.ranges
        self._corners = instance.uncertainty.corners
        self._ratios = ranges.low + (ranges.high - ranges.low) * self._corners
        self._random = np.random.default_rng(0)
        self._elite = np.eye(len(self._ratios))
        self._frame = Frame(instance, self._ratios, 0, 0)
        # The cells that are not being searched, if all of them are kept.
        self._resting: list[np.ndarray] | None = None
        self._searched = np.empty(0)  # the sides of each neighbourhood that this separation has searched

    def steps(self, separation: Separation) -> Iterator[int]:
        waiting = self._reopen(separation)
        separation.prove(min((bound for bound, _ in waiting), default=np.inf))
        self._wander(separation)
        nodes = 0
        patience = -1
        width = HULLS.first_beam
        while waiting:
            waiting.sort(key=lambda entry: -entry[0])
            separation.prove(waiting[-1][0])
            if not separation.may_stop:
                patience = 2 * nodes  # after a first scenario, look as long again for a harsher one
            elif nodes > patience:
                return self._rest(*(cells for _, cells in waiting))
            cells = self._dive(separation, waiting, width)
            nodes += cells
            width = HULLS.beam
            yield cells
        separation.close()

    def _reopen(self, separation: Separation) -> list[tuple[float, np.ndarray]]:
        """The cells whose lines do not reach the cutoff, in a new frame if the old one will not do."""
        if (
            self._resting is None
            or not self._frame.low <= separation.low <= separation.high <= self._frame.high
        ):
            reach = HULLS.frame_reach * separation.instance.sizes.floats.sum() * (not separation.exhaustive)
            self._frame = Frame(
                separation.instance, self._ratios, separation.low - reach, separation.high + reach
            )
            self._resting = [self._frame.roots()]
        self._searched = np.zeros((0, len(self._frame.items)))
        cells = np.concatenate(self._resting)
        bounds = line_bounds(cells, separation)
        live = np.flatnonzero(bounds < separation.cutoff)
        live = live[np.argsort(bounds[live])]
        self._resting = [cells[bounds >= separation.cutoff]]
        return [(bounds[live[j]], cells[live[j : j + HULLS.beam]]) for j in range(0, len(live), HULLS.beam)]

    def _rest(self, *batches: np.ndarray) -> None:
        if self._resting is not None and batches:
            self._resting += batches
            if (
                len(self._resting) % 64 == 0
                and sum(cells.nbytes for cells in self._resting) > HULLS.most_bytes
            ):
                self._resting = None

    def _dive(self, separation: Separation, waiting: list[tuple[float, np.ndarray]], width: int) -> int:
        """Follow a beam of the most promising cells to its end. Return how many were bounded."""
        cells = waiting.pop()[1]
        count = 0
        while len(cells):
            checkpoint()
            while waiting and width == HULLS.beam and len(cells) < width / 4 and not separation.may_stop:
                cells = np.concatenate([cells, waiting.pop()[1]])  # a thin beam costs as much as a full one
            count += len(cells)
            cells = self._branch(separation, cells)
            if len(cells) > width:
                waiting.append((line_bounds(cells[width:], separation).min(), cells[width:]))
                cells = cells[:width]
        self.run.nodes += count
        return count

    def _branch(self, separation: Separation, cells: np.ndarray) -> np.ndarray:
        """The halves of the cells that survive, the most promising first."""
        frame = self._frame
        survey = frame.survey(cells)
        frame.bound_by_knapsack(survey, separation)
        survey = self._survivors(separation, survey)
        frame.add_joint_loss(survey)
        survey = self._survivors(separation, survey)
        if len(survey.cells):
            self._hand_over(separation, survey)
            survey = self._survivors(separation, survey, self._were_searched(survey))
        if not len(survey.cells):
            return survey.cells
        weights = survey.cells["centre"][:, :-1]
        values = frame.values_at(weights, separation)
        self._offer(separation, weights, values)
        order = np.argsort(line_bounds(survey.cells, separation) + 2 * values)
        return frame.halves(survey).reshape(-1, 2)[order].ravel()

    def _survivors(self, separation: Separation, survey: Survey, done: np.ndarray | bool = False) -> Survey:
        done = done | (line_bounds(survey.cells, separation) >= separation.cutoff)
        if not done.any():
            return survey
        self._rest(survey.cells[done])
        return survey.only(~done)

    def _were_searched(self, survey: Survey) -> np.ndarray:
        return (survey.sides @ self._searched.T == np.abs(self._searched).sum(axis=1)).any(axis=1)

    def _hand_over(self, separation: Separation, survey: Survey) -> None:
        frame = self._frame
        stubborn = survey.only((survey.is_open & (survey.radius > _TIED)).sum(axis=1) <= HULLS.stubborn)
        while True:
            bounds = np.where(self._were_searched(stubborn), np.inf, line_bounds(stubborn.cells, separation))
            if bounds.min(initial=np.inf) >= separation.cutoff:
                return
            centre, radius = stubborn.centre[bounds.argmin()], stubborn.radius[bounds.argmin()]
            distances = np.abs(centre) / radius
            count = min(
                HULLS.neighbourhood + len(self._searched) // HULLS.hand_overs_per_item, len(distances)
            )
            sides = np.sign(centre) * (distances > max(np.sort(distances)[count - 1], 1 + 1e-12))
            full = frame.always_full.copy()
            empty = ~frame.always_full
            full[frame.items], empty[frame.items] = sides > 0, sides < 0
            self.conflicts.search(separation, full, empty)
            self._searched = np.vstack([self._searched, sides])

    def _wander(self, separation: Separation) -> None:
        """A cheap scenario first: random local search on the weights, from those that did well before."""
        random = self._random
        weights = self._elite
        for step in np.geomspace(0.3, 0.01, 10):
            best = weights[np.argsort(self._frame.values_at(weights, separation))[:8]]
            shape = (25 * len(self._ratios), len(self._ratios))
            moves = step * random.normal(size=shape) * (random.random(shape) < 0.5)
            weights = np.vstack([best, (random.choice(best, len(moves)) + moves).clip(1e-12)])
            weights /= weights.sum(axis=1, keepdims=True)
        self._offer(separation, weights, self._frame.values_at(weights, separation))

    def _offer(self, separation: Separation, weights: np.ndarray, values: np.ndarray) -> None:
        best = weights[values.argmin()] / weights[values.argmin()].sum()
        known = separation.value
        if values.min() < separation.finest_cutoff:
            self.conflicts.try_point(separation, best @ self._corners)
        if separation.value < known:
            self._elite = np.vstack([self._elite, best])
