"""The polynomial algorithms of Buchheim and Henke (2022), as the paper states them.

    listed.py     section 2 and Theorem 2: certain profits, and a finite list of scenarios
    interval.py   Algorithms 1 and 2, with Remark 7: intervals
    hull.py       Remark 20: the convex hull of a few vertices

The MILPs are checked against these algorithms, so the two share nothing but the problem's definition.
"""
