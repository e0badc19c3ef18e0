"""Pyomo blocks built from plain arrays, one formulation a file. Nothing here solves anything.

followers/   the follower's optimality conditions, over packing and ratio variables
sets/        the uncertainty sets, over each profit's position in its range
scenarios/   one scenario's curve in the leader's single-level model
"""

from formulations.followers import FollowerData

__all__ = ["FollowerData"]
