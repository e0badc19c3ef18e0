"""Adding up the wall time and the processor time of a stretch of work."""

from __future__ import annotations

import os
import time


def _now() -> tuple[float, float]:
    """The processor time includes that of finished child processes, as which CBC and GLPK run."""
    children = os.times()
    return time.perf_counter(), time.process_time() + children.children_user + children.children_system


class Stopwatch:
    """It runs inside `with` blocks, and another thread may read it meanwhile."""

    def __init__(self) -> None:
        self._state: tuple[tuple[float, float], tuple[float, float] | None] = ((0.0, 0.0), None)

    def __enter__(self) -> Stopwatch:
        self._state = self._read(), _now()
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
        now = _now()
        return wall + now[0] - since[0], cpu + now[1] - since[1]
