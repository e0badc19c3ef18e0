"""What the commands print and write. Results go to standard output, and all else to standard error."""

from __future__ import annotations

import json
import logging
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from rich.console import Console

from bkp_models.base.display import print_summary, printable
from bkp_models.base.errors import InputError
from bkp_models.base.progress import reporting_to
from bkp_models.plots.canvas import PICTURE_SUFFIXES, require_matplotlib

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
def quiet_stdout(verbose: bool) -> Iterator[bool]:
    """Send whatever is printed meanwhile to standard error, which keeps standard output for the result.

    Yield the argument `progress` for the work: a `verbose` log takes the place of the line of progress.
    """
    with redirect_stdout(sys.stderr):
        yield not verbose


@contextmanager
def live_line(text: str, verbose: bool) -> Iterator[None]:
    """The same, for work that reports no progress of its own."""
    with quiet_stdout(verbose) as progress, reporting_to(progress, text, str):
        yield
