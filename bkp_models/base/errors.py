"""The errors that users can meet."""

from __future__ import annotations

import difflib
import importlib.util
from collections.abc import Iterable
from contextvars import ContextVar
from typing import Any


class InputError(ValueError):
    """The input is malformed, or the request does not fit it.

    Args:
        message: The cause.
        item: The index of the item at fault, if there is one.
    """

    def __init__(self, message: str, item: int | None = None) -> None:
        super().__init__(message)
        self.item = item


class SolverError(RuntimeError):
    """A solver failed, or gave an answer that did not stand up to checking."""


class VerificationError(Exception):
    """A result does not prove what it claims.

    Attributes:
        counterexample: If an exact check refutes the value: a dict of the `items`, their `sizes`, `profits`
            from the set, the follower's `packing` and the lower `value`, in fractions. Else None.
    """

    counterexample: dict[str, Any] | None = None


ON_COMMAND_LINE: ContextVar[bool] = ContextVar("on_command_line", default=False)


def option(name: str, *values: str | bool) -> str:
    """An option as the user gives it, with any of these values: a flag, or in Python an argument."""
    if ON_COMMAND_LINE.get():
        flag = name.replace("_", "-")
        spellings: dict[object, str] = {True: f"--{flag}", False: f"--no-{flag}"}
        return " or ".join(spellings.get(value, f"--{flag} {value}") for value in values or [True])
    spelt = (f'{name}="{value}"' if isinstance(value, str) else f"{name}={value}" for value in values)
    return " or ".join(spelt) or f"the argument {name}"


def first_where(is_at_fault: Any) -> int | None:
    """The index of the first entry of a mask that is true."""
    return int(is_at_fault.argmax()) if is_at_fault.any() else None


def brief(value: object) -> str:
    """Quote a user's value in a message, cut to one short line."""
    if isinstance(value, list | tuple | dict):
        return f"a {type(value).__name__}"
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def unknown(what: str, word: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among the known ones, suggesting the nearest."""
    names = list(known)
    nearest = difflib.get_close_matches(word[:100].lower(), names, n=1) if isinstance(word, str) else []
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return InputError(f"unknown {what}: {brief(word)}. {hint}Choose from: {', '.join(names)}")


def require_extra(module: str, extra: str, purpose: str, package: str | None = None) -> None:
    """Say how to install an optional dependency that is missing."""
    if importlib.util.find_spec(module) is None:
        package = package or module
        raise InputError(
            f"{purpose} needs the package {package}. Install it with `pip install {package}`, "
            f"or with `pip install '.[{extra}]'` in the project's folder"
        )
