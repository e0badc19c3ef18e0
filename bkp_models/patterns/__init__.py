"""The feasibility subproblems, one file for each kind of set: does some member reach a pattern?

Searches and MILPs only propose patterns. None is believed until a scenario that reaches it is found here.
"""
