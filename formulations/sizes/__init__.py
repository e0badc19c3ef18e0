"""The adversary's MILPs when he picks the items' sizes too."""
