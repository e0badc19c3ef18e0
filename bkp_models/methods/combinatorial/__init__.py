"""Algorithms that need neither Pyomo nor a MILP. The MILP methods are checked against them."""
