"""Scenario blocks: `packing` is what the follower packs, in a given order, into `capacity`.

A formulation is a function `(block, packing, order)`. The capacity row is not its business.
"""
