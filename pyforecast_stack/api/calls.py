"""The three calls that make forecasts."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypedDict, Unpack

from pyforecast_stack.api.fitted import Fitted
from pyforecast_stack.api.forecaster import Forecaster, Learned
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.limits import check_horizon
from pyforecast_stack.core.model import Model
from pyforecast_stack.evaluation.backtest import Backtest, backtest
from pyforecast_stack.evaluation.bounds import limits_of
from pyforecast_stack.evaluation.diagnostics import naming_series, notes_on, warn_about
from pyforecast_stack.execution.fitting import learn
from pyforecast_stack.execution.run import Note, Run
from pyforecast_stack.stacking.names import as_models
from pyforecast_stack.stacking.predictive import Wanted
from pyforecast_stack.tables.dataset import Dataset, to_dataset
from pyforecast_stack.tables.frames import to_pandas

Levels = float | Sequence[float] | None


class Options(TypedDict, total=False):
    """The keywords that `forecast`, `fit` and `cross_validate` share."""

    freq: Any
    season_length: float | Sequence[float] | None
    regressors: Sequence[str] | None
    point: str | None
    bounds: Sequence[Any] | None
    seed: int
    n_jobs: int | None
    executor: str
    cache: str | os.PathLike[str] | None
    progress: bool | None
    time_limit: float | None
    fit_timeout: float | None
    fallback: bool
    compiled: bool


def forecast(
    df: Any,
    h: int,
    model: Any = "auto",
    *,
    level: Levels = None,
    quantiles: Levels = None,
    X_df: Any = None,
    **options: Unpack[Options],
) -> Any:
    """Forecast every series `h` steps ahead.

    Parameters
    ----------
    df : DataFrame, Series or array
        A pandas or polars table with ``unique_id``, ``ds`` and ``y``, or one series.
    h : int
        The horizon, in steps.
    model : str, Model or list of them
        A short name, a model, a function of ``(y, h)`` or a statsforecast model.
    level : list of float, optional
        Levels of the intervals, in percent.
    X_df : DataFrame, optional
        ``unique_id``, ``ds`` and the regressors' values over the horizon.
    freq : str, optional
        Such as ``"MS"``, ``"weekly"`` or ``"15min"``. Inferred from the dates.
    season_length : float or list of float, optional
        Seasonal periods, which may be fractional. Inferred from the frequency.
    regressors : list of str, optional
        The columns of `df` that are known in advance. By default those of `X_df`; without it,
        none in `forecast`, and every other numeric column in `fit` and `cross_validate`.
    seed : int, default 0
    n_jobs : int, optional
        How many cores to use; all by default.
    executor : str, default "local"
        ``"ray"`` spreads the work over a Ray cluster.
    cache : path, optional
        A folder that keeps each fit, so that it is never done again.
    progress : bool, optional
        Whether to show a progress bar; by default only on a terminal.
    time_limit : float, optional
        Seconds for the whole call, with the model ``auto``.
    fit_timeout : float or None, default 600
        Seconds after which one fit to one series is stopped.
    fallback : bool, default True
        Whether seasonal naive stands in for a failed fit. If not, it raises `FitError`.
    compiled : bool, default True
        Whether R's optimisers get compiled objectives. False runs stock R.

    Returns
    -------
    DataFrame
        ``unique_id``, ``ds``, and for each model ``<name>``, ``<name>-lo-80``, ``<name>-hi-80``.

    Warns
    -----
    ForecastWarning
        Once, if anything was repaired or fell back. Its ``diagnostics`` lists every event.
    """
    if X_df is None and options.get("regressors") is None:
        options["regressors"] = ()
    forecaster = train(df, h, model, level, X_df, options, quantiles)
    table = forecaster.predict()
    warn_about(forecaster.run.notes, forecaster.dataset)
    return table


def fit(
    df: Any,
    h: int,
    model: Any = "auto",
    *,
    level: Levels = None,
    quantiles: Levels = None,
    X_df: Any = None,
    **options: Unpack[Options],
) -> Fitted:
    """Train models, to forecast from, inspect and save.

    The arguments are those of `forecast`. `level` and `X_df` become the defaults of
    `Fitted.predict`.
    """
    forecaster = train(df, h, model, level, X_df, options, quantiles)
    if not forecaster.awaits_regressors:
        forecaster.fit_history()
    forecaster.run.deadline = math.inf
    warn_about(forecaster.run.notes, forecaster.dataset)
    return Fitted(forecaster, warned=True)


def cross_validate(
    df: Any,
    h: int,
    model: Any = "auto",
    *,
    n_windows: int = 1,
    step_size: int | None = None,
    level: Levels = None,
    quantiles: Levels = None,
    X_df: Any = None,
    **options: Unpack[Options],
) -> Any:
    """Backtest models on the last values of every series, refitting them before each window.

    The other arguments are those of `forecast`. Regressors take their values in each window from
    `df`, so `X_df` serves only to name them.

    Parameters
    ----------
    n_windows : int
        How many windows of `h` values there are.
    step_size : int, optional
        Steps between the windows' cutoffs; `h` by default.

    Returns
    -------
    DataFrame
        As `forecast`, with ``cutoff`` and the actual ``y``. Missing actuals have no row.
    """
    done = run_backtest(df, h, model, n_windows, step_size, level, X_df, options, quantiles)
    warn_about(done.run.notes, done.dataset)
    return done.table


def run_backtest(
    df: Any,
    h: int,
    model: Any,
    n_windows: int,
    step_size: int | None,
    level: Levels,
    X_df: Any,
    options: Options,
    quantiles: Levels = None,
) -> Backtest:
    """`cross_validate` without the warning."""
    models, wanted = choose_models(model, options), choose_wanted(level, quantiles, options)
    dataset, run = prepare(df, h, X_df, options)
    with naming_series(dataset):
        return backtest(dataset, models, h, wanted, n_windows, step_size, run)


def train(
    df: Any,
    h: int,
    model: Any,
    level: Levels,
    X_df: Any,
    options: Options,
    quantiles: Levels = None,
) -> Forecaster:
    """`fit` without the local models' last fits, and without the warning."""
    models, wanted = choose_models(model, options), choose_wanted(level, quantiles, options)
    dataset, run = prepare(df, h, X_df, options)
    if X_df is not None:
        dataset = dataset.with_future(X_df, h)
    limits_of(dataset, wanted)
    with naming_series(dataset):
        models = tuple(one.resolve(dataset.panel, h, run) for one in models)
        states = [learn(one, dataset.panel, h, run) for one in models]
    return Forecaster(Learned(dataset, int(h), models, states, wanted), run, dataset)


