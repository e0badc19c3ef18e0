"""Users' Pyomo models: the blocks that go into them, and the loop that solves them."""
