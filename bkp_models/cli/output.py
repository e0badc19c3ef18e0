"""What the commands print and write. Results go to standard output, and all else to standard error."""

from __future__ import annotations

import json
import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress as Bar
from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn

from bkp_models.api import Progress
from bkp_models.base.errors import InputError
from bkp_models.plots.canvas import PICTURE_SUFFIXES, require_matplotlib
from bkp_models.problem.instance import Instance, value_scale
from bkp_models.results.display import print_summary, printable

EXIT_CODES = {"optimal": 0, "time_limit": 3, "solver_limit": 3, "interrupted": 130}


def exit_code_of_rows(rows: Iterable[dict[str, Any]]) -> int:
    return max(
        (4 if row["status"] == "failed" else EXIT_CODES.get(row["status"], 0) for row in rows), default=0
    )


def complain(message: str) -> None:
    print(f"bkp: {printable(message)}", file=sys.stderr)


class WarningsToStderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain(f"note: {record.getMessage()}")


def show(result: Any, as_json: bool, notes: Sequence[str] = ()) -> None:
    if as_json:
        print(json.dumps(result.to_dict()))
    else:
        summary = result._summary()
        summary.notes += notes
        print_summary(summary, Console(width=None if sys.stdout.isatty() else 200))


@contextmanager
def then_show(result: Any, as_json: bool, notes: Sequence[str] = ()) -> Iterator[None]:
    """Write files first, so that a closed pipe cannot lose them. Show the result even if that fails."""
    try:
        yield
    finally:
        show(result, as_json, notes)


def check_output(path: Path | None, suffixes: Sequence[str], *inputs: Path | None) -> None:
    """Refuse a bad output file before the work, rather than after it."""
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path} must end in {' or '.join(suffixes)}")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(
            f"cannot write {path}: {'it is a folder' if path.is_dir() else 'its folder does not exist'}"
        )
    if any(source and _is_same(path, source) for source in inputs):
        raise InputError(f"{path} is also the input; writing it would destroy it")


def _is_same(first: Path, second: Path) -> bool:
    return (
        first.samefile(second) if first.exists() and second.exists() else first.resolve() == second.resolve()
    )


def check_picture(path: Path | None) -> None:
    check_output(path, PICTURE_SUFFIXES)
    if path is not None:
        require_matplotlib()


@contextmanager
def live_line(first: str, verbose: bool) -> Iterator[Callable[[str], None]]:
    """One line of progress on a terminal, gone afterwards, unless a `verbose` log takes its place.

    Whatever is printed meanwhile goes to standard error, which keeps standard output for the result.
    """
    if verbose or not sys.stderr.isatty():
        with redirect_stdout(sys.stderr):
            yield lambda _: None
        return
    columns = (SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn())
    with (
        Bar(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar,
        redirect_stdout(sys.stderr),
    ):
        task = bar.add_task(first)
        yield lambda text: bar.update(task, description=text)


@contextmanager
def live_bounds(instance: Instance, verbose: bool) -> Iterator[Callable[[Progress], None]]:
    scale = value_scale(instance) or 1
    with live_line("solving", verbose) as update:
        yield lambda now: update(
            f"round {now.rounds}  value {now.value:.8g}  bound {now.upper_bound:.8g}  "
            f"gap {(now.upper_bound - now.value) / scale:.1e}"
        )
