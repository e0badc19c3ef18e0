"""One source at two speeds: functions run in NumPy as they are written, or compiled by Numba.

Numba is the extra `fast`. It is slow to load and far slower to compile, so each happens only when a search
has proven long enough for it. Both speeds round alike, so the moment of the change does not affect a result.
"""

from __future__ import annotations

import hashlib
import importlib.util
import inspect
import logging
import os
import shutil
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from bkp_models.base.limits import checkpoint, on_cancel
from bkp_models.base.stopwatch import uncounted

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SOURCES: dict[Callable[..., Any], Callable[..., Any]] = {}  # what is compiled in place of each function
_DIGEST = hashlib.sha256()  # of their files, as those were when they were imported
_log = logging.getLogger(__name__)


class _NotInCache(Exception):
    pass


def compilable(function: _Function) -> _Function:
    """Mark a function that compiled code may call. It stays an ordinary Python function."""
    return compiled_in_place_of(function)(function)


def compiled_in_place_of(function: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """Mark the loops that stand in for an array operation which Numba lacks, or is slow at."""

    def register(loops: _Function) -> _Function:
        _SOURCES[function] = loops
        _DIGEST.update(Path(inspect.getfile(loops)).read_bytes())
        return loops

    return register


def has_compiler() -> bool:
    return importlib.util.find_spec("numba") is not None


class TwoSpeeds:
    """A compilable function, which is always called with arguments of the same types."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.as_written = self.fastest = function
        self._tried: set[bool] = set()
        self._lock = threading.Lock()

    def speed_up(self, arguments: tuple[Any, ...], may_compile: bool) -> None:
        """Load the compiled function from Numba's cache, or else compile it if that is allowed."""
        if self.fastest is self.as_written and may_compile not in self._tried and self._lock.acquire(False):
            try:
                if has_compiler():
                    self.fastest = _compiled_if_possible(self.as_written, arguments, may_compile)
                self._tried.add(may_compile)
            finally:
                self._lock.release()


def _compiled_if_possible(
    function: Callable[..., Any], arguments: tuple[Any, ...], may_compile: bool
) -> Callable[..., Any]:
    for attempt in ("from the cache", "into an empty cache", "without a cache"):
        try:
            folder = None if attempt == "without a cache" else _cache(emptied=attempt != "from the cache")
            return _compiled(function, arguments, folder, may_compile)
        except _NotInCache:
            return function
        except Exception as failure:  # the cache may be damaged, or no folder can hold it
            cause = str(failure).partition("\n")[0]
    if may_compile:
        _log.warning("Numba failed, so the search goes on without it: %s", cause)
    return function


def _cache(emptied: bool) -> Path:
    """A folder for this version of the sources. Numba itself would notice a change in only one file."""
    import platformdirs

    base = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir())
    folder = base / "bkp-models" / _DIGEST.hexdigest()[:16]
    if emptied:
        shutil.rmtree(folder)
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()  # if Numba could not write here, it would write in the package
    return folder


def _compiled(
    function: Callable[..., Any], arguments: tuple[Any, ...], folder: Path | None, may_compile: bool
) -> Callable[..., Any]:
    import numba
    from numba.core import event

    _introduce_sources()

    def entry(*given: Any) -> Any:
        return function(*given)

    class Announcer(event.Listener):
        """Numba reports only a real compilation, and not one that it loads from its cache."""

        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] is dispatcher:
                if not may_compile:
                    raise _NotInCache
                checkpoint()
                pause.enter_context(uncounted())
                _log.warning(
                    "compiling the search for its first use; this takes some seconds, and is not timed"
                )

        def on_end(self, ended: Any) -> None:
            pass

    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)  # a dispatcher reads it only when it is made
    try:
        dispatcher = numba.njit(cache=folder is not None, nogil=True)(entry)
    finally:
        config.CACHE_DIR = usual
    # Ctrl-C leaves the compiler behind on its thread, and the clock must then run again.
    with ExitStack() as pause, on_cancel(pause.close), event.install_listener("numba:compile", Announcer()):
        dispatcher.compile((numba.typeof(arguments),))
    return dispatcher


@cache
def _introduce_sources() -> None:
    """Tell Numba what to compile for each marked function."""
    from numba.extending import overload

    def always(source: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *_: source

    # The functions allocate nothing, so they can do without Numba's counting of references.
    options = {"error_model": "numpy", "forceinline": True, "_nrt": False}
    for function, source in _SOURCES.items():
        overload(function, options, strict=False)(always(source))
