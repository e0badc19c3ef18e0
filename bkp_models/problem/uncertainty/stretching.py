"""A set, stretched about its centre."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from bkp_models.base.exact import Numbers
from bkp_models.problem.uncertainty.base import Move, UncertaintySet
from bkp_models.problem.uncertainty.budgeted import Budget, Cardinality, Interval
from bkp_models.problem.uncertainty.hull import Hull
from bkp_models.problem.uncertainty.listed import Certain, Finite, Product


def centre_of(uncertainty: UncertaintySet) -> np.ndarray | None:
    """The nominal point, else an interval's midpoint, else the mean of the rows or options; in fractions."""
    if uncertainty.nominal is not None:
        return uncertainty.nominal.exact
    if isinstance(uncertainty, Product):
        return np.array([options.total() / len(options) for options in uncertainty.values])
    if isinstance(uncertainty, Interval | Hull | Finite):
        rows = _rows(uncertainty)
        return np.sum([row.exact for row in rows], axis=0) / len(rows)
    return None


def _rows(uncertainty: Interval | Hull | Finite) -> tuple[Numbers, ...]:
    if isinstance(uncertainty, Interval):
        return uncertainty.box
    return uncertainty.vertices if isinstance(uncertainty, Hull) else uncertainty.scenarios


def stretched(uncertainty: UncertaintySet, factor: Fraction) -> UncertaintySet:
    """A set of the same kind: centre + factor·(c − centre), over its members c."""
    centre = centre_of(uncertainty)
    assert centre is not None
    if names := {"budget", "radius"}.intersection(uncertainty.parameters):
        name = min(names)
        return uncertainty.replace(**{name: factor * getattr(uncertainty, name)})
    if isinstance(uncertainty, Budget | Cardinality):
        return uncertainty.replace(deviation=Numbers.of(factor * uncertainty.deviation.exact))
    move = Move({i: (factor, (1 - factor) * middle) for i, middle in enumerate(centre)})
    if isinstance(uncertainty, Finite):
        return Finite(list(map(move, uncertainty.scenarios)), uncertainty.sizes)
    return uncertainty if isinstance(uncertainty, Certain) else uncertainty.moved(move)
