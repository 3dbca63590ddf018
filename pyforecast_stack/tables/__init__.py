"""A tidy table to a `Panel`, and results back to tables."""
