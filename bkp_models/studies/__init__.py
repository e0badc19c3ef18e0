"""Questions that take many solves, or a variant of the problem: sweeps, averages and exclusions."""
