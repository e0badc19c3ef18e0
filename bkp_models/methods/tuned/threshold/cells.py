"""Bounding the adversary on boxes of a hull's weights.

Whatever the number of items, the adversary only chooses m weights w and a threshold. An item is packed if its
*margin*  Σ_s w_s·(p_i^s − λ^s) − shift  is positive, where λ^s is vertex s's own threshold. Only signs
matter, so scale the weights to a maximum of 1: they then fill m unit cubes.

A *cell* is a box of (w, shift). Over it every margin has a range, which fixes most items and leaves a
continuous knapsack. Its bound is a line in b, and thousands of cells take a few matrix products.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bkp_models.base.tuning import HULLS
from bkp_models.problem.instance import Instance
from bkp_models.problem.ratio_ranges import quantile
from bkp_models.search.lines import LINE_FIELDS
from bkp_models.search.separation import Separation

_ROUNDING = 1e-9  # of the span of the ratios; far above the error of a margin


class Survey(NamedTuple):
    """The margins lie within centre ± radius. One row for each cell, one column for each item."""

    cells: np.ndarray
    centre: np.ndarray
    radius: np.ndarray
    is_open: np.ndarray  # whether that range holds 0

    def only(self, rows: np.ndarray) -> Survey:
        return Survey(*(part[rows] for part in self))

    @property
    def sides(self) -> np.ndarray:
        """+1 for the items that are full throughout the cell, −1 for the empty ones, and 0 for the rest."""
        return np.sign(self.centre) * ~self.is_open


class Frame:
    """The cells' coordinates for capacities in [low, high], over the `items` that are ever in doubt there."""

    def __init__(self, instance: Instance, ratios: np.ndarray, low: float, high: float) -> None:
        sizes, values = instance.sizes.floats, instance.leader_values.floats
        self.low, self.high = low, high
        margins = ratios - np.array([[row[quantile(row, sizes, (low + high) / 2)]] for row in ratios])
        lowest, highest = margins.min(axis=0), margins.max(axis=0)
        self._least_shift = lowest[quantile(lowest, sizes, high * (1 + 1e-12))] - _ROUNDING
        self._most_shift = highest[quantile(highest, sizes, low * (1 - 1e-12))] + _ROUNDING
        self.always_full = lowest > self._most_shift
        items = np.flatnonzero(~self.always_full & (highest >= self._least_shift))
        self.items = items[np.argsort(values[items] / sizes[items])]
        self._sizes, self._values = sizes[self.items], values[self.items]
        self._base_size, self._base_value = sizes @ self.always_full, values @ self.always_full
        self._axes = np.vstack([margins[:, self.items], -np.ones(len(items))])
        self._reaches = np.abs(self._axes)

    def roots(self) -> np.ndarray:
        """One cell for each vertex that can have the largest weight."""
        count = len(self._axes) - 1
        cells = np.zeros(count, [("centre", float, count + 1), ("half", float, count + 1), *LINE_FIELDS])
        least = min(self._least_shift, count * self._least_shift)
        most = max(self._most_shift, count * self._most_shift)
        cells["centre"] = np.c_[(1 + np.eye(count)) / 2, np.full(count, (most + least) / 2)]
        cells["half"] = np.c_[(1 - np.eye(count)) / 2, np.full(count, (most - least) / 2)]
        cells["intercept"] = -np.inf
        cells["most"] = np.inf
        return cells

    def survey(self, cells: np.ndarray) -> Survey:
        centre = cells["centre"] @ self._axes
        radius = cells["half"] @ self._reaches + _ROUNDING
        return Survey(cells, centre, radius, np.abs(centre) <= radius)

    def bound_by_knapsack(self, survey: Survey, separation: Separation) -> None:
        """Give each cell the line that packs its open items by rising d/a. Its slope is the last one's."""
        cells = survey.cells
        full = (survey.centre > survey.radius).astype(float)
        packed = self._base_size + full @ self._sizes
        filled = (survey.is_open * self._sizes).cumsum(axis=1)
        slopes = self._values / self._sizes
        wanted = survey.is_open @ (self._sizes * (slopes < separation.slope))
        room = wanted.clip(separation.low - packed, separation.high - packed)
        last = (filled[:, :-1] < room[:, None]).sum(axis=1)
        cells["slope"] = np.where(room == wanted, separation.slope, slopes[last])
        gains = np.minimum(self.stakes(survey), 0).sum(axis=1)
        cells["intercept"] = self._base_value + full @ self._values + gains - cells["slope"] * packed
        cells["least"], cells["most"] = packed * (1 - 1e-12), (packed + filled[:, -1]) * (1 + 1e-12)

    def stakes(self, survey: Survey) -> np.ndarray:
        """What packing each open item adds to the cell's line."""
        return (self._values - survey.cells["slope"][:, None] * self._sizes) * survey.is_open

    def add_joint_loss(self, survey: Survey) -> None:
        """Raise the lines, since no single point puts all the open items on the side that they want.

        An item on its wrong side loses its whole stake, and so at least the stake times its margin
        over the largest wrong margin. Any shares of these linear functions add up to a bound.
        """
        cells = survey.cells
        stakes = self.stakes(survey)
        rates = stakes / np.maximum(survey.radius + np.sign(stakes) * survey.centre, _ROUNDING)
        weighted = rates * (rates * survey.centre > 0)
        best = np.zeros(len(cells))
        for step in range(HULLS.loss_steps):
            gradient = weighted @ self._axes.T
            corner = cells["centre"] - np.sign(gradient) * cells["half"]
            best = np.maximum(best, (gradient * corner).sum(axis=1))
            if step + 1 < HULLS.loss_steps:
                weighted += (rates * (rates * (corner @ self._axes) > 0) - weighted) / (step + 4)
        cells["intercept"] += np.maximum(best - 1e-13 * np.abs(rates).sum(axis=1), 0)

    def halves(self, survey: Survey) -> np.ndarray:
        """Halve each cell along the side that moves the weightiest open margins the most."""
        weights = np.abs(self.stakes(survey))
        weights += 1e-6 * (weights.max(initial=0) or 1) * survey.is_open
        side = ((weights @ self._reaches.T) * survey.cells["half"]).argmax(axis=1).repeat(2)
        halves = survey.cells.repeat(2)
        each = np.arange(len(side))
        halves["half"][each, side] /= 2
        halves["centre"][each, side] += (-1) ** each * halves["half"][each, side]
        return halves

    def values_at(self, weights: np.ndarray, separation: Separation) -> np.ndarray:
        """Roughly, the value for each row of weights, at the middle of its capacities."""
        capacity = (separation.low + separation.high) / 2
        order = np.argsort(-weights @ self._axes[:-1], axis=1)
        sizes = self._sizes[order]
        packing = ((capacity - self._base_size - sizes.cumsum(axis=1)) / sizes + 1).clip(0, 1)
        return self._base_value + (packing * self._values[order]).sum(axis=1) - separation.slope * capacity
