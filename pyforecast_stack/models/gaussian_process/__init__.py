"""Gaussian processes with structural kernels, averaged under a prior learned on the panel."""

from pyforecast_stack.models.gaussian_process.model import Structural

__all__ = ["Structural"]
