"""Structural models, averaged by their likelihood under a prior that the panel teaches."""

from pyforecast_stack.models.gaussian_process.model import Structural

__all__ = ["Structural"]
