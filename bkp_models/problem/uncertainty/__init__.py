"""The uncertainty sets: their data, validation and membership."""

from __future__ import annotations

import inspect
from collections.abc import Collection, Mapping
from typing import Any

from bkp_models.base.errors import InputError, brief, option, unknown
from bkp_models.problem.uncertainty.base import SETS, UncertaintySet
from bkp_models.problem.uncertainty.budgeted import Budget, Budgeted, Cardinality, Interval, Norm, Simplex
from bkp_models.problem.uncertainty.custom import Custom
from bkp_models.problem.uncertainty.ellipsoid import Ellipsoid
from bkp_models.problem.uncertainty.hull import Hull
from bkp_models.problem.uncertainty.listed import Certain, Finite, Listed, Product
from bkp_models.problem.uncertainty.polytope import Polytope

__all__ = [
    "SETS",
    "Budget",
    "Budgeted",
    "Cardinality",
    "Certain",
    "Custom",
    "Ellipsoid",
    "Finite",
    "Hull",
    "Interval",
    "Listed",
    "Norm",
    "Polytope",
    "Product",
    "Simplex",
    "UncertaintySet",
]


def check_parameters(kind: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters of this kind of set. The others must be None."""
    needed = SETS[kind].parameters
    needs = " and ".join(option(name) for name in needed if given[name] is None)
    for name in (name for name, value in given.items() if value is not None and name not in needed):
        owners = [other for other, cls in SETS.items() if name in cls.parameters]
        instead = needs and f", which needs {needs}"
        raise InputError(
            f"{option(name)} belongs to {option('set', *owners)}, not to this {kind} set{instead}"
        )
    if needs:
        raise InputError(f"{option('set', kind)} needs {needs}")
    return {name: given[name] for name in needed}


def arguments_for(cls: type, data: Any, where: str, also: Collection[str]) -> dict[str, Any]:
    """Check a JSON object's keys against a constructor, and return those that are its arguments."""
    if not isinstance(data, Mapping):
        raise InputError(f"{where} must be an object with named fields, not {brief(data)}")
    parameters = inspect.signature(cls).parameters
    for key in data:
        if key not in parameters and key not in also:
            raise unknown(f"key in {where}", key, [*also, *parameters])
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in data:
            raise InputError(f"{where} lacks the field {name!r}")
    return {key: value for key, value in data.items() if key in parameters}


def set_from_dict(data: Any, field: str = "uncertainty") -> UncertaintySet:
    if not isinstance(data, Mapping) or "type" not in data:
        raise InputError(f"{field} must be an object with a 'type', one of: {', '.join(SETS)}")
    kind = data["type"]
    if not isinstance(kind, str) or kind not in SETS:
        raise unknown(f"{field} type", kind, SETS)
    return SETS[kind](**arguments_for(SETS[kind], data, f"the {kind} {field}", also=["type"]))
