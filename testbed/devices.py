"""The search devices, each with the way to switch it off and with what needs it."""

import math
from contextlib import ExitStack
from typing import Any, NamedTuple
from unittest import mock

import numpy as np


class Device(NamedTuple):
    meaning: str
    off: dict[str, Any]  # what to put in place of these names under bkp_models
    instance: str | None = None  # one that is not proven without it, as benchmarks.ablation names it
    kind: str | None = None  # or else a kind of set that takes 1.5 times as long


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
DEVICES = {
    "kept-bounds": Device(
        "Windows and cells are kept from one capacity to the next.",
        {"methods.table.decomposed": Forgetful},
        instance="family hull 2000 1",
    ),
    "balance": Device(
        "A core starts near the rows that bind.",
        {T + "core.Core.balance": nothing},
        instance="shape agreeing simplex 80 6",
    ),
    "roles": Device(
        "The search branches on whether an item is full, critical or empty.",
        {T + "separable.SeparableAdversary._branch": nothing},
        instance="family simplex 10000 1",
    ),
    "halves": Device(
        "Long lists of states meet in the middle.",
        {P + "SEPARABLE.halves_from": math.inf},
        instance="family simplex 10000 1",
    ),
    "whole-lists": Device(
        "Lists that repeat much are not halved.",
        {T + "states.States.repetitive": False},
        instance="knapsack knapPI_15_1000_1000_90",
    ),
    "dominance": Device(
        "Dominated states are dropped.",
        {P + "SEPARABLE.merge_above": math.inf},
        instance="family cardinality 10000 1",
    ),
    "completion": Device(
        "A state's bound counts what it still needs.",
        {T + "states.States._least_losses": lambda self, _: self.totals[:, 3]},
        instance="knapsack knapPI_15_1000_1000_90",
    ),
    "divisor": Device(
        "Whole sizes bound the critical item's share.",
        {T + "core.least_shares": no_shares},
        instance="market 5 simplex 40 240",
    ),
    "tangents": Device(
        "The windows of a ball use second-order costs.",
        {T + "pricing.PowerPricing._least_cost": lambda self, near, *_: np.clip(near, 0, 1.1) ** self._power},
        instance="family norm2 500 3",
    ),
    "simplest": Device(
        "A set is reduced to its simplest form.",
        {
            "problem.standard_form.with_simplest_set": unchanged,
            "problem.uncertainty.Polytope.simplest": itself,
        },
        instance="market 3 one-row",
    ),
    "interior": Device(
        "The relaxation for an optimistic follower has no ties.",
        {T + "separable.without_ties": itself, M + "windows.without_ties": itself},
        instance="shape equal-sizes simplex 80 1 optimistic",
    ),
    "tie-conflicts": Device(
        "The rule for ties is part of a conflict.",
        {"patterns.conflict_finders._LEAD": 0.0},
        instance="shape equal-sizes hull 80 1 optimistic",
    ),
    "spendable": Device(
        "A budget is rounded to the divisor of its costs.",
        {T + "separable.spendable": lambda _, allowance: allowance},
        instance="shape agreeing simplex 80 1 optimistic",
    ),
    "long-rows": Device(
        "Polytopes with long rows go to `window`.",
        {"problem.uncertainty.polytope._LONG_ROW": math.inf},
        instance="market 2 sectors",
    ),
    "threshold-first": Device(
        "The search over conflicts first branches on the threshold.",
        {T + "conflicts.ConflictAdversary._split_threshold": nothing},
        kind="polytope",
    ),
    "polyhedral-conflicts": Device(
        "The duals of an LP give the conflicts of a polytope or a hull.",
        {"patterns.conflict_finders.PolyhedralConflicts.examine": no_conflict},
        instance="family polytope 200 1",
    ),
    "round-conflicts": Device(
        "The duals of a projection give the conflicts of an ellipsoid.",
        {"patterns.conflict_finders.EllipsoidConflicts.examine": no_conflict},
        instance="twins 60 300 10",
    ),
    "dense-polytopes": Device(
        "Small dense polytopes go to the search over demands.",
        {P + "DEMANDS.most_polytope_items": 0},
        instance="small dense-polytope 60 1",
    ),
    "fast": Device(
        "Numba compiles the search over demands.",
        {"base.compiling.has_compiler": nothing},
        instance="market 3 ellipsoid",
    ),
    "ladder": Device(
        "Cutoffs are proven one rung after another.", {P + "DEMANDS.rungs": ()}, instance="market 4 ellipsoid"
    ),
    "exploring": Device(
        "Small trees around good patterns find scenarios.",
        {P + "DEMANDS.least_exploring": math.inf},
        instance="market 3 ellipsoid",
    ),
    "successor": Device(
        "After many refused patterns, a search that learns conflicts takes over.",
        {P + "DEMANDS.most_refusals": math.inf},
        instance="shape equal-sizes hull 80 1 optimistic",
    ),
    "cells": Device(
        "The search branches on the weights of a hull.",
        {P + "HULLS.most_vertices": 0},
        instance="family hull 2000 1",
    ),
    "head-start": Device(
        "Cells go first on a small hull of few vertices.", {P + "HULLS.head_start": 0}, kind="hull"
    ),
    "local-search": Device(
        "A local search moves the weights of a hull.",
        {T + "hull.HullAdversary._wander": nothing},
        kind="hull",
    ),
    "joint-loss": Device(
        "The items of a cell cannot all take their worst ratio at once.",
        {T + "cells.Frame.add_joint_loss": nothing},
        instance="family hull 2000 1",
    ),
    "windows": Device(
        "MILPs are solved window by window.", {P + "WINDOWS.from_items": math.inf}, kind="simplex by MILP"
    ),
    "wide-windows": Device(
        "Below 60 items, the windows stay wide.",
        {P + "WINDOWS.narrow_from": 0},
        kind="hull by MILP",
    ),
    "rounding": Device(
        "The solution of a window's LP is rounded to a scenario.",
        {M + "windows.WindowedAdversary._offer_rounded": nothing},
        kind="product by MILP",
    ),
    "few-cuts": Device(
        "HiGHS keeps a small pool of cuts.", {"solvers.highs._FEW_CUTS": {}}, instance="market 4 sectors"
    ),
    "size-windows": Device(
        "A polyhedron of sizes is solved window by window.",
        {P + "WINDOWS.most_windows": 1},
        instance="market 1 size-simplex",
    ),
    "inexact-rounds": Device(
        "A round over a polyhedron of sizes is answered to a share of the leader's gap.",
        {P + "ROUNDS.share": 0},
        instance="market 1 size-simplex",
    ),
    "glance": Device(
        "A large MILP is first solved to a wide gap.",
        {"methods.milp.cutting.CutLoop.glance": nothing},
        kind="size-simplex",
    ),
    "neighbourhoods": Device(
        "In such a glance, HiGHS searches neighbourhoods.",
        {"solvers.highs._NEIGHBOURHOODS": {}},
        kind="size-simplex",
    ),
    "offsets": Device(
        "Close ratios are measured from their common part.",
        {"patterns.budgeted._CLOSE": 0},
        instance="small sum-norm2 15 1 100000",
    ),
    "rival": Device(
        "The plain MILP takes turns with the tuned search.",
        {P + "TURNS.most_items": 0},
        instance="small sum-hull-extra 30 1",
    ),
    "all-heads": Device(
        "Algorithm 1 runs for all heads at once.",
        {"methods.polynomial._QUADRATIC_UP_TO": math.inf},
        instance="family interval 100000 1",
    ),
    "probes": Device("A block also tries nearby capacities.", {P + "MASTER.probes": 0}, kind="blocks"),
}
