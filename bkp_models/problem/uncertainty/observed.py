"""Uncertainty sets from observed returns: one row for each observation, one column for each item."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bkp_models.base.errors import InputError, option, unknown
from bkp_models.base.exact import Numbers, decimal_of
from bkp_models.problem.uncertainty import SETS, UncertaintySet, check_parameters
from bkp_models.problem.uncertainty.ellipsoid import check_covariance_size


class Returns:
    """Observed returns, or the prices at the `ends` and `starts` of their periods.

    A cell is a fraction, or a float that stands for its decimal.
    """

    def __init__(self, ends: np.ndarray, starts: np.ndarray | None) -> None:
        self._ends, self._starts = ends, starts
        self.floats = (
            ends.astype(float) if starts is None else _simple_returns(np.array([starts, ends], float))
        )

    def exact(self, k: int, i: int) -> Fraction:
        def cell(table: np.ndarray) -> Fraction:
            return table[k, i] if table.dtype == object else decimal_of(table[k, i])

        return cell(self._ends) if self._starts is None else cell(self._ends) / cell(self._starts) - 1


def _simple_returns(prices: np.ndarray) -> np.ndarray:
    """Between whole numbers only the division rounds, so that equal returns stay equal."""
    for factor in 10.0 ** np.arange(10):
        if np.all((whole := (prices * factor).round()) / factor == prices):
            prices = whole
            break
    return (prices[1] - prices[0]) / prices[0]


class _Sample:
    """A return is a profit per unit of size. The rows stay exact, so that equal returns are ties."""

    def __init__(self, returns: Returns, sizes: Numbers, of_mean: bool) -> None:
        self._returns = returns
        self._floats = returns.floats
        self._sizes = sizes
        self._divisor = (len(self._floats) - 1) * (len(self._floats) if of_mean else 1)

    @property
    def rows(self) -> np.ndarray:
        sizes = self._sizes.exact.tolist()
        exact = self._returns.exact
        return np.array([[exact(k, i) * a for i, a in enumerate(sizes)] for k in range(len(self._floats))])

    def extreme(self, pick: Callable[..., Any]) -> list[Fraction]:
        """Each item's least or greatest profit. Floats rule out all but a few rows."""
        ends = []
        for i, column in enumerate(self._floats.T):
            end = pick(column.tolist())
            near = np.flatnonzero(np.abs(column - end) <= 1e-14 * (1 + abs(end))).tolist()
            ends.append(pick(self._returns.exact(k, i) for k in near) * self._sizes.at(i))
        return ends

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
        check_covariance_size(len(self._sizes))
        centred = (self._floats - self._mean) * self._sizes.floats
        return centred.T @ centred / self._divisor

    def _times_sizes(self, ratios: np.ndarray) -> np.ndarray:
        return np.array([decimal_of(ratio) for ratio in ratios]) * self._sizes.exact


_FIELDS: dict[str, Callable[[_Sample], dict[str, Any]]] = {
    "certain": lambda sample: {"profits": sample.mean},
    "finite": lambda sample: {"scenarios": sample.rows},
    "hull": lambda sample: {"vertices": sample.rows},
    "product": lambda sample: {"values": [sorted(column) for column in sample.rows.T]},
    "interval": lambda sample: {"lower": sample.extreme(min), "upper": sample.extreme(max)},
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
    kind: str, returns: Returns, sizes: Numbers, parameters: Mapping[str, Any], of_mean: bool
) -> UncertaintySet:
    least = 2 if kind in _WITH_SPREAD else 1
    if len(returns.floats) < least:
        raise InputError(
            f"too few rows: the {kind} set needs at least {least} complete row{'s' * (least > 1)} "
            f"of returns, or one more of prices, but the table gives {len(returns.floats)}"
        )
    return SETS[kind](**_FIELDS[kind](_Sample(returns, sizes, of_mean)), **parameters)
