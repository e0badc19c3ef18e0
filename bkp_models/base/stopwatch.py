"""The clock of every time limit and every reported time, and a stopwatch for stretches of work."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from contextvars import ContextVar

_PAUSES: ContextVar[Stopwatch] = ContextVar("pauses")


def now() -> float:
    """Seconds of wall time, apart from those that were `uncounted`."""
    return time.perf_counter() - uncounted().seconds


def uncounted() -> Stopwatch:
    """Inside `with uncounted():`, the clock stands still for one thread of the user and its searches."""
    if (pauses := _PAUSES.get(None)) is None:
        _PAUSES.set(pauses := Stopwatch(_real_times))
    return pauses


def _real_times() -> tuple[float, float]:
    """The processor time includes that of finished child processes, as which CBC and GLPK run."""
    children = os.times()
    return time.perf_counter(), time.process_time() + children.children_user + children.children_system


def _counted_times() -> tuple[float, float]:
    wall, cpu = _real_times()
    return wall - uncounted().seconds, cpu - uncounted().cpu_seconds


class Stopwatch:
    """It runs inside `with` blocks, and another thread may read it meanwhile."""

    def __init__(self, clock: Callable[[], tuple[float, float]] = _counted_times) -> None:
        self._clock = clock
        self._state: tuple[tuple[float, float], tuple[float, float] | None] = ((0.0, 0.0), None)

    def __enter__(self) -> Stopwatch:
        self._state = self._read(), self._clock()
        return self

    def __exit__(self, *_: object) -> None:
        self._state = self._read(), None

    @property
    def seconds(self) -> float:
        return self._read()[0]

    @property
    def cpu_seconds(self) -> float:
        return self._read()[1]

    def _read(self) -> tuple[float, float]:
        (wall, cpu), since = self._state
        if since is None:
            return wall, cpu
        times = self._clock()
        return wall + times[0] - since[0], cpu + times[1] - since[1]
