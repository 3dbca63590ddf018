"""Parameters and learned values as plain data, for the cache and for saved models."""
