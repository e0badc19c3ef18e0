"""A user's own function, by its dotted name."""

from __future__ import annotations

import importlib
import importlib.util
import os
import runpy
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from bkp_models.base.errors import InputError, brief, unknown


def function_named(dotted: str) -> Callable[..., Any]:
    """`mine.strong` is the function `strong` of the module `mine`. The working folder is searched first."""
    path, _, name = dotted.rpartition(".")
    if not all(part.isidentifier() for part in dotted.split(".")):
        raise InputError(f"{brief(dotted)} is not of the form module.function")
    if name == "py":
        raise InputError(f"{dotted} is a file; name a function in it, as in {path}.my_formulation")
    try:
        names = _names_in(path)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and f"{path}.".startswith(f"{error.name}."):
            raise InputError(f"{dotted}: no module {path!r} is installed or in the working folder") from None
        raise InputError(f"{dotted}: importing {path} failed with {type(error).__name__}: {error}") from error
    if not callable(function := names.get(name)):
        defined = [
            key for key, thing in names.items() if getattr(thing, "__module__", None) == names["__name__"]
        ]
        raise unknown(f"function in {path}", name, defined)
    return function


def _names_in(module: str) -> dict[str, Any]:
    """A file in the working folder whose name another module has taken is run, and not imported."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    importlib.invalidate_caches()
    top = module.partition(".")[0]
    file = Path(*module.split(".")).with_suffix(".py").absolute()
    origin = file.is_file() and getattr(importlib.util.find_spec(top), "origin", None)
    if origin and Path(origin) not in (file, Path(top, "__init__.py").absolute()):
        return _run(file)
    return vars(importlib.import_module(module))


@cache
def _run(file: Path) -> dict[str, Any]:
    return runpy.run_path(str(file))
