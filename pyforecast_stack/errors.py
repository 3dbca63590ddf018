"""The exceptions, under the path by which programs catch them and filter warnings."""

from pyforecast_stack.core.errors import (
    FitError,
    ForecastError,
    ForecastWarning,
    InputError,
    SetupError,
)

__all__ = ["FitError", "ForecastError", "ForecastWarning", "InputError", "SetupError"]
