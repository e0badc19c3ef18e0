"""Time limits and Ctrl-C.

A search runs on a thread of its own while the caller waits. The caller therefore always gets
control back on time, even from a solver that is not listening, and Ctrl-C needs no signal
handler. The search calls `checkpoint` often, and ends there once it has been told to.
"""

from __future__ import annotations

import contextvars
import ctypes
import logging
import math
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Literal, TypeVar

from bkp_models.base.stopwatch import now

Status = Literal["optimal", "time_limit", "solver_limit", "interrupted"]

GRACE_SECONDS = 0.3  # how long a search may take to wind up before it is left behind
_ENTRIES_PER_CHECKPOINT = 10_000  # some hundredths of a second, in fractions or in Pyomo
_Result = TypeVar("_Result")
_log = logging.getLogger(__name__)


class Stopped(BaseException):
    """Unwinds a search whose time is up. Not an `Exception`, so that no handler swallows it."""


class StoppedBySolver(Stopped):
    """The solver has reached a limit that the user's options set, such as a number of nodes."""


@dataclass
class _Deadline:
    end: float = math.inf
    reserved: float = 0.0
    cancelled: bool = False
    paused: bool = False  # while a block runs under a limit of its own
    hooks: list[Callable[[], object]] = field(default_factory=list)
    note: str | None = None
    entries: int = 0  # that were read since `pace` last passed a checkpoint

    def seconds_left(self) -> float:
        return 0.0 if self.cancelled else self.end - self.reserved - now()

    def cancel(self) -> None:
        self.cancelled = True
        for hook in list(self.hooks):
            hook()


_OUTSIDE_ANY_SEARCH = _Deadline()
_deadline = contextvars.ContextVar("deadline", default=_OUTSIDE_ANY_SEARCH)
_running: set[threading.Event] = set()  # one for each search, which it sets when it ends


def seconds_left() -> float:
    return _deadline.get().seconds_left()


def reserve(seconds: float) -> None:
    """End the search this much earlier, to leave time for what follows it."""
    _deadline.get().reserved = seconds


def checkpoint() -> None:
    if _deadline.get().seconds_left() <= 0:
        raise Stopped


def pace(entries: int) -> None:
    """Count the entries that were just read, and pass a checkpoint whenever enough have added up.

    Vectors of numbers and of variables call this whenever they are read, which puts checkpoints into every
    long pass over a set or a model. It never stops a search that is already winding up.
    """
    deadline = _deadline.get()
    deadline.entries += entries
    if deadline.entries > _ENTRIES_PER_CHECKPOINT:
        deadline.entries = 0
        if not is_winding_up():
            checkpoint()


def is_winding_up() -> bool:
    return isinstance(sys.exception(), Stopped)


def note_at_time_limit(note: str) -> None:
    """Log this note if the search runs out of time."""
    _deadline.get().note = note


@contextmanager
def on_cancel(hook: Callable[[], object]) -> Iterator[None]:
    """Have the waiting thread call `hook` if it gives up inside this block."""
    hooks = _deadline.get().hooks
    hooks.append(hook)
    try:
        checkpoint()
        yield
    finally:
        hooks.remove(hook)


def stopped_anywhere() -> AbstractContextManager[None]:
    """For a user's own code, which passes no checkpoint. Python raises `Stopped` at its next statement."""
    thread = ctypes.c_ulong(threading.get_ident())
    return on_cancel(lambda: ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Stopped)))


@contextmanager
def apart_from_limit(seconds: float | None) -> Iterator[None]:
    """Stop the search's clock, and give this block a limit of its own. With None, it counts as usual."""
    if seconds is None:
        yield
        return
    checkpoint()
    deadline = _deadline.get()
    left = deadline.end - now()
    deadline.end = now() + seconds
    deadline.paused = True
    try:
        yield
    except Stopped:
        deadline.cancel()
        raise
    deadline.end = now() + left
    deadline.paused = False


def run_limited(work: Callable[[], object], time_limit: float | None) -> Status:
    """Run `work` until it ends ("optimal"), the time is up or Ctrl-C is pressed."""
    if _deadline.get() is not _OUTSIDE_ANY_SEARCH and time_limit is None:
        work()  # already under a deadline, which must keep holding
        return "optimal"
    deadline = _Deadline(now() + (math.inf if time_limit is None else time_limit))
    failures: list[BaseException] = []
    ended = threading.Event()

    def guarded() -> None:
        _deadline.set(deadline)
        _running.add(ended)
        try:
            work()
        except BaseException as failure:
            failures.append(failure)
        finally:
            _running.discard(ended)
            ended.set()

    status: Status = "time_limit"
    try:
        threading.Thread(target=contextvars.copy_context().run, args=[guarded], name="bkp-search").start()
        while not ended.wait(0.05) and deadline.seconds_left() > 0:
            pass  # short waits, because on Windows a long one is deaf to Ctrl-C
    except KeyboardInterrupt:
        status = "interrupted"
    finally:
        deadline.cancel()
    if deadline.paused and status == "time_limit":
        status = "solver_limit"  # the search itself had time left
    if ended.wait(GRACE_SECONDS) and status != "interrupted":
        status = _status_after(failures[0], status) if failures else "optimal"
    if status == "time_limit" and deadline.note is not None:
        _log.warning(deadline.note)
    return status


def _status_after(failure: BaseException, at_limit: Status) -> Status:
    if isinstance(failure, KeyboardInterrupt):
        return "interrupted"
    if isinstance(failure, Stopped):
        return "solver_limit" if isinstance(failure, StoppedBySolver) else at_limit
    raise failure


def in_grace(work: Callable[[], object]) -> None:
    """Save what a stopped search has found. The time may be up, so this gets a moment of its own."""
    if seconds_left() > GRACE_SECONDS:
        work()
    else:
        run_limited(work, GRACE_SECONDS * 2 / 3)


def off_the_users_thread(call: Callable[[], object]) -> None:
    """HiGHS fixes its thread count for good in each thread that runs it, so leave the user's alone."""
    if run_limited(call, None) == "interrupted":
        raise KeyboardInterrupt


def on_a_new_thread(call: Callable[[], _Result]) -> _Result:
    """For a solve that may want another number of threads than this thread's HiGHS has fixed."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(contextvars.copy_context().run, call).result()


def on_a_lasting_thread(call: Callable[[], _Result]) -> _Result:
    """SCIP's automatic differentiation numbers each thread that it meets, and crashes after a few dozen."""
    return _lasting_thread(os.getpid()).submit(contextvars.copy_context().run, call).result()


@cache
def _lasting_thread(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(1)


def search_left_behind() -> bool:
    """Whether a search that was told to stop is still inside a solver."""
    return bool(_running)
