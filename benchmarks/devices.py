"""The search devices, each with the way to switch it off and the groups of instances where it may pay."""

import math
from contextlib import ExitStack
from typing import Any, NamedTuple
from unittest import mock

import numpy as np


class Device(NamedTuple):
    meaning: str
    off: dict[str, Any]  # what to put in place of these names under bkp_models
    groups: tuple[str, ...]


def switched_off(name: str) -> ExitStack:
    stack = ExitStack()
    for target, replacement in DEVICES[name].off.items():
        stack.enter_context(mock.patch(f"bkp_models.{target}", replacement))
    return stack


def nothing(*_: Any) -> None:
    return None


def itself(first: Any, *_: Any) -> Any:
    return first


def unchanged(instance: Any) -> list:
    from bkp_models.base import transformations

    return transformations.unchanged(instance)


def no_shares(sizes: Any, *_: Any) -> tuple:
    return (0 * sizes.floats,) * 2


class Forgetful:
    """An adversary who starts afresh at each capacity."""

    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments

    def separate(self, separation: Any) -> None:
        from bkp_models.search.decomposition import decomposed

        decomposed(*self._arguments).separate(separation)


T, M, P = "methods.tuned.threshold.", "methods.tuned.", "base.tuning."
MARKETS, KNAPSACKS = ("separable markets", "hard knapsacks"), ("hard knapsacks", "separable markets")
HULLS, MILPS = ("hulls", "hulls of 24"), ("MILPs, 200 items", "MILPs, 50 items")
DEVICES = {
    "kept-bounds": Device(
        "windows and cells outlive a capacity",
        {"methods.kinds.decomposed": Forgetful},
        ("separable families", *HULLS),
    ),
    "balance": Device(
        "a core starts near the rows that bind",
        {T + "core.Core.balance": nothing},
        ("agreeing players",),
    ),
    "roles": Device(
        "branching on an item's role",
        {T + "separable.SeparableAdversary._branch": nothing},
        ("circle knapsacks",),
    ),
    "tilting": Device(
        "μ gives up some bound for higher penalties",
        {T + "separable.SeparableAdversary._tilted": lambda _, row, core: core},
        ("flat bounds",),
    ),
    "halves": Device("states meet in the middle", {P + "SEPARABLE.halves_from": math.inf}, MARKETS),
    "whole-lists": Device("but not if they repeat much", {T + "states.States.repetitive": False}, KNAPSACKS),
    "dominance": Device("dominated states are dropped", {P + "SEPARABLE.merge_above": math.inf}, KNAPSACKS),
    "completion": Device(
        "a state's bound counts what it still needs",
        {T + "states.States._least_losses": lambda self, _: self.totals[:, 3]},
        KNAPSACKS,
    ),
    "divisor": Device(
        "whole sizes bound the critical item's share",
        {T + "core.least_shares": no_shares, M + "windows.least_shares": no_shares},
        MARKETS,
    ),
    "tangents": Device(
        "second-order costs in a ball's windows",
        {T + "pricing.PowerPricing._least_cost": lambda self, near, *_: np.clip(near, 0, 1.1) ** self._power},
        ("balls",),
    ),
    "simplest": Device(
        "a set is reduced on the way in",
        {
            "problem.standard_form.with_simplest_set": unchanged,
            "problem.uncertainty.Polytope.simplest": itself,
        },
        ("rewritten sets", "one row"),
    ),
    "interior": Device(
        "an optimist's relaxation has no ties",
        {T + "separable.without_ties": itself, M + "windows.without_ties": itself},
        ("tied separable sets",),
    ),
    "tie-conflicts": Device(
        "the tie rule is part of a conflict", {"patterns.conflict_finders._LEAD": 0.0}, ("tied coupled sets",)
    ),
    "many-conflicts": Device(
        "a MILP's pattern gives several cuts",
        {"patterns.conflict_finders.PolyhedralConflicts.conflicts_among": lambda *_: []},
        ("tied MILPs",),
    ),
    "spendable": Device(
        "a budget is rounded to its costs' divisor",
        {T + "separable.spendable": lambda _, allowance: allowance},
        ("agreeing players",),
    ),
    "turns": Device(
        "free flips alternate in direction",
        {T + "core.Core._turns": lambda _, items: items},
        ("agreeing players",),
    ),
    "long-rows": Device(
        "long rows go to `window`", {"problem.uncertainty.polytope._LONG_ROW": math.inf}, ("sectors",)
    ),
    "threshold-first": Device(
        "the conflict search branches on λ",
        {T + "conflicts.ConflictAdversary._split_threshold": nothing},
        ("polytopes",),
    ),
    "descent": Device(
        "smoothed descent finds scenarios",
        {T + "conflicts.ConflictAdversary._descend": nothing},
        ("ellipsoid to 12%",),
    ),
    "perspective": Device(
        "a bound on a whole ellipsoid",
        {T + "perspective.PerspectiveBound.prove": nothing},
        ("ellipsoid to 14%",),
    ),
    "centring": Device(
        "the ratios' common move is removed",
        {T + "conflicts.centred": lambda instance: instance},
        ("hulls of 24", "ellipsoid to 14%"),
    ),
    "cells": Device(
        "branching on a hull's weights", {P + "HULLS.few_vertices": 0, P + "HULLS.most_vertices": 0}, HULLS
    ),
    "local-search": Device("on a hull's weights", {T + "hull.HullAdversary._wander": nothing}, HULLS),
    "joint-loss": Device(
        "a cell's items cannot all have their way", {T + "cells.Frame.add_joint_loss": nothing}, HULLS
    ),
    "windows": Device("MILPs are solved window by window", {P + "WINDOWS.from_items": math.inf}, MILPS[1:]),
    "wide-windows": Device(
        "below 60 items", {P + "WINDOWS.narrow_from": 0}, ("MILPs, 50 items", "coupled MILPs")
    ),
    "rounding": Device(
        "of a window's LP", {M + "windows.WindowedAdversary._offer_rounded": nothing}, MILPS[::-1]
    ),
    "fixing": Device(
        "by the LP's reduced costs", {M + "windows._fix_by_costs": nothing}, ("narrow windows",)
    ),
    "finite-thresholds": Device(
        "only the λ that can matter", {M + "window_bounds._stops": lambda *_: np.empty(0)}, MILPS
    ),
    "few-cuts": Device("HiGHS keeps a small pool", {"solvers.highs._FEW_CUTS": {}}, ("MILPs, 100 items",)),
    "size-windows": Device(
        "windows for a polyhedron of sizes", {P + "WINDOWS.most_windows": 1}, ("polyhedral sizes",)
    ),
    "rough-first": Device(
        "all such windows are first solved roughly", {P + "WINDOWS.rough_share": 0}, ("polyhedral sizes",)
    ),
    "all-heads": Device(
        "Algorithm 1 for all heads at once",
        {"methods.polynomial._QUADRATIC_UP_TO": math.inf},
        ("intervals",),
    ),
    "probes": Device("a block tries nearby capacities", {P + "MASTER.probes": 0}, ("20 blocks", "50 blocks")),
    "no-restarts": Device(
        "HiGHS does not restart on a master", {"solvers.highs._NO_RESTARTS": {}}, ("50 blocks",)
    ),
}
