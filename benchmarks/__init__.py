"""Measurements of speed, memory and agreement. Run each as `python -m benchmarks.NAME`."""
