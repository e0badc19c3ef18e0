"""What the tests and the benchmarks share: seeded instances and models, and independent answers for them."""
