"""Which sets of sizes go with which sets of profits, and with which follower."""

from __future__ import annotations

from bkp_models.base.errors import InputError, first_where
from bkp_models.problem.uncertainty import Listed, UncertaintySet

_ITEM_BY_ITEM = ("certain", "finite", "interval", "product")
# For each kind of sizes that is not a list: the kinds of profits, and whether the follower may be optimistic.
PAIRINGS = {
    "product": (_ITEM_BY_ITEM, True),
    "interval": (_ITEM_BY_ITEM, False),
    **dict.fromkeys(("simplex", "budget", "polytope", "hull"), (("certain", "finite"), False)),
}
_WHAT_WORKS = (
    "These pairings work: finite sizes with any profits; product sizes with certain, finite, interval or "
    "product profits; for a pessimistic follower, interval sizes with those too, and simplex, budget, "
    "polytope or hull sizes with certain or finite profits"
)


def check_pairing(sizes: UncertaintySet, profits: UncertaintySet, optimistic: bool) -> None:
    if any(isinstance(given, Listed) and given.sizes is not None for given in (sizes, profits)):
        raise InputError("sizes are given twice, in size_uncertainty and beside the scenarios; keep one")
    if (i := first_where(sizes.box[0].floats <= 0)) is not None:
        raise InputError(f"size_uncertainty lets the size of item {i} reach zero; sizes must be positive", i)
    if isinstance(sizes, Listed):
        return
    kinds, any_follower = PAIRINGS.get(sizes.kind, ((), False))
    if profits.kind not in kinds:
        raise InputError(f"{sizes.kind} sizes do not go with {profits.kind} profits. {_WHAT_WORKS}")
    if optimistic and not any_follower:
        raise InputError(
            f"{sizes.kind} sizes need a pessimistic follower: against an optimistic one, sizes that vary "
            f"continuously may come ever closer to a worst case without attaining it. {_WHAT_WORKS}"
        )
    if (i := first_where(profits.box[0].floats <= 0)) is not None:
        raise InputError(
            f"the profit of item {i} can be 0 or less, but with {sizes.kind} sizes profits must be positive; "
            "only finite sizes allow any sign",
            i,
        )
