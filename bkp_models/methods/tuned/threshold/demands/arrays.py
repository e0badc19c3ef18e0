"""The array operations of the search, each with the loop that is compiled in its place.

The loops allocate nothing, which halves the time of a node. A function of an *index* is written so that the
index may be one number or an array of them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from bkp_models.base.compiling import compiled_in_place_of


def select(passes: Callable[..., Any], count: int, found: np.ndarray, *data: Any) -> int:
    """Put the indices below `count` that pass a test at the start of `found`, and return their number."""
    passing = passes(np.arange(count), *data).nonzero()[0]
    found[: len(passing)] = passing
    return len(passing)


@compiled_in_place_of(select)
def _select(passes: Callable[..., Any], count: int, found: np.ndarray, *data: Any) -> int:
    passing = 0
    for index in range(count):
        found[passing] = index
        passing += passes(index, *data)
    return passing


def foresee(function: Callable[..., Any], count: int, results: np.ndarray, *data: Any) -> None:
    """NumPy evaluates a function at all the indices at once. A loop waits until it must `recall` one."""
    results[:count, None] = function(np.arange(count)[:, None], *data)


@compiled_in_place_of(foresee)
def _foresee(function: Callable[..., Any], count: int, results: np.ndarray, *data: Any) -> None:
    pass


def recall(function: Callable[..., Any], index: int, results: np.ndarray, *data: Any) -> float:
    return results[index]


@compiled_in_place_of(recall)
def _recall(function: Callable[..., Any], index: int, results: np.ndarray, *data: Any) -> float:
    return function(index, *data)


def greatest(score: Callable[..., Any], count: int, *data: Any) -> tuple[Any, Any]:
    """The first index below `count` with the greatest score, and that score; for a table, in each row."""
    scores = score(np.arange(count), *data)
    if scores.ndim > 1:
        return scores.argmax(axis=1, keepdims=True), scores.max(axis=1, keepdims=True)
    index = int(scores.argmax())
    return index, scores[index]


@compiled_in_place_of(greatest)
def _greatest(score: Callable[..., Any], count: int, *data: Any) -> tuple[int, float]:
    best = 0, -np.inf
    for index in range(count):
        points = score(index, *data)
        if points > best[1]:
            best = index, points
    return best


def sum_of_squares(entries: np.ndarray) -> Any:
    """Of a vector, or of each column of a table."""
    return (entries * entries).cumsum(0)[-1]  # a running sum rounds as the loop does


@compiled_in_place_of(sum_of_squares)
def _sum_of_squares(entries: np.ndarray) -> float:
    total = 0.0
    for i in range(len(entries)):
        total += entries[i] * entries[i]
    return total


def sum_of_positives(entries: np.ndarray) -> float:
    return np.maximum(entries, 0.0).cumsum()[-1]


@compiled_in_place_of(sum_of_positives)
def _sum_of_positives(entries: np.ndarray) -> float:
    total = 0.0
    for i in range(len(entries)):
        total += np.maximum(entries[i], 0.0)
    return total


def assign(target: np.ndarray, source: np.ndarray) -> None:
    target[:] = source


@compiled_in_place_of(assign)
def _assign(target: np.ndarray, source: np.ndarray) -> None:
    to = target.flat
    of = source.flat
    for i in range(target.size):
        to[i] = of[i]


def add_multiple(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    target += factor * source


@compiled_in_place_of(add_multiple)
def _add_multiple(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


def add_squares(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    target += factor * source * source


@compiled_in_place_of(add_squares)
def _add_squares(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i] * source[i]


def pivot(table: np.ndarray, row: int, column: int) -> None:
    """Exchange the variable of a column with the one in which a row gives the slopes."""
    slopes = table[:, column].copy()
    table[:, column], table[row, column] = 0.0, 1.0
    scaled = table[row] * (1 / slopes[row])
    table -= slopes[:, None] * scaled
    table[row] = scaled


@compiled_in_place_of(pivot)
def _pivot(table: np.ndarray, row: int, column: int) -> None:
    scaled = table[row]
    inverse = 1 / table[row, column]
    scaled[column] = 1.0
    for i in range(len(scaled)):
        scaled[i] *= inverse
    for other in range(len(table)):
        if other != row:
            slope = table[other, column]
            table[other, column] = 0.0
            add_multiple(table[other], -slope, scaled)
