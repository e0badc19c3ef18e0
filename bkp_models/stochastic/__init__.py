"""The stochastic problem, in which chance picks the profits (Buchheim, Henke and Irmai, 2022)."""
