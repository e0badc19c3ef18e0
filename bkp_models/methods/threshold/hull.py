"""Spatial branch and bound for hulls of few vertices, over the cells of `cells`.

The cells always partition the weights, and they outlive a challenge: at a nearby capacity their
lines dismiss most of them again. Bisection never settles a cell in which the last few items almost
fit together, so its whole neighbourhood goes to the search over conflicts.
"""

from __future__ import annotations

import numpy as np

from bkp_models.base.limits import checkpoint
from bkp_models.methods.threshold.cells import Frame, Survey
from bkp_models.methods.threshold.conflicts import ConflictAdversary
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty import Hull
from bkp_models.search.challenge import Adversary, Challenge
from bkp_models.search.lines import line_bounds
from bkp_models.search.state import Run

MAX_VERTICES, _MOST_VERTICES = 12, 32  # the second if there are far more items still
_FRAME_REACH = 0.1  # of the total size, to either side of the capacity
_MOST_BYTES_KEPT = 350_000_000
_FIRST_BEAM, _BEAM = 100, 600
_HARD = 300_000  # cells; a challenge that takes more is answered only to its rung of the ladder
_STUBBORN = 6  # open items; a cell with no more is handed over
_NEIGHBOURHOOD = 12  # open items
_HAND_OVERS_PER_ITEM = 50  # after so many, the neighbourhoods grow by one open item
_TIED = 1e-4  # an open margin with a smaller radius may never be settled


def hull_adversary(run: Run, instance: Instance) -> Adversary:
    assert isinstance(instance.uncertainty, Hull)
    vertices = len(instance.uncertainty.vertices)
    few = vertices <= MAX_VERTICES or (vertices <= _MOST_VERTICES and 2 * vertices <= len(instance))
    return (HullAdversary if few else ConflictAdversary)(run, instance)


