"""The problem: an instance, its uncertainty sets, and what the follower does under given profits."""