def choose_wanted(level: Levels, quantiles: Levels, options: Options) -> Wanted:
    return Wanted().changed(level, quantiles, options.get("point"), options.get("bounds"))


def choose_models(model: Any, options: Options) -> tuple[Model, ...]:
    """The models, with the call's time limit given to those that take one."""
    models, limit = as_models(model), options.get("time_limit")
    if limit is None:
        return models
    if not any(hasattr(one, "time_limit") for one in models):
        raise InputError("`time_limit=` is for the model auto. For others, use `fit_timeout=`.")
    changes: Any = {"time_limit": limit}
    return tuple(replace(one, **changes) if hasattr(one, "time_limit") else one for one in models)


def prepare(df: Any, h: int, X_df: Any, options: Options) -> tuple[Dataset, Run]:
    """The checked table, and a run that starts with the notes on it."""
    if unknown := sorted(set(options) - set(Options.__annotations__)):
        known = ", ".join(Options.__annotations__)
        raise TypeError(
            f"Unexpected keyword {unknown[0]!r}. The keywords are: level, X_df, {known}."
        )
    settings: dict[str, Any] = {
        key: value for key, value in options.items() if key not in ("time_limit", "point", "bounds")
    }
    reading = {key: settings.pop(key, None) for key in ("freq", "season_length", "regressors")}
    run = Run(**settings)
    check_horizon(h)
    if reading["regressors"] is None and X_df is not None:
        reading["offered"] = list(to_pandas(X_df))
    dataset = to_dataset(df, **reading)
    check_horizon(h, len(dataset.panel))
    run.notes += notes_on(dataset)
    for names, role in (
        (dataset.regressor_names, "Regressors, taken as known in advance"),
        (dataset.covariate_names, "Not regressors, as their future values were not given"),
    ):
        if names:
            run.notes.append(
                Note(-1, "", 0, "regressors", f"{role}: {', '.join(map(str, names))}.")
            )
    return dataset, run
