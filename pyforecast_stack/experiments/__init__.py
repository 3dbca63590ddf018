"""Grids and searches of backtests, their folders, and their analysis."""
