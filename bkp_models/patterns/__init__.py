"""Deciding whether the adversary can reach a pattern, one file for each kind of set.

Searches and MILPs only propose patterns. None is believed until it has been realised here.
"""
