"""Scenario blocks: the variables in the list `packing` fill up one after the other.

A formulation is a function `(block, packing)`. The capacity row is not its business.
"""
