"""The fast adversaries, which branch on the follower's threshold λ before anything else.

Sets that charge item by item:  pricing → relaxation → core (flips, meeting; window_milp), run by `separable`.
Sets that couple the items:     separation → pattern_lp, run by `conflicts`,
and for hulls of few vertices: cells, run by `hull`.
"""
