"""The adversaries that pick sizes too: `boxes` for intervals and products of sizes, `polyhedra` for the rest."""
