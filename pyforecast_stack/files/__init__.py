"""A file or an untidy sheet to a tidy table; and writing."""
