"""Exact numbers, piecewise linear curves, time limits, errors and the disk: all that knows no knapsack."""
