"""Time limits and Ctrl-C.

A search runs on a thread of its own while the caller waits. The caller therefore always gets
control back on time, even from a solver that is not listening, and Ctrl-C needs no signal
handler. The search calls `checkpoint` often, and ends there once it has been told to.
"""

from __future__ import annotations

import contextvars
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Literal, TypeVar

Status = Literal["optimal", "time_limit", "solver_limit", "interrupted"]

GRACE_SECONDS = 0.3  # how long a search may take to wind up before it is left behind
_THREAD_NAME = "bkp-search"
_COROUTINE_NAME = "bkp-search-in-turns"
_Result = TypeVar("_Result")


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
    outer: _Deadline | None = None  # which holds as well
    at_checkpoint: Callable[[], object] | None = None

    def seconds_left(self) -> float:
        if self.cancelled:
            return 0.0
        return (
            self.end - self.reserved - time.monotonic() if self.outer is None else self.outer.seconds_left()
        )

    def cancel(self) -> None:
        self.cancelled = True
        for hook in list(self.hooks):
            hook()


_deadline = contextvars.ContextVar("deadline", default=_Deadline())  # noqa: B039 (never cancelled)


def seconds_left() -> float:
    return _deadline.get().seconds_left()


def reserve(seconds: float) -> None:
    """End the search this much earlier, to leave time for what follows it."""
    _deadline.get().reserved = seconds


def checkpoint() -> None:
    deadline = _deadline.get()
    if deadline.at_checkpoint is not None and deadline.seconds_left() > 0:
        deadline.at_checkpoint()
    if deadline.seconds_left() <= 0:
        raise Stopped


def checkpoint_hook() -> Callable[[], object] | None:
    """What a solver must call now and then, so that another search can have its turn."""
    return _deadline.get().at_checkpoint


@contextmanager
def interruptible(is_over: Callable[[], bool]) -> Iterator[None]:
    """Ask `is_over` at each checkpoint of this block. If it says so, the block is stopped as at a limit."""
    inner = _Deadline(outer=_deadline.get())
    inner.at_checkpoint = lambda: is_over() and inner.cancel()  # type: ignore[func-returns-value]
    with on_cancel(inner.cancel):
        token = _deadline.set(inner)
        try:
            yield
        finally:
            _deadline.reset(token)
            inner.at_checkpoint = None


class Coroutine:
    """Work that runs only while its caller waits in `resume`, and otherwise rests at a checkpoint."""

    def __init__(self, work: Callable[[], object]) -> None:
        self._outer = outer = _deadline.get().outer or _deadline.get()
        self._deadline = _Deadline(outer=outer, at_checkpoint=self._rest_if_due)
        self._may_run, self._has_yielded = threading.Semaphore(0), threading.Semaphore(0)
        self._turn_ends, self._outcome = 0.0, list[BaseException | None]()
        self._thread = threading.Thread(target=self._run, args=[work], name=_COROUTINE_NAME, daemon=True)
        outer.hooks.append(self.cancel)
        self._thread.start()

    def resume(self, seconds: float) -> bool:
        """Let it work for about so long. Return whether it has finished, and raise its error if it failed."""
        if not self._outcome:
            self._turn_ends = time.perf_counter() + seconds
            self._may_run.release()
            self._has_yielded.acquire()
        for failure in filter(None, self._outcome):
            if isinstance(failure, StoppedBySolver) or not isinstance(failure, Stopped):
                raise RuntimeError(repr(failure)) from failure
        return self._outcome == [None]

    def cancel(self) -> None:
        self._deadline.cancel()
        self._may_run.release()
        if threading.current_thread() is not self._thread:
            self._thread.join(GRACE_SECONDS / 3)

    def _rest_if_due(self) -> None:
        if time.perf_counter() > self._turn_ends and not self._deadline.cancelled:
            self._has_yielded.release()
            self._may_run.acquire()

    def _run(self, work: Callable[[], object]) -> None:
        _deadline.set(self._deadline)
        self._may_run.acquire()
        try:
            work()
            self._outcome.append(None)
        except BaseException as failure:
            self._outcome.append(failure)
        finally:
            self._outer.hooks.remove(self.cancel)
            self._has_yielded.release()


def in_coroutine() -> bool:
    return threading.current_thread().name == _COROUTINE_NAME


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


@contextmanager
def apart_from_limit(seconds: float | None) -> Iterator[None]:
    """Stop the search's clock, and give this block a limit of its own. With None, it counts as usual."""
    if seconds is None:
        yield
        return
    checkpoint()
    deadline = _deadline.get()
    left, deadline.end, deadline.paused = deadline.end - time.monotonic(), time.monotonic() + seconds, True
    try:
        yield
    except Stopped:
        deadline.cancel()
        raise
    deadline.end, deadline.paused = time.monotonic() + left, False


def run_limited(work: Callable[[], object], time_limit: float | None) -> Status:
    """Run `work` until it ends ("optimal"), the time is up or Ctrl-C is pressed."""
    if threading.current_thread().name.startswith(_THREAD_NAME) and time_limit is None:
        work()  # already under a deadline, which must keep holding
        return "optimal"
    deadline = _Deadline(math.inf if time_limit is None else time.monotonic() + time_limit)
    failures: list[BaseException] = []
    ended = threading.Event()

    def guarded() -> None:
        _deadline.set(deadline)
        try:
            work()
        except BaseException as failure:
            failures.append(failure)
        finally:
            ended.set()

    status: Status = "time_limit"
    try:
        threading.Thread(target=contextvars.copy_context().run, args=[guarded], name=_THREAD_NAME).start()
        while not ended.wait(0.05) and deadline.seconds_left() > 0:
            pass  # short waits, because on Windows a long one is deaf to Ctrl-C
    except KeyboardInterrupt:
        status = "interrupted"
    finally:
        deadline.cancel()
    if deadline.paused and status == "time_limit":
        status = "solver_limit"  # the search itself had time left
    if not ended.wait(GRACE_SECONDS) or status == "interrupted":
        return status
    if not failures:
        return "optimal"
    if isinstance(failures[0], KeyboardInterrupt):
        return "interrupted"
    if isinstance(failures[0], Stopped):
        return "solver_limit" if isinstance(failures[0], StoppedBySolver) else status
    raise failures[0]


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
    return any(thread.name.startswith(_THREAD_NAME) for thread in threading.enumerate())
