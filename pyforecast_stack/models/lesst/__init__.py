"""Learning with subset stacking for time series."""

from pyforecast_stack.models.lesst.model import LESST

__all__ = ["LESST"]
