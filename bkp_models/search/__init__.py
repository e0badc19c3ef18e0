"""The leader's loop, the challenges that she puts to an adversary, and the state of a solve."""
