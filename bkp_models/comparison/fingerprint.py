"""All that decides what a user's formulation does, so that the rows of a changed one are never resumed."""

from __future__ import annotations

import dis
import functools
import sys
from fractions import Fraction
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# These give the same for the same arguments. Any other module may hold settings, files or chance.
_PURE = {"pyomo", "numpy", "networkx", "bkp_models", "formulations", "builtins", "typing", "collections"}
_PURE |= {"math", "itertools", "functools", "operator", "_operator", "fractions", "bisect", "heapq"}
_IMPURE = {
    "open",
    "input",
    "eval",
    "exec",
    "globals",
    "vars",
    "__import__",
    "random",
    "load",
    "loadtxt",
    "read",
}


def fingerprint(thing: Any, within: tuple[int, ...] = ()) -> Any:
    """A function's code and every value that it can reach, as JSON. TypeError if those cannot be known."""

    def inner(part: Any) -> Any:
        return fingerprint(part, (*within, id(thing)))

    if id(thing) in within:
        return "itself"
    if (
        thing is None
        or thing is ...
        or isinstance(thing, str | bytes | int | float | range | Fraction | np.generic)
    ):
        return repr(thing)
    if isinstance(thing, np.ndarray):
        return inner(thing.tolist())
    if isinstance(thing, set | frozenset):
        return sorted(map(inner, thing), key=str)
    if isinstance(thing, list | tuple | dict):
        return [inner(part) for part in (thing.items() if isinstance(thing, dict) else thing)]
    if isinstance(thing, slice):
        return ["slice", *inner([thing.start, thing.stop, thing.step])]
    if isinstance(thing, functools.partial):
        return inner([thing.func, thing.args, thing.keywords])
    if isinstance(thing, CodeType) and _IMPURE.isdisjoint(thing.co_names):
        imports = [
            i.argval.partition(".")[0] for i in dis.get_instructions(thing) if i.opname == "IMPORT_NAME"
        ]
        if _PURE.issuperset(imports):
            return [sys.version_info[:2], thing.co_code.hex(), thing.co_names, inner(thing.co_consts)]
    module = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", None) or ""
    name = str(getattr(thing, "__name__", ""))
    is_named = isinstance(thing, ModuleType) or getattr(sys.modules.get(module), name, None) is thing
    if is_named and module.partition(".")[0] in _PURE and "random" not in module:
        return [module, name]
    if isinstance(thing, FunctionType):
        used = {
            name: thing.__globals__[name] for name in _globals_of(thing.__code__) if name in thing.__globals__
        }
        captured = [cell.cell_contents for cell in thing.__closure__ or ()]
        return inner([thing.__code__, thing.__defaults__, thing.__kwdefaults__, vars(thing), captured, used])
    raise TypeError(f"{thing!r} may change unseen")


def _globals_of(code: CodeType) -> list[str]:
    names = [i.argval for i in dis.get_instructions(code) if i.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    return names + [
        name for inner in code.co_consts if isinstance(inner, CodeType) for name in _globals_of(inner)
    ]
