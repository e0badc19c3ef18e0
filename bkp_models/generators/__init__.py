"""Seeded random instances, and reductions whose answers are known."""
