"""R's forecasting models from Python: the same numbers, faster, selected and combined.

>>> import pyforecast_stack as pfs
>>> pfs.forecast(pfs.read_series("sales.xlsx"), h=13, level=[80, 95])  # doctest: +SKIP
"""

from typing import TYPE_CHECKING, Any

from pyforecast_stack import exports
from pyforecast_stack.version import __version__

if TYPE_CHECKING:
    from pyforecast_stack.api import cross_validate, fit, forecast
    from pyforecast_stack.data.reading import read_series
    from pyforecast_stack.errors import (
        FitError,
        ForecastError,
        ForecastWarning,
        InputError,
        SetupError,
    )
    from pyforecast_stack.evaluation.scores import evaluate
    from pyforecast_stack.fitted import Fitted
    from pyforecast_stack.models.base import LocalModel, Series, SeriesForecast
    from pyforecast_stack.models.baselines import (
        ARIMA,
        ETS,
        NNETAR,
        STLM,
        TBATS,
        Drift,
        HoltWinters,
        Naive,
        SeasonalNaive,
        Theta,
    )
    from pyforecast_stack.models.custom import PythonFunction, RFunction, StatsForecastModel
    from pyforecast_stack.models.dhr import DHR
    from pyforecast_stack.models.simple import Croston, Naive2
    from pyforecast_stack.presets import Auto
    from pyforecast_stack.saving import load
    from pyforecast_stack.stacking.averages import Mean, Median
    from pyforecast_stack.stacking.combiner import Candidates, Combiner, Validation
    from pyforecast_stack.stacking.lasso import Lasso
    from pyforecast_stack.stacking.stack import Stack

__all__ = [
    "ARIMA",
    "DHR",
    "ETS",
    "NNETAR",
    "STLM",
    "TBATS",
    "Auto",
    "Candidates",
    "Combiner",
    "Croston",
    "Drift",
    "FitError",
    "Fitted",
    "ForecastError",
    "ForecastWarning",
    "HoltWinters",
    "InputError",
    "Lasso",
    "LocalModel",
    "Mean",
    "Median",
    "Naive",
    "Naive2",
    "PythonFunction",
    "RFunction",
    "SeasonalNaive",
    "Series",
    "SeriesForecast",
    "SetupError",
    "Stack",
    "StatsForecastModel",
    "Theta",
    "Validation",
    "__version__",
    "cross_validate",
    "evaluate",
    "fit",
    "forecast",
    "load",
    "read_series",
]


def __getattr__(name: str) -> Any:
    if name not in exports.HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return exports.public(name)


def __dir__() -> list[str]:
    return list(__all__)
