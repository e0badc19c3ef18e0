"""Adversaries that pick sizes too: `boxes` for intervals and products, `polyhedra` for the rest."""
