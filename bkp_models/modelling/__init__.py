"""Pyomo for users: the models that they inspect and extend, the master that solves theirs, and PyROS."""
