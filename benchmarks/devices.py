"""The search devices, each with the way to switch it off and the groups of instances where it may pay."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, NamedTuple
from unittest import mock

import numpy as np


class Device(NamedTuple):
    name: str
    off: dict[str, Any]  # what to put in place of these names under bkp_models
    groups: tuple[str, ...]


def switched_off(name: str) -> ExitStack:
    stack = ExitStack()
    for target, replacement in DEVICES[name].off.items():
        stack.enter_context(mock.patch(f"bkp_models.{target}", replacement))
    return stack


def nothing(*_: Any) -> None:
    return None


def second(_: Any, kept: Any, *__: Any) -> Any:
    return kept


def no_parts(sizes: Any, *_: Any) -> tuple:
    return (0 * sizes.floats,) * 2


def afresh() -> Callable:
    class Forgetful:
        def __init__(self, instance, adversary_for):
            self.arguments, self.question = (instance, adversary_for), None

        def answer(self, challenge):
            from bkp_models.search.partwise import PartwiseAdversary

            if self.question != (challenge.low, challenge.high):
                self.question, self.adversary = (challenge.low, challenge.high), PartwiseAdversary(*self.arguments)
            self.adversary.answer(challenge)

    return Forgetful

class Zero:
    def __get__(self, *a): return 0.0
    def __set__(self, *a): pass

T, M = "methods.threshold.", "methods.milp."
SEPARABLE = ("separable markets", "balls", "hard knapsacks", "knapsacks", "separable families")
CONFLICTS = ("ellipsoids", "polytopes", "ellipsoid bounds", "hulls of 24")
HULLS = ("hulls", "hulls of 24")
MILPS = ("MILPs, 50 items", "MILPs, 200 items", "sectors")
_ALL = [
    Device("kept bounds", {"methods.kinds.PartwiseAdversary": afresh()}, (*SEPARABLE, *HULLS)),
    Device("inexact separation", {"search.leader.SHARE": 0.0}, (*SEPARABLE, "sectors")),
    Device("any reply", {"search.challenge.Challenge.welcome_any_reply": nothing}, SEPARABLE),
    Device("stall", {"search.leader._PATIENCE": 10**9}, (*SEPARABLE, "sectors")),
    Device("skip", {"search.challenge.Challenge.skip_to_last_rung": nothing}, ("ellipsoids", "polytopes", "hulls", *MILPS)),
    Device("tilt", {T + "separable.SeparableAdversary._sharpened": lambda s, r, c: c}, SEPARABLE),
    Device("balance", {T + "core.Core.balance": nothing}, SEPARABLE),
    Device("branch", {T + "separable.SeparableAdversary._branch": nothing}, SEPARABLE),
    Device("halves", {T + "separable.HALVES_FROM": math.inf}, SEPARABLE),
    Device("repetitive", {T + "flips.FlipSets.repetitive": False}, SEPARABLE),
    Device("dominance", {T + "flips._MERGE_ABOVE": math.inf}, ("hard knapsacks", "knapsacks", *SEPARABLE)),
    Device("landing", {T + "flips.FlipSets._least_losses": lambda s, d: s.totals[:, 3]}, ("hard knapsacks", *SEPARABLE)),
    Device("few pairs", {T + "meeting._FEW_PAIRS": 0}, SEPARABLE),
    Device("steps", {T + "core.least_parts": no_parts, M + "windows.least_parts": no_parts}, (*SEPARABLE, *MILPS)),
    Device("tangents", {T + "pricing.PowerPricing._least_cost": lambda s, n, w, b: np.clip(n, 0, 1.1) ** s._power}, ("balls", "separable markets")),
    Device("one row", {"methods.table._as_separable": nothing}, ("one row",)),
    Device("long rows", {"problem.uncertainty.polytope._LONG_ROW": math.inf}, ("sectors",)),
    Device("centring", {T + "conflicts.centred": lambda i: i}, CONFLICTS),
    Device("descent", {T + "conflicts.ConflictAdversary._descend": lambda s, c, n: c.may_stop}, CONFLICTS),
    Device("perspective", {T + "perspective.PerspectiveBound.prove": nothing}, ("ellipsoid bounds", "ellipsoids")),
    Device("split threshold", {T + "conflicts.ConflictAdversary._split_threshold": nothing}, ("polytopes", "ellipsoids")),
    Device("conflicts at once", {T + "conflicts._CONFLICTS_AT_ONCE": 1}, ("polytopes", "ellipsoids")),
    Device("cells", {T + "hull.MAX_VERTICES": 0, T + "hull._MOST_VERTICES": 0}, HULLS),
    Device("wander", {T + "hull.HullAdversary._wander": nothing}, HULLS),
    Device("joint loss", {T + "cells.Frame.add_joint_loss": nothing}, HULLS),
    Device("return to rung", {T + "hull._HARD": math.inf}, HULLS),
    Device("windows", {M + "windows.WINDOWS_FROM": math.inf}, MILPS),
    Device("wide", {M + "windows.NARROW_FROM": 0}, ("MILPs, 50 items", "coupled MILPs")),
    Device("neighbours", {M + "windows.offer_neighbours": nothing}, ("MILPs, 50 items", "coupled MILPs")),
    Device("rounded", {M + "windows.offer_rounded": nothing}, (*MILPS, "coupled MILPs")),
    Device("fixing", {M + "windows._fix_by_costs": nothing}, MILPS[::-1]),
    Device("pinning", {M + "assembly.Assembly.pin_moved_items": nothing}, MILPS[:2]),
    Device("stops", {M + "window_bounds._stops": lambda *_: np.empty(0)}, MILPS[::-1]),
    Device("rough first", {M + "windows.WindowedAdversary._first_gap": 0.0}, MILPS[1:]),
    Device("few cuts", {"solvers.highs._FEW_CUTS": {}}, (*MILPS, "coupled MILPs")),
    Device("neighbourhoods", {"solvers.highs._NEIGHBOURHOODS": {}}, ("sectors", "MILPs, 200 items", "polyhedral sizes")),
    Device("size windows", {"methods.sizes.polyhedra._MOST_WINDOWS": 1}, ("polyhedral sizes",)),
    Device("size rough", {"methods.sizes.cutting._FIRST_GAP": 0}, ("polyhedral sizes", "interval sizes")),
    Device("all heads", {"methods.combinatorial.polynomial._QUADRATIC_UP_TO": math.inf}, ("intervals",)),
    Device("explore", {"modelling.relaxed_block._PROBES": 0}, ("blocks",)),
    Device("few pieces", {"modelling.relaxed_block._FEW_PIECES": 0}, ("blocks",)),
    Device("restarts", {"solvers.highs._NO_RESTARTS": {}}, ("blocks",)),
]
DEVICES = {device.name: device for device in _ALL}
