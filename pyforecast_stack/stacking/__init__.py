"""Stacks, their combiners, and intervals from out-of-sample errors."""
