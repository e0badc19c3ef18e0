"""Everything that exists for speed. No plain solve runs any of it."""
