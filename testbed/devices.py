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


def no_conflict(_: Any, demands: np.ndarray) -> tuple:
    from bkp_models.patterns.conflict_finders import Finding

    return Finding(np.zeros(0, int), np.zeros(len(demands) // 2))


class Forgetful:
    """An adversary who starts afresh at each capacity."""

    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments

    def separate(self, separation: Any) -> None:
        from bkp_models.search.decomposition import decomposed

        decomposed(*self._arguments).separate(separation)


T, M, P = "methods.tuned.threshold.", "methods.tuned.", "base.tuning."
MARKETS, KNAPSACKS = ("separable markets", "hard knapsacks"), ("hard knapsacks", "separable markets")
HULLS, MILPS = ("hulls", "hull markets", "tied coupled sets"), ("MILPs, 200 items", "MILPs, 50 items")
DEVICES = {
    "kept-bounds": Device(
        "Windows and cells are kept from one capacity to the next.",
        {"methods.table.decomposed": Forgetful},
        ("separable families", *HULLS),
    ),
    "balance": Device(
        "A core starts near the rows that bind.",
        {T + "core.Core.balance": nothing},
        ("agreeing players",),
    ),
    "roles": Device(
        "The search branches on whether an item is full, critical or empty.",
        {T + "separable.SeparableAdversary._branch": nothing},
        ("circle knapsacks",),
    ),
    "halves": Device(
        "Long lists of states meet in the middle.", {P + "SEPARABLE.halves_from": math.inf}, MARKETS
    ),
    "whole-lists": Device(
        "Lists that repeat much are not halved.", {T + "states.States.repetitive": False}, KNAPSACKS
    ),
    "dominance": Device("Dominated states are dropped.", {P + "SEPARABLE.merge_above": math.inf}, KNAPSACKS),
    "completion": Device(
        "A state's bound counts what it still needs.",
        {T + "states.States._least_losses": lambda self, _: self.totals[:, 3]},
        KNAPSACKS,
    ),
    "divisor": Device(
        "Whole sizes bound the critical item's share.",
        {T + "core.least_shares": no_shares},
        MARKETS,
    ),
    "tangents": Device(
        "The windows of a ball use second-order costs.",
        {T + "pricing.PowerPricing._least_cost": lambda self, near, *_: np.clip(near, 0, 1.1) ** self._power},
        ("balls",),
    ),
    "simplest": Device(
        "A set is reduced to its simplest form.",
        {
            "problem.standard_form.with_simplest_set": unchanged,
            "problem.uncertainty.Polytope.simplest": itself,
        },
        ("rewritten sets", "one row"),
    ),
    "interior": Device(
        "The relaxation for an optimistic follower has no ties.",
        {T + "separable.without_ties": itself, M + "windows.without_ties": itself},
        ("tied separable sets",),
    ),
    "tie-conflicts": Device(
        "The rule for ties is part of a conflict.",
        {"patterns.conflict_finders._LEAD": 0.0},
        ("tied coupled sets",),
    ),
    "spendable": Device(
        "A budget is rounded to the divisor of its costs.",
        {T + "separable.spendable": lambda _, allowance: allowance},
        ("agreeing players",),
    ),
    "long-rows": Device(
        "Polytopes with long rows go to `window`.",
        {"problem.uncertainty.polytope._LONG_ROW": math.inf},
        ("sectors",),
    ),
    "threshold-first": Device(
        "The search over conflicts first branches on the threshold.",
        {T + "conflicts.ConflictAdversary._split_threshold": nothing},
        ("polytopes",),
    ),
    "polyhedral-conflicts": Device(
        "The duals of an LP give the conflicts of a polytope or a hull.",
        {"patterns.conflict_finders.PolyhedralConflicts.examine": no_conflict},
        ("polytopes",),
    ),
    "round-conflicts": Device(
        "The duals of a projection give the conflicts of an ellipsoid.",
        {"patterns.conflict_finders.EllipsoidConflicts.examine": no_conflict},
        ("tied ellipsoids",),
    ),
    "dense-polytopes": Device(
        "Small dense polytopes go to the search over demands.",
        {P + "DEMANDS.most_polytope_items": 0},
        ("dense polytopes",),
    ),
    "fast": Device(
        "Numba compiles the search over demands.",
        {"base.compiling.has_compiler": nothing},
        ("market 2, ellipsoid",),
    ),
    "ladder": Device(
        "Cutoffs are proven one rung after another.", {P + "DEMANDS.rungs": ()}, ("gap of an ellipsoid",)
    ),
    "exploring": Device(
        "Small trees around good patterns find scenarios.",
        {P + "DEMANDS.least_exploring": math.inf},
        ("market 2, ellipsoid", "gap of an ellipsoid"),
    ),
    "successor": Device(
        "After many refused patterns, a search that learns conflicts takes over.",
        {P + "DEMANDS.most_refusals": math.inf},
        ("tied coupled sets", "tied ellipsoids"),
    ),
    "cells": Device("The search branches on the weights of a hull.", {P + "HULLS.most_vertices": 0}, HULLS),
    "local-search": Device(
        "A local search moves the weights of a hull.", {T + "hull.HullAdversary._wander": nothing}, HULLS
    ),
    "joint-loss": Device(
        "The items of a cell cannot all take their worst ratio at once.",
        {T + "cells.Frame.add_joint_loss": nothing},
        HULLS,
    ),
    "windows": Device("MILPs are solved window by window.", {P + "WINDOWS.from_items": math.inf}, MILPS[1:]),
    "wide-windows": Device(
        "Below 60 items, the windows stay wide.",
        {P + "WINDOWS.narrow_from": 0},
        ("MILPs, 50 items", "coupled MILPs"),
    ),
    "rounding": Device(
        "The solution of a window's LP is rounded to a scenario.",
        {M + "windows.WindowedAdversary._offer_rounded": nothing},
        MILPS[::-1],
    ),
    "finite-thresholds": Device(
        "Only the thresholds that can matter are tried.",
        {M + "window_bounds._stops": lambda *_: np.empty(0)},
        MILPS,
    ),
    "few-cuts": Device(
        "HiGHS keeps a small pool of cuts.", {"solvers.highs._FEW_CUTS": {}}, ("MILPs, 100 items",)
    ),
    "size-windows": Device(
        "A polyhedron of sizes is solved window by window.",
        {P + "WINDOWS.most_windows": 1},
        ("polyhedral sizes",),
    ),
    "inexact-rounds": Device(
        "A round over a polyhedron of sizes is answered to a share of the leader's gap.",
        {P + "ROUNDS.share": 0},
        ("gap under polyhedral sizes",),
    ),
    "glance": Device(
        "A large MILP is first solved to a wide gap.",
        {"methods.milp.cutting.CutLoop.glance": nothing},
        ("gap of sectors", "gap under polyhedral sizes", "polyhedral sizes"),
    ),
    "neighbourhoods": Device(
        "In such a glance, HiGHS searches neighbourhoods.",
        {"solvers.highs._NEIGHBOURHOODS": {}},
        ("gap under polyhedral sizes", "gap of sectors"),
    ),
    "offsets": Device(
        "Close ratios are measured from their common part.",
        {"patterns.budgeted._CLOSE": 0},
        ("close ratios",),
    ),
    "rival": Device(
        "The plain MILP takes turns with the tuned search.",
        {P + "TURNS.most_items": 0},
        ("hidden subset sums",),
    ),
    "all-heads": Device(
        "Algorithm 1 runs for all heads at once.",
        {"methods.polynomial._QUADRATIC_UP_TO": math.inf},
        ("intervals",),
    ),
    "probes": Device(
        "A block also tries nearby capacities.", {P + "MASTER.probes": 0}, ("20 blocks", "50 blocks")
    ),
    "no-restarts": Device(
        "HiGHS does not restart on a master problem.", {"solvers.highs._NO_RESTARTS": {}}, ("50 blocks",)
    ),
}
