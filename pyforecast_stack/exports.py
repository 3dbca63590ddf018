"""Where each public name lives, so that it is imported only when it is used."""

from __future__ import annotations

import importlib
from typing import Any

_MODULES = {
    "api": "cross_validate fit forecast",
    "data.reading": "read_series",
    "errors": "FitError ForecastError ForecastWarning InputError SetupError",
    "evaluation.bands": "errors_by_band",
    "evaluation.diebold_mariano": "diebold_mariano",
    "evaluation.fets_analysis": "feature_coverage selection_accuracy",
    "evaluation.ranks": "compare_with_best friedman_test oracle_study",
    "evaluation.scores": "evaluate",
    "evaluation.stationarity": "kpss_shares",
    "experiments.analysis": "analyze_runs",
    "experiments.runner": "run_experiment",
    "features.table": "extract_features",
    "fitted": "Fitted load",
    "models.alpha": "Alpha",
    "models.arima": "ARIMA",
    "models.base": "LocalModel Series SeriesForecast",
    "models.baselines": "Drift ETS HoltWinters NNETAR Naive STLM SeasonalNaive TBATS Theta",
    "models.boosted": "LightGBM",
    "models.custom": "PythonFunction RFunction StatsForecastModel",
    "models.dhr": "DHR",
    "models.fets.model": "FETS",
    "models.fets.simulation": "simulate_ets",
    "models.fets.training": "train_fets",
    "models.lags": "LagRegression",
    "models.lesst": "LESST",
    "models.networks.lstm": "LSTM",
    "models.networks.mlp": "MLP",
    "models.simple": "Croston Naive2 SeasonalAverage",
    "models.structural": "Structural",
    "planning": "plan train_combiner",
    "presets.auto": "Auto",
    "presets.papers": "Demand OriginalFFORMA Weekly",
    "report.fets_plots": "plot_coverage plot_importance",
    "report.forecast_plots": "plot_forecast plot_members plot_weights",
    "report.score_plots": "plot_error_boxes plot_errors_by_step plot_ranks",
    "stacking.averages": "Mean Median",
    "stacking.combiner": "Candidates Combiner Validation",
    "stacking.fforma": "FFORMA",
    "stacking.greedy": "Greedy",
    "stacking.lasso": "Lasso",
    "stacking.pretrained": "Pretrained",
    "stacking.ranked": "Best InverseError Top",
    "stacking.selector": "ForestSelector",
    "stacking.stack": "Stack",
}
HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

MODEL_NAMES = {
    "auto": "Auto",
    "weekly": "Weekly",
    "demand": "Demand",
    "fforma": "OriginalFFORMA",
    "fets": "FETS",
    "lesst": "LESST",
    "alpha": "Alpha",
    "theta": "Theta",
    "ets": "ETS",
    "arima": "ARIMA",
    "dhr": "DHR",
    "tbats": "TBATS",
    "stlm": "STLM",
    "nnetar": "NNETAR",
    "holt_winters": "HoltWinters",
    "croston": "Croston",
    "naive": "Naive",
    "snaive": "SeasonalNaive",
    "naive2": "Naive2",
    "drift": "Drift",
    "seasonal_average": "SeasonalAverage",
    "regression": "LagRegression",
    "lstm": "LSTM",
    "mlp": "MLP",
    "lightgbm": "LightGBM",
    "structural": "Structural",
}
COMBINER_NAMES = {
    "mean": "Mean",
    "median": "Median",
    "lasso": "Lasso",
    "fforma": "FFORMA",
    "greedy": "Greedy",
    "best": "Best",
    "top": "Top",
    "inverse": "InverseError",
    "selector": "ForestSelector",
}


def public(name: str) -> Any:
    """The public object called `name`. Raises KeyError if there is none."""
    return getattr(importlib.import_module(f"{__package__}.{HOMES[name]}"), name)
