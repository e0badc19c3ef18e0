"""One line of progress, in a terminal or a notebook. It is gone when the work is done."""

from __future__ import annotations

import html
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from bkp_models.base.errors import InputError, brief

_REFRESH_SECONDS = 0.1  # a notebook is sent no more updates than this allows


@contextmanager
def reporting_to(progress: Any, first: str, describe: Callable[..., str]) -> Iterator[Callable[..., object]]:
    """The function behind an argument `progress`: the user's own, the display, or an idle one."""
    if progress is True:
        with progress_line(first) as show:
            yield lambda *state: show(describe(*state))
    elif callable(progress) or not progress:
        yield progress or (lambda *_: None)
    else:
        raise InputError(f"progress must be True or a function, not {brief(progress)}")


@contextmanager
def progress_line(first: str) -> Iterator[Callable[[str], object]]:
    """Yield the function that sets the line's text. A pipe or a file gets no line."""
    console = Console(stderr=True)
    if console.is_jupyter:
        yield from _in_notebook(first)
    else:
        columns = (SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn())
        is_hidden = not console.file.isatty()
        with Progress(
            *columns, console=console, transient=True, redirect_stdout=False, disable=is_hidden
        ) as bar:
            task = bar.add_task(first)
            yield lambda text: bar.update(task, description=text)


def _in_notebook(first: str) -> Iterator[Callable[[str], object]]:
    """Rich's own display would need the package ipywidgets."""
    from IPython.display import HTML, display

    line = display(HTML(html.escape(first)), display_id=True)
    started = time.monotonic()
    shown = 0.0

    def show(text: str) -> None:
        nonlocal shown
        if (seconds := time.monotonic() - started) > shown + _REFRESH_SECONDS:
            line.update(HTML(f"{html.escape(text)} ({seconds:.0f} s)"))
            shown = seconds

    try:
        yield show
    finally:
        line.update(HTML(""))
