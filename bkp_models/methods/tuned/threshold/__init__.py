"""The fast adversaries, which search over the follower's threshold λ and the side of it that each item takes.

| Sets                                        | Search      | Built on                                |
|---------------------------------------------|-------------|-----------------------------------------|
| charging item by item                       | `separable` | the other files                         |
| ellipsoids, most hulls, and dense polytopes | `demands`   | the files of that package               |
| sparse polytopes                            | `conflicts` | pattern_lp                              |
| hulls of few vertices and many items        | `hull`      | cells                                   |
"""
