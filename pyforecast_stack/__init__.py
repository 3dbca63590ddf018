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
    from pyforecast_stack.evaluation.bands import errors_by_band
    from pyforecast_stack.evaluation.diebold_mariano import diebold_mariano
    from pyforecast_stack.evaluation.fets_analysis import feature_coverage, selection_accuracy
    from pyforecast_stack.evaluation.ranks import compare_with_best, friedman_test, oracle_study
    from pyforecast_stack.evaluation.scores import evaluate
    from pyforecast_stack.evaluation.stationarity import kpss_shares
    from pyforecast_stack.experiments.analysis import analyze_runs
    from pyforecast_stack.experiments.runner import run_experiment
    from pyforecast_stack.features.table import extract_features
    from pyforecast_stack.fitted import Fitted, load
    from pyforecast_stack.models.alpha import Alpha
    from pyforecast_stack.models.arima import ARIMA
    from pyforecast_stack.models.base import LocalModel, Series, SeriesForecast
    from pyforecast_stack.models.baselines import (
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
    from pyforecast_stack.models.boosted import LightGBM
    from pyforecast_stack.models.custom import PythonFunction, RFunction, StatsForecastModel
    from pyforecast_stack.models.dhr import DHR
    from pyforecast_stack.models.fets.model import FETS
    from pyforecast_stack.models.fets.simulation import simulate_ets
    from pyforecast_stack.models.fets.training import train_fets
    from pyforecast_stack.models.lags import LagRegression
    from pyforecast_stack.models.lesst import LESST
    from pyforecast_stack.models.networks.lstm import LSTM
    from pyforecast_stack.models.networks.mlp import MLP
    from pyforecast_stack.models.simple import Croston, Naive2, SeasonalAverage
    from pyforecast_stack.models.structural import Structural
    from pyforecast_stack.planning import plan, train_combiner
    from pyforecast_stack.presets.auto import Auto
    from pyforecast_stack.presets.papers import Demand, OriginalFFORMA, Weekly
    from pyforecast_stack.report.fets_plots import plot_coverage, plot_importance
    from pyforecast_stack.report.forecast_plots import plot_forecast, plot_members, plot_weights
    from pyforecast_stack.report.score_plots import (
        plot_error_boxes,
        plot_errors_by_step,
        plot_ranks,
    )
    from pyforecast_stack.stacking.averages import Mean, Median
    from pyforecast_stack.stacking.combiner import Candidates, Combiner, Validation
    from pyforecast_stack.stacking.fforma import FFORMA
    from pyforecast_stack.stacking.greedy import Greedy
    from pyforecast_stack.stacking.lasso import Lasso
    from pyforecast_stack.stacking.pretrained import Pretrained
    from pyforecast_stack.stacking.ranked import Best, InverseError, Top
    from pyforecast_stack.stacking.selector import ForestSelector
    from pyforecast_stack.stacking.stack import Stack

__all__ = [
    "ARIMA",
    "DHR",
    "ETS",
    "FETS",
    "FFORMA",
    "LESST",
    "LSTM",
    "MLP",
    "NNETAR",
    "STLM",
    "TBATS",
    "Alpha",
    "Auto",
    "Best",
    "Candidates",
    "Combiner",
    "Croston",
    "Demand",
    "Drift",
    "FitError",
    "Fitted",
    "ForecastError",
    "ForecastWarning",
    "ForestSelector",
    "Greedy",
    "HoltWinters",
    "InputError",
    "InverseError",
    "LagRegression",
    "Lasso",
    "LightGBM",
    "LocalModel",
    "Mean",
    "Median",
    "Naive",
    "Naive2",
    "OriginalFFORMA",
    "Pretrained",
    "PythonFunction",
    "RFunction",
    "SeasonalAverage",
    "SeasonalNaive",
    "Series",
    "SeriesForecast",
    "SetupError",
    "Stack",
    "StatsForecastModel",
    "Structural",
    "Theta",
    "Top",
    "Validation",
    "Weekly",
    "__version__",
    "analyze_runs",
    "compare_with_best",
    "cross_validate",
    "diebold_mariano",
    "errors_by_band",
    "evaluate",
    "extract_features",
    "feature_coverage",
    "fit",
    "forecast",
    "friedman_test",
    "kpss_shares",
    "load",
    "oracle_study",
    "plan",
    "plot_coverage",
    "plot_error_boxes",
    "plot_errors_by_step",
    "plot_forecast",
    "plot_importance",
    "plot_members",
    "plot_ranks",
    "plot_weights",
    "read_series",
    "run_experiment",
    "selection_accuracy",
    "simulate_ets",
    "train_combiner",
    "train_fets",
]


def __getattr__(name: str) -> Any:
    if name not in exports.HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return exports.public(name)


def __dir__() -> list[str]:
    return list(__all__)
