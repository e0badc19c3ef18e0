"""The entries of `methods`: each a method, perhaps with options and a label of its own."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from bkp_models.api import checked_time_limit
from bkp_models.base.catalogue import record_of
from bkp_models.base.errors import InputError, brief, unknown
from bkp_models.base.exact import current_value
from bkp_models.methods.table import method_named, takes_plain
from bkp_models.problem.uncertainty.reading import non_negative
from bkp_models.search.state import DEFAULT_GAP
from bkp_models.solvers.choice import choose_solver, solver_option
from bkp_models.solvers.solver import Solver

DEFAULT_METHODS = ("kkt", "critical-item", "sorting", "window", "single-level", "threshold")
_SWITCHES = ("plain", "precedence")
_VALUED = ("solver", "time-limit", "gap", "solver-option", "leader", "label")
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Variant:
    label: str
    method: Any
    options: dict[str, Any]  # those of `solve`
    asked: bool = True  # if so, it must fit some instance

    @property
    def written_options(self) -> str:
        """The options that are not defaults, as in `plain:no-precedence`, but without the time limit."""
        options = self.options
        solver = str(Solver(self.options["solver"]))
        words = {
            "plain": options.get("plain"),
            "no-precedence": not options["precedence"],
            f"gap={options['gap']:.12g}": options["gap"] != DEFAULT_GAP,
            f"solver={solver}": solver != "highs",
        }
        if "leader" in options:
            words[f"leader={record_of('leader', options['leader']).name}"] = True
        preset = {} if isinstance(options["solver"], str) else dict(getattr(options["solver"], "options", {}))
        for key, value in sorted((preset | dict(options.get("solver_options", {}))).items()):
            words[f"solver-option={key}={value}"] = True
        return ":".join(word for word, is_set in words.items() if is_set)


def variants_of(methods: Any, shared: dict[str, Any]) -> list[Variant]:
    """The entries with the call's options under their own, and `combinatorial` to check them."""
    defaults = [name for name in DEFAULT_METHODS if takes_plain(name) or not shared["plain"]]
    entries = [methods] if isinstance(methods, str) or callable(methods) else methods or defaults
    pairs = entries.items() if isinstance(entries, Mapping) else [(None, entry) for entry in entries]
    variants: dict[str, Variant] = {}
    for label, entry in pairs:
        variant = _variant(label, entry, shared, asked=bool(methods))
        if variants.setdefault(variant.label, variant) != variant:
            raise InputError(f"two different methods are called {variant.label!r}; rename one")
    if all(variant.method != "combinatorial" for variant in variants.values()):
        check = _variant(None, "combinatorial", shared | {"plain": False}, asked=False)
        if variants.setdefault(check.label, check) != check:
            raise InputError("two different methods are called 'combinatorial'; rename one")
    return list(variants.values())


def _variant(label: object, entry: Any, shared: dict[str, Any], asked: bool) -> Variant:
    options = dict(entry) if isinstance(entry, Mapping) else {"method": entry}
    if "method" not in options:
        raise InputError(
            f"a variant needs a 'method', as in {{'method': 'kkt', 'plain': True}}, but has {list(options)}"
        )
    typed = options["method"]
    if isinstance(typed, str):
        options = _parsed(typed) | {name: value for name, value in options.items() if name != "method"}
    method = options.pop("method")
    named = options.pop("label", None)
    name = getattr(method_named(method), "name", "auto")
    if strange := options.keys() - shared.keys():
        raise unknown(f"option of {name}", strange.pop(), ["method", "label", *shared])
    for key in options.keys() & set(_SWITCHES):
        if options[key] not in (True, False):
            raise InputError(f"{key} must be True or False, not {brief(options[key])}")
    label = next(
        given for given in (label, named, typed if isinstance(typed, str) else name) if given is not None
    )
    if not isinstance(label, str) or not label.strip():
        raise InputError(f"a variant's label must be text, not {brief(label)}")
    if shared["plain"] and "plain" not in options and not takes_plain(method):
        _log.warning("%s has no plain form, so it runs with all its tuning", label)
        options["plain"] = False
    # The call's solver options are in its own solver's words.
    if options.get("solver", shared["solver"]) != shared["solver"]:
        options.setdefault("solver_options", None)
    return Variant(label, method, _checked(shared | options), asked)


def _parsed(text: str) -> dict[str, Any]:
    """`kkt:plain:no-precedence:solver=scip` as the keywords of `solve`."""
    method, *words = (word.strip() for word in text.split(":"))
    options: dict[str, Any] = {"method": method}
    for word in words:
        key, equals, value = (part.strip() for part in word.partition("="))
        key = key.replace("_", "-")
        if not equals and key.removeprefix("no-") in _SWITCHES:
            options[key.removeprefix("no-")] = not key.startswith("no-")
        elif key in _SWITCHES and value.lower() in ("true", "false"):
            options[key] = value.lower() == "true"
        elif key == "solver-option" and equals:
            options.setdefault("solver_options", {}).update([solver_option(value)])
        elif key in _VALUED and value:
            options[key.replace("-", "_")] = value
        else:
            known = [*_SWITCHES, *(f"no-{name}" for name in _SWITCHES), *(f"{name}=…" for name in _VALUED)]
            raise unknown(f"option in {brief(text)}", word, known)
    with suppress(KeyError, ValueError):
        options["time_limit"] = float(options["time_limit"])  # which may be inf
    return options


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    choose_solver(options["solver"], options["solver_options"])
    return {
        "solver": options["solver"],
        "time_limit": checked_time_limit(options["time_limit"]),
        "gap": float(non_negative(current_value(options["gap"]), "gap")),
        "precedence": options["precedence"],
    } | {name: options[name] for name in ("solver_options", "tee", "plain", "leader") if options[name]}
