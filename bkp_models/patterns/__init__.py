"""The feasibility subproblems, one file for each kind of set: does some member reach a pattern?

Searches and MILPs only propose patterns. Each is realised or refuted here, or the solve ends with an error.
"""
