"""The ways to solve an instance. `table` lists them, and makes the choice of `auto`."""
