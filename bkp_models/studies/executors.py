"""Where the rows of a table are computed. An executor takes tasks and yields rows as they finish."""

from __future__ import annotations

import io
import itertools
import logging
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import uuid
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from multiprocessing.util import is_exiting
from typing import Any, Protocol

from bkp_models.base.errors import InputError, brief, require_extra
from bkp_models.results.tables import Row


class Task(Protocol):
    key: str

    @property
    def options(self) -> dict[str, Any]: ...

    def run(self) -> Row: ...

    def row(self, status: str, **cells: Any) -> Row: ...


Rows = Generator[Row, None, None]
Executor = Callable[[Iterable[Task]], Rows]

_DIED = "its worker died"
_log = logging.getLogger(__name__)


def executor_for(jobs: int, scheduler: str | None) -> Executor:
    if type(jobs) is not int or jobs < 1:
        raise InputError(f"jobs must be a whole number of at least 1, not {brief(jobs)}")
    if jobs > 1 and multiprocessing.current_process().daemon:
        raise InputError("a worker of a process pool may not start processes of its own, so use jobs=1 in it")
    if scheduler is None:
        return in_this_process if jobs == 1 else partial(on_processes, jobs=jobs)
    if jobs != 1:
        raise InputError("give either jobs or a scheduler; a cluster uses the workers that it has")
    require_extra("distributed", "dask", "a scheduler")
    return partial(on_dask, address=scheduler)


def in_this_process(tasks: Iterable[Task]) -> Rows:
    yield from (task.run() for task in tasks)


def on_processes(tasks: Iterable[Task], jobs: int) -> Rows:
    """Pebble's pool fails only the task whose worker dies. It spawns, since a fork after a solve can hang."""
    import pebble

    pool = pebble.ProcessPool(jobs, initializer=_start_worker, context=multiprocessing.get_context("spawn"))
    waiting = iter(tasks)
    running: dict[Future[Row], Task] = {}
    try:
        while True:
            for task in itertools.islice(waiting, jobs - len(running)):
                running[pool.schedule(_run_pickled, [_pickled(task)])] = task
            if not running:
                return
            for future in wait(running, timeout=0.1, return_when=FIRST_COMPLETED).done:
                task = running.pop(future)
                yield task.row("failed", note=_DIED) if future.exception() else future.result()
    finally:
        pool.stop()
        pool.join()


def _run_pickled(task: bytes) -> Row:
    return pickle.loads(task).run()


def _start_worker() -> None:
    """Pebble's workers leave Ctrl-C to the parent, but would outlive it if it were killed.

    Pebble also stops a worker that is already leaving. That would leak Pyomo's semaphore, with a warning.
    """
    threading.Thread(target=_die_with_parent, daemon=True).start()
    stop: Any = signal.getsignal(signal.SIGTERM)
    signal.signal(signal.SIGTERM, lambda *details: is_exiting() or stop(*details))


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


class _ForWorkers(pickle.Pickler):
    """A function is sent by its name, so a worker must be able to import it."""

    @classmethod
    def dumps(cls, task: Task) -> bytes:
        cls(buffer := io.BytesIO()).dump(task)
        return buffer.getvalue()

    def reducer_override(self, thing: Any) -> Any:
        script = getattr(sys.modules["__main__"], "__file__", "")
        if (
            callable(thing)
            and getattr(thing, "__module__", None) == "__main__"
            and not os.path.isfile(script)
        ):
            raise InputError(
                f"{getattr(thing, '__name__', 'a function')} is defined in a notebook or at a prompt, where "
                "other processes cannot import it; move it to a module, or use jobs=1"
            )
        return NotImplemented


def _pickled(task: Task) -> bytes:
    if not isinstance(task.options["solver"], str):
        raise InputError(
            "a solver object cannot go to other processes; give solver and solver_options instead"
        )
    try:
        return _ForWorkers.dumps(task)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(f"with jobs, formulations and rules must be top-level functions: {error}") from None


def on_dask(tasks: Iterable[Task], address: str) -> Rows:
    import distributed

    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():
            _log.warning("the scheduler has no workers yet; waiting for one")
        run = uuid.uuid4().hex
        futures = {
            client.submit(partial(_run_once, task, run), key=f"bkp-{run}-{task.key}"): task for task in tasks
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                row = future.result()
            except Exception as error:
                row = futures[future].row("failed", note=f"{type(error).__name__}: {error}")
            future.release()  # or Dask would compute it again if its worker died later
            yield row


def _run_once(task: Task, run: str) -> Row:
    """Dask reruns a dead worker's task. If that was the cause, it would kill one worker after another."""
    import distributed

    under_way = distributed.Event(f"bkp-{run}-{task.key}")
    if under_way.is_set():
        return task.row("failed", note=_DIED)
    under_way.set()
    try:
        return task.run()
    finally:
        under_way.clear()
