"""Summing series over the levels of a hierarchy, and making their forecasts add up."""
