"""The command line, `bkp`."""

from __future__ import annotations

import io
import logging
import os
import re
import sys

from bkp_models.base.errors import ON_COMMAND_LINE, InputError, SolverError, VerificationError
from bkp_models.base.limits import search_left_behind

_FAILURES: dict[type[BaseException], tuple[str, int]] = {
    VerificationError: ("rejected", 1),
    InputError: ("error", 2),
    TimeoutError: ("stopped", 3),
    SolverError: ("the solver failed", 4),
    MemoryError: ("out of memory", 4),
}


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name must not crash an ASCII terminal
    code = run(sys.argv[1:])
    if search_left_behind():  # do not wait for a solver that is not listening
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(code)
    sys.exit(code)


def run(arguments: list[str]) -> int:
    """Run one command, and return its exit code."""
    from bkp_models.cli.commands import app
    from bkp_models.cli.output import WarningsToStderr, complain

    log = logging.getLogger("bkp_models")
    handler = WarningsToStderr(logging.WARNING)
    log.addHandler(handler)
    spelling = ON_COMMAND_LINE.set(True)
    try:
        app(arguments, prog_name="bkp")
    except SystemExit as end:
        return int(end.code or 0)
    except KeyboardInterrupt:
        return 130
    except tuple(_FAILURES) as failure:
        label, code = next(entry for kind, entry in _FAILURES.items() if isinstance(failure, kind))
        complain(f"{label}: {_with_flags(str(failure), arguments)}")
        return code
    finally:
        log.removeHandler(handler)
        ON_COMMAND_LINE.reset(spelling)
    return 0


def _with_flags(message: str, arguments: list[str]) -> str:
    """A complaint that opens with the name of an argument speaks of its flag, if that was given."""
    flags = {word.partition("=")[0] for word in arguments if word.startswith("--")}
    names = {flag[2:].replace("-", "_"): flag for flag in flags} | (
        {"capacity": "--at"} if "--at" in flags else {}
    )
    return re.sub(
        r"(?:^|(?<=: ))(\w+)(?=\[| (?:must|is|runs|counts) )",
        lambda found: names.get(found[1], found[1]),
        message,
    )
