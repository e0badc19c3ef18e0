"""Assembling the blocks of `formulations` into models, and solving those. Importing it imports Pyomo."""
