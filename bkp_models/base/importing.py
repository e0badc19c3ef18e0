"""A user's own function, by its dotted name."""

from __future__ import annotations

import hashlib
import importlib
import importlib.util
import os
import sys
from collections.abc import Callable
from importlib.machinery import PathFinder
from types import ModuleType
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
        module = _module(path)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and f"{path}.".startswith(f"{error.name}."):
            raise InputError(f"{dotted}: no module {path!r} is installed or in the working folder") from None
        raise InputError(f"{dotted}: importing {path} failed with {type(error).__name__}: {error}") from error
    if not callable(function := getattr(module, name, None)):
        own = [
            key
            for key, thing in vars(module).items()
            if getattr(thing, "__module__", None) == module.__name__
        ]
        raise unknown(f"function in {path}", name, own)
    return function


def _module(path: str) -> ModuleType:
    """Import the user's module, under a unique name if its name is taken."""
    (top, dot, rest), folder = path.partition("."), os.getcwd()
    importlib.invalidate_caches()
    if (users := PathFinder.find_spec(top, [folder])) is None:
        return importlib.import_module(path)
    if folder not in sys.path:
        sys.path.append(folder)  # for the modules that it imports
    found = sys.modules[top].__spec__ if top in sys.modules else importlib.util.find_spec(top)
    if users.origin is not None and getattr(found, "origin", None) != users.origin:
        top += "_" + hashlib.sha256(users.origin.encode()).hexdigest()[:8]
        if top not in sys.modules:
            _load(top, users.origin)
    return importlib.import_module(top + dot + rest)


def _load(name: str, file: str) -> None:
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec is not None and spec.loader is not None
    sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(sys.modules[name])
    except BaseException:
        del sys.modules[name]
        raise
