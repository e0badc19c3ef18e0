"""Scenario generation, its separation problem, and the state of a solve."""
