"""What the package knows about each kind of set, beyond its data. A new set gets one row in `KITS`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from bkp_models.base.exact import Numbers
from bkp_models.patterns import set_blocks
from bkp_models.patterns.base import Realiser
from bkp_models.patterns.box import BoxRealiser
from bkp_models.patterns.budgeted import tariff_realiser
from bkp_models.patterns.coupled import CoupledRealiser
from bkp_models.patterns.custom import CustomRealiser
from bkp_models.patterns.ellipsoid import EllipsoidRealiser
from bkp_models.patterns.listed import ListedRealiser, ProductRealiser
from bkp_models.patterns.polyhedral import PolyhedralRealiser
from bkp_models.patterns.sizes import size_realiser
from bkp_models.problem.follower import Reply, reply_to
from bkp_models.problem.instance import Instance, has_listed_sizes, size_groups
from bkp_models.problem.standard_form import parts_of
from bkp_models.problem.uncertainty import (
    Budgeted,
    Custom,
    Ellipsoid,
    Hull,
    Interval,
    Listed,
    Polytope,
    Product,
    UncertaintySet,
)


@dataclass(frozen=True)
class Kit:
    realiser: Callable[[Instance], Realiser]  # decides which patterns the set reaches
    block: Callable[[Any, Any, Any], None]  # writes the set as Pyomo rows over (block, positions, set)
    search: Literal["separable", "conflicts", "cells"] | None  # the search of the method `threshold`


def _budgeted_realiser(instance: Instance) -> Realiser:
    assert isinstance(instance.uncertainty, Budgeted)
    return BoxRealiser(instance) if instance.uncertainty.tariff.unlimited else tariff_realiser(instance)


KITS: dict[type, Kit] = {
    Listed: Kit(ListedRealiser, set_blocks.listed, None),
    Product: Kit(ProductRealiser, set_blocks.product, "separable"),
    Budgeted: Kit(_budgeted_realiser, set_blocks.budgeted, "separable"),
    Polytope: Kit(PolyhedralRealiser, set_blocks.polytope, "conflicts"),
    Hull: Kit(PolyhedralRealiser, set_blocks.hull, "cells"),
    Ellipsoid: Kit(EllipsoidRealiser, set_blocks.ball, "conflicts"),
    Custom: Kit(CustomRealiser, set_blocks.custom, None),
}


def kit_for(uncertainty: UncertaintySet) -> Kit:
    """The row of the set's class, or of its nearest base class."""
    for cls in type(uncertainty).__mro__:
        if cls in KITS:
            return KITS[cls]
    raise NotImplementedError(f"{type(uncertainty).__name__} has no row in KITS, in patterns/table.py")


def realiser_for(instance: Instance) -> Realiser:
    return kit_for(instance.uncertainty).realiser(instance)


def opening_replies(instance: Instance) -> list[Reply]:
    """Replies to start from, which hold all that matters once everything is packed.

    They are one for each listed vector of sizes, or else one for the least total size.
    """
    sizes, profits = instance.size_uncertainty, instance.uncertainty
    if has_listed_sizes(instance):
        return [reply_to(instance, _member(instance, own), a) for a, own in size_groups(instance)]
    if isinstance(sizes, Interval | Product):
        return [reply_to(instance, _member(instance, profits), sizes.box[0])]
    everything = size_realiser(parts_of(instance)[0].instance).bridge(np.ones(len(instance), dtype=bool))
    assert everything is not None
    return [everything.small]


def _member(instance: Instance, profits: UncertaintySet) -> Numbers:
    if profits.example is not None:
        return profits.example
    realiser = realiser_for(instance)
    assert isinstance(realiser, CoupledRealiser)
    return realiser.member().profits
