"""The table from each kind of set to the realiser of its patterns."""

from __future__ import annotations

from collections.abc import Callable

from bkp_models.follower import Reply, listed_replies, reply_to
from bkp_models.instance import Instance
from bkp_models.patterns.base import Realiser
from bkp_models.patterns.box import BoxRealiser
from bkp_models.patterns.budgeted import tariff_realiser
from bkp_models.patterns.coupled import CoupledRealiser
from bkp_models.patterns.ellipsoid import EllipsoidRealiser
from bkp_models.patterns.listed import ListedRealiser, ProductRealiser
from bkp_models.patterns.polyhedral import PolyhedralRealiser
from bkp_models.uncertainty import Budgeted, Custom, Ellipsoid, Hull, Listed, Polytope, Product, entry_for


def _budgeted(instance: Instance) -> Realiser:
    assert isinstance(instance.uncertainty, Budgeted)
    return BoxRealiser(instance) if instance.uncertainty.tariff.unlimited else tariff_realiser(instance)


def _custom(instance: Instance) -> Realiser:
    from bkp_models.milp.custom import CustomRealiser

    return CustomRealiser(instance)


REALISERS: dict[type, Callable[[Instance], Realiser]] = {
    Listed: ListedRealiser,
    Product: ProductRealiser,
    Budgeted: _budgeted,
    Polytope: PolyhedralRealiser,
    Hull: PolyhedralRealiser,
    Ellipsoid: EllipsoidRealiser,
    Custom: _custom,
}


def realiser_for(instance: Instance) -> Realiser:
    return entry_for(REALISERS, instance.uncertainty)(instance)


def opening_replies(instance: Instance) -> list[Reply]:
    """A reply to start from, for each vector of sizes: all that matters beyond the total size."""
    uncertainty = instance.uncertainty
    if isinstance(uncertainty, Listed) and uncertainty.sizes is not None:
        return list(
            {tuple(reply.sizes.exact): reply for reply in listed_replies(instance) if reply.sizes}.values()
        )
    if uncertainty.example is not None:
        return [reply_to(instance, uncertainty.example)]
    realiser = realiser_for(instance)
    assert isinstance(realiser, CoupledRealiser)
    return [realiser.member()]
