"""Uncertainty sets from observed returns: one row for each observation, one column for each item."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bkp_models.base.errors import InputError, option, unknown
from bkp_models.base.exact import Numbers, decimal_of
from bkp_models.problem.uncertainty import SETS, UncertaintySet, check_parameters


class _Sample:
    """A return is a profit per unit of size. The rows stay exact, so that equal returns are ties."""

    def __init__(self, returns: np.ndarray, sizes: Numbers, of_mean: bool) -> None:
        self._returns, self._sizes = returns, sizes
        self._floats = returns.astype(float)
        self._divisor = (len(returns) - 1) * (len(returns) if of_mean else 1)

    @cached_property
    def rows(self) -> np.ndarray:
        return self._returns * self._sizes.exact

    @cached_property
    def _mean(self) -> np.ndarray:
        """Taken around the first row, so that a constant column has no spread at all."""
        return self._floats[0] + (self._floats - self._floats[0]).mean(axis=0)

    @property
    def mean(self) -> np.ndarray:
        return self._times_sizes(self._mean)

    @property
    def deviation(self) -> np.ndarray:
        return self._times_sizes(np.sqrt(((self._floats - self._mean) ** 2).sum(axis=0) / self._divisor))

    @property
    def covariance(self) -> np.ndarray:
        centred = (self._floats - self._mean) * self._sizes.floats
        return centred.T @ centred / self._divisor

    def _times_sizes(self, ratios: np.ndarray) -> np.ndarray:
        return np.array([decimal_of(ratio) for ratio in ratios]) * self._sizes.exact


_FIELDS: dict[str, Callable[[_Sample], dict[str, Any]]] = {
    "certain": lambda sample: {"profits": sample.mean},
    "finite": lambda sample: {"scenarios": sample.rows},
    "hull": lambda sample: {"vertices": sample.rows},
    "product": lambda sample: {"values": [sorted(column) for column in sample.rows.T]},
    "interval": lambda sample: {"lower": sample.rows.min(axis=0), "upper": sample.rows.max(axis=0)},
    "simplex": lambda sample: {"nominal": sample.mean},
    "budget": lambda sample: {"nominal": sample.mean, "deviation": sample.deviation},
    "cardinality": lambda sample: {"nominal": sample.mean, "deviation": sample.deviation},
    "norm": lambda sample: {"nominal": sample.mean, "scale": sample.deviation},
    "ellipsoid": lambda sample: {"nominal": sample.mean, "covariance": sample.covariance},
}
_WITH_SPREAD = ("budget", "cardinality", "norm", "ellipsoid")
_log = logging.getLogger(__name__)


def check_request(kind: object, parameters: Mapping[str, Any], of_mean: bool) -> dict[str, Any]:
    """The parameters that this kind of set takes."""
    if kind is None:
        raise InputError(f"{option('returns')} needs {option('set')}, one of: {', '.join(_FIELDS)}")
    if not isinstance(kind, str) or kind not in _FIELDS:
        raise unknown("set for returns", kind, _FIELDS)
    if of_mean and kind not in (*_WITH_SPREAD, "simplex", "certain"):
        raise InputError(
            f"{option('of_mean')} narrows a spread around the mean, but the {kind} set comes from the rows"
        )
    if of_mean and kind not in _WITH_SPREAD:
        _log.warning("%s was ignored, since the %s set uses only the mean", option("of_mean", True), kind)
    return check_parameters(kind, parameters)


def observed_set(
    kind: str, returns: np.ndarray, sizes: Numbers, parameters: Mapping[str, Any], of_mean: bool
) -> UncertaintySet:
    """`returns` holds fractions."""
    least = 2 if kind in _WITH_SPREAD else 1
    if len(returns) < least:
        raise InputError(
            f"too few rows: the {kind} set needs at least {least} complete row{'s' * (least > 1)} "
            f"of returns, or one more of prices, but the table gives {len(returns)}"
        )
    return SETS[kind](**_FIELDS[kind](_Sample(returns, sizes, of_mean)), **parameters)