class HullAdversary:
    def __init__(self, run: Run, instance: Instance) -> None:
        assert isinstance(instance.uncertainty, Hull)
        self.run, self.conflicts = run, ConflictAdversary(run, instance)
        self._corners = instance.uncertainty.corners
        self._ratios = np.array([self.conflicts.ranges.scaled(v) for v in instance.uncertainty.vertices])
        self._random, self._elite = np.random.default_rng(0), np.eye(len(self._ratios))
        self._frame = Frame(instance, self._ratios, 0, 0)
        self._resting: list[np.ndarray] | None = (
            None  # the cells that are not being searched, if all are kept
        )
        self._searched = np.empty(0)  # the sides of each neighbourhood that this challenge has searched

    def answer(self, challenge: Challenge) -> None:
        waiting = self._reopen(challenge)
        challenge.prove(min((bound for bound, _ in waiting), default=np.inf))
        challenge.skip_to_last_rung()
        self._wander(challenge)
        nodes, patience, width = 0, -1, _FIRST_BEAM
        while waiting:
            waiting.sort(key=lambda entry: -entry[0])
            challenge.prove(waiting[-1][0])
            if not challenge.may_stop:
                patience = 2 * nodes  # after a first reply, look as long again for a harsher one
            elif nodes > patience:
                return self._rest(*(cells for _, cells in waiting))
            nodes += self._dive(challenge, waiting, width)
            width = _BEAM
            if nodes > _HARD:
                challenge.return_to_rung()
                waiting = self._still_open(challenge, waiting)
        challenge.close()

    def _still_open(
        self, challenge: Challenge, waiting: list[tuple[float, np.ndarray]]
    ) -> list[tuple[float, np.ndarray]]:
        self._rest(*(cells for bound, cells in waiting if bound >= challenge.cutoff))
        return [(bound, cells) for bound, cells in waiting if bound < challenge.cutoff]

    def _reopen(self, challenge: Challenge) -> list[tuple[float, np.ndarray]]:
        """The cells whose lines do not reach the cutoff, in a new frame if the old one will not do."""
        if (
            self._resting is None
            or not self._frame.low <= challenge.low <= challenge.high <= self._frame.high
        ):
            reach = _FRAME_REACH * challenge.instance.sizes.floats.sum() * (not challenge.exhaustive)
            self._frame = Frame(
                challenge.instance, self._ratios, challenge.low - reach, challenge.high + reach
            )
            self._resting = [self._frame.roots()]
        self._searched = np.zeros((0, len(self._frame.items)))
        cells = np.concatenate(self._resting)
        bounds = line_bounds(cells, challenge)
        live = np.flatnonzero(bounds < challenge.cutoff)
        live = live[np.argsort(bounds[live])]
        self._resting = [cells[bounds >= challenge.cutoff]]
        return [(bounds[live[j]], cells[live[j : j + _BEAM]]) for j in range(0, len(live), _BEAM)]

    def _rest(self, *batches: np.ndarray) -> None:
        if self._resting is not None and batches:
            self._resting += batches
            if (
                len(self._resting) % 64 == 0
                and sum(cells.nbytes for cells in self._resting) > _MOST_BYTES_KEPT
            ):
                self._resting = None

    def _dive(self, challenge: Challenge, waiting: list[tuple[float, np.ndarray]], width: int) -> int:
        """Follow a beam of the most promising cells to its end. Return how many were bounded."""
        cells, count = waiting.pop()[1], 0
        while len(cells):
            checkpoint()
            while waiting and width == _BEAM and len(cells) < width / 4 and not challenge.may_stop:
                cells = np.concatenate([cells, waiting.pop()[1]])  # a thin beam costs as much as a full one
            count += len(cells)
            cells = self._branch(challenge, cells)
            if len(cells) > width:
                waiting.append((line_bounds(cells[width:], challenge).min(), cells[width:]))
                cells = cells[:width]
        self.run.nodes += count
        return count

    def _branch(self, challenge: Challenge, cells: np.ndarray) -> np.ndarray:
        """The halves of the cells that survive, the most promising first."""
        frame = self._frame
        survey = frame.survey(cells)
        frame.bound_by_knapsack(survey, challenge)
        survey = self._survivors(challenge, survey)
        frame.add_joint_loss(survey)
        survey = self._survivors(challenge, survey)
        if len(survey.cells):
            self._hand_over(challenge, survey)
            survey = self._survivors(challenge, survey, self._were_searched(survey))
        if not len(survey.cells):
            return survey.cells
        weights = survey.cells["centre"][:, :-1]
        values = frame.values_at(weights, challenge)
        self._offer(challenge, weights, values)
        order = np.argsort(line_bounds(survey.cells, challenge) + 2 * values)
        return frame.halves(survey).reshape(-1, 2)[order].ravel()

    def _survivors(self, challenge: Challenge, survey: Survey, done: np.ndarray | bool = False) -> Survey:
        done = done | (line_bounds(survey.cells, challenge) >= challenge.cutoff)
        if not done.any():
            return survey
        self._rest(survey.cells[done])
        return survey.only(~done)

    def _were_searched(self, survey: Survey) -> np.ndarray:
        return (survey.sides @ self._searched.T == np.abs(self._searched).sum(axis=1)).any(axis=1)

    def _hand_over(self, challenge: Challenge, survey: Survey) -> None:
        frame = self._frame
        stubborn = survey.only((survey.is_open & (survey.radius > _TIED)).sum(axis=1) <= _STUBBORN)
        while True:
            bounds = np.where(self._were_searched(stubborn), np.inf, line_bounds(stubborn.cells, challenge))
            if bounds.min(initial=np.inf) >= challenge.cutoff:
                return
            centre, radius = stubborn.centre[bounds.argmin()], stubborn.radius[bounds.argmin()]
            distances = np.abs(centre) / radius
            count = min(_NEIGHBOURHOOD + len(self._searched) // _HAND_OVERS_PER_ITEM, len(distances))
            sides = np.sign(centre) * (distances > max(np.sort(distances)[count - 1], 1 + 1e-12))
            full, empty = frame.always_full.copy(), ~frame.always_full
            full[frame.items], empty[frame.items] = sides > 0, sides < 0
            self.conflicts.search(challenge, full, empty)
            self._searched = np.vstack([self._searched, sides])

    def _wander(self, challenge: Challenge) -> None:
        """A cheap reply first: random local search on the weights, from those that did well before."""
        random, weights = self._random, self._elite
        for step in np.geomspace(0.3, 0.01, 10):
            best = weights[np.argsort(self._frame.values_at(weights, challenge))[:8]]
            shape = (25 * len(self._ratios), len(self._ratios))
            moves = step * random.normal(size=shape) * (random.random(shape) < 0.5)
            weights = np.vstack([best, (random.choice(best, len(moves)) + moves).clip(1e-12)])
            weights /= weights.sum(axis=1, keepdims=True)
        self._offer(challenge, weights, self._frame.values_at(weights, challenge))

    def _offer(self, challenge: Challenge, weights: np.ndarray, values: np.ndarray) -> None:
        best, known = weights[values.argmin()] / weights[values.argmin()].sum(), challenge.value
        if values.min() < challenge.value - challenge.goal:
            self.conflicts.try_point(challenge, best @ self._corners)
        if challenge.value < known:
            self._elite = np.vstack([self._elite, best])
