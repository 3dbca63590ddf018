"""The three calls that make forecasts."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Unpack

from pyforecast_stack.api.fitted import Fitted
from pyforecast_stack.api.forecaster import Forecaster, Learned
from pyforecast_stack.api.options import (
    Levels,
    Options,
    choose_method,
    choose_models,
    choose_wanted,
    prepare,
)
from pyforecast_stack.evaluation.backtest import Backtest, Schedule, backtest
from pyforecast_stack.evaluation.bounds import limits_of
from pyforecast_stack.evaluation.diagnostics import naming_series, notes_on, warn_about
from pyforecast_stack.execution.fitting import learn
from pyforecast_stack.hierarchy.dataset import with_future
from pyforecast_stack.tables.dataset import Dataset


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
    quantiles : list of float, optional
        Probabilities, such as 0.5 and 0.95.
    X_df : DataFrame, optional
        ``unique_id``, ``ds`` and the regressors' values over the horizon.
    point : {"median", "mean"}, optional
        What the point forecast is. By default, the model's own choice.
    bounds : pair, optional
        The lowest and highest possible value: each a number, None, or a column with one value a
        series. By default a series that never was negative gets no negative forecast, except from
        a local model such as R's, whose numbers stay as they are.
    origin : {"value", "row", "table"}, default "value"
        Forecast after each series' last value, its last row even if blank, or the table's end.
    outliers : {"discount", "keep"}, optional
        Whether ``auto`` or a stack discounts odd values. R's baselines never change the data.
    freq : str, optional
        Such as ``"MS"``, ``"weekly"`` or ``"15min"``. Inferred from the dates.
    season_length : float or list of float, optional
        Seasonal periods, which may be fractional. Inferred from the frequency.
    regressors : list of str, optional
        The columns of `df` that are known in advance. By default those of `X_df`; without it,
        none in `forecast`, and every other numeric column in `fit` and `cross_validate`,
        which then warn.
    past_regressors : list of str, optional
        The columns that are known only up to the forecast origin.
    static : list of str, optional
        The columns with one value a series, such as its category.
    country : str, optional
        Whose public holidays matter: a code such as ``"DE-BY"``, or a column of such codes.
    events : DataFrame, optional
        ``event`` and ``ds``, and optionally ``unique_id`` and ``end``.
    hierarchy : str or list of lists, optional
        Levels whose sums are forecast too, and made to add up: ``"region/store * category"``, or
        ``[[], ["region"], ["region", "store"]]``.
    reconcile : {"auto", "bottom_up", "top_down", "ols", "wls", "mint"}
        How the forecasts of a hierarchy are made to add up.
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
        ``unique_id``, ``ds``, and for each model ``<name>``, ``<name>-lo-80``, ``<name>-hi-80``
        and ``<name>-q-95``.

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

    The arguments are those of `forecast`. `level`, `quantiles`, `point`, `bounds` and `X_df`
    become the defaults of `Fitted.predict`.
    """
    forecaster = train(df, h, model, level, X_df, options, quantiles)
    if not forecaster.awaits_regressors:
        forecaster.fit_history()
    if options.get("hierarchy") is not None:
        forecaster.assess_all()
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
    cutoffs: Any = None,
    refit: bool | int = True,
    level: Levels = None,
    quantiles: Levels = None,
    X_df: Any = None,
    **options: Unpack[Options],
) -> Any:
    """Backtest models on the last values of every series, or after given dates.

    The other arguments are those of `forecast`. Regressors take their values in each window from
    `df`, so `X_df` serves only to name them.

    Parameters
    ----------
    n_windows : int
        How many windows of `h` values there are.
    step_size : int, optional
        Steps between the windows' cutoffs; `h` by default.
    cutoffs : list of dates, optional
        The last date of each window's history, the same for all series. It takes the place of
        `n_windows` and `step_size`.
    refit : bool or int, default True
        Whether models are trained before every window, only the first, or every so many. In
        between they take in the new values as `Fitted.update` does.

    Returns
    -------
    DataFrame
        As `forecast`, with ``cutoff`` and the actual ``y``. Missing actuals have no row.
    """
    done = run_backtest(
        df, h, model, n_windows, step_size, level, X_df, options, quantiles, cutoffs, refit
    )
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
    cutoffs: Any = None,
    refit: bool | int = True,
) -> Backtest:
    """`cross_validate` without the warning."""
    models, wanted = choose_models(model, options), choose_wanted(level, quantiles, options)
    schedule, method = Schedule(n_windows, step_size, cutoffs, refit), choose_method(options)
    dataset, run = prepare(df, h, X_df, options)
    with naming_series(dataset):
        return backtest(dataset, models, h, wanted, schedule, run, method)


def train(
    df: Any,
    h: int,
    model: Any,
    level: Levels,
    X_df: Any,
    options: Options,
    quantiles: Levels = None,
    check: Callable[[Dataset, int], None] | None = None,
) -> Forecaster:
    """`fit` without the local models' last fits, and without the warning.

    `check` is given the dataset and `h` before any training, and may refuse them.
    """
    models, wanted = choose_models(model, options), choose_wanted(level, quantiles, options)
    method = choose_method(options)
    dataset, run = prepare(df, h, X_df, options)
    dataset.calendar.check_reach(int(dataset.panel.ends.max()), h)
    if X_df is not None:
        dataset = with_future(dataset, X_df, h)
        run.notes[:] = dict.fromkeys([*run.notes, *notes_on(dataset)])
    limits_of(dataset, wanted)
    if check:
        check(dataset, h)
    with naming_series(dataset):
        models = tuple(one.resolve(dataset.panel, h, run) for one in models)
        states = [learn(one, dataset.panel, h, run) for one in models]
    return Forecaster(Learned(dataset, int(h), models, states, wanted, method), run, dataset)
