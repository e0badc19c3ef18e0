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
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, wait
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
    if scheduler is None:
        return in_this_process if jobs == 1 else partial(on_processes, jobs=jobs)
    if jobs != 1:
        raise InputError("give either jobs or a scheduler; a cluster uses the workers that it has")
    require_extra("distributed", "dask", "a scheduler")
    return partial(on_dask, address=scheduler)


def in_this_process(tasks: Iterable[Task]) -> Rows:
    yield from (task.run() for task in tasks)


def on_processes(tasks: Iterable[Task], jobs: int) -> Rows:
    """Each worker has a pipe of its own. In a shared pool, one death would fail every row under way."""
    waiting, workers, idle = iter(tasks), list[_Worker](), list[_Worker]()
    busy: dict[Any, tuple[_Worker, Task]] = {}
    try:
        while True:
            for task in itertools.islice(waiting, jobs - len(busy)):
                message = _pickled(task)
                if not idle:
                    workers.append(_Worker())
                worker = idle.pop() if idle else workers[-1]
                with suppress(OSError):  # a worker that is dead already is noticed below
                    worker.pipe.send_bytes(message)
                busy[worker.pipe] = (worker, task)
            if not busy:
                return
            for pipe in wait(list(busy)):
                worker, task = busy.pop(pipe)
                try:
                    row = worker.pipe.recv()
                except (EOFError, OSError):
                    row = task.row("failed", note=_DIED)
                else:
                    idle.append(worker)
                yield row
    finally:
        for worker in idle:
            worker.pipe.close()  # it then ends by itself, and tidies up
        for worker in workers:
            worker.process.join(timeout=2 if worker in idle else 0)
            worker.process.kill()
            worker.process.join()


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork after a solve can hang
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self.process.start()
        theirs.close()


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with suppress(EOFError, BrokenPipeError):
        while True:
            pipe.send(pipe.recv().run())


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
