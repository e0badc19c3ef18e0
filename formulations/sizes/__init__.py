"""The adversary's MILPs that pick the items' sizes too."""
