"""A user's own `formulations.py` beside the script would hide our package of that name."""

from __future__ import annotations

import importlib.util
import pkgutil
import sys
from importlib.machinery import PathFinder
from pathlib import Path


def keep_formulations_reachable() -> None:
    """Leave the user's module its name, and enter ours as submodules that load when they are first used."""
    folder = Path(__file__).parents[2] / "formulations"
    found = PathFinder.find_spec("formulations")
    if found is None or found.origin is None or Path(found.origin).parent.samefile(folder):
        return
    for module in pkgutil.iter_modules([str(folder)], "formulations."):
        spec = PathFinder.find_spec(module.name, [str(folder)])
        if spec and spec.loader and module.name not in sys.modules:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[module.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(sys.modules[module.name])
