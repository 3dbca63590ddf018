"""The two-layer alpha model: regressions on nested windows, and a regression on their forecasts."""

from pyforecast_stack.models.alpha.model import Alpha

__all__ = ["Alpha"]
