"""The fast adversaries, which branch on the follower's threshold λ before anything else.

| Sets                     | Search      | Built on                                                      |
|--------------------------|-------------|---------------------------------------------------------------|
| charging item by item    | `separable` | pricing, relaxation, core, states, meeting, window_milp       |
| coupling the items       | `conflicts` | pattern_lp, centring, descent, perspective                    |
| hulls of few vertices    | `hull`      | cells                                                         |
"""
