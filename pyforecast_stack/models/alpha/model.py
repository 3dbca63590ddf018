"""The alpha model's parameters."""

from __future__ import annotations

import importlib
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.gaps import fill_gaps
from pyforecast_stack.core.model import LocalModel, Series, SeriesForecast
from pyforecast_stack.models.alpha.cuts import CUTS, Cut
from pyforecast_stack.models.learners import Learner, check_learner


@dataclass(frozen=True)
class Alpha(LocalModel):
    """Regressions on nested windows of lagged values, combined by a second regression.

    At an origin, the first layer fits one regression to each window and forecasts with it. That
    is repeated at earlier origins, where the outcome is known, and the second layer learns from
    those how to combine the windows. Sizes that are left out are chosen for each series' length.

    Parameters
    ----------
    n_windows : int, optional
        How many windows there are at each origin (η).
    n_origins : int, optional
        How many origins there are, the latest included (δ). The second layer has one row less.
        With 1, which a short series gets by default, the forecast is the windows' mean.
    window_size : int, optional
        Rows in the first window (ω). Nested window i has i times as many.
    step_size : int, default 1
        Steps between origins (σ).
    lags : int, optional
        How many past values are inputs (λ).
    strategy : {"recursive", "direct", "resampled"}
        How step k of the horizon is reached: by appending each forecast to the series, with
        inputs that are k steps old, or from every k-th value.
    first_layer, second_layer : str or regressor, default "ols"
        A learner's name or any scikit-learn regressor. ``"ols"`` is least squares with an
        intercept, of least norm where a window has fewer rows than inputs.
    windows : {"nested", "inclusive", "adjacent", "overlapping"} or callable
        How windows are cut. ``"inclusive"`` is nested with one more row in each, as in the
        thesis's tables. A function of ``(n_windows, window_size)`` returns a pair
        ``(far, near)`` for each: its rows run from `far` to `near` steps before the origin.
    covariate_lags : int, optional
        Lags of the columns that are known only up to the origin; 0 leaves them out. By default
        `lags` if that is given, and otherwise 1.
    regressor_lags : int, optional
        Lags of the regressors, which also enter with their value at the time to be forecast. By
        default `lags` if that is given, and otherwise 0.

    References
    ----------
    Aliu (2024), Unrolling Time. Master's thesis, University of Fribourg.
    """

    name: ClassVar[str] = "alpha"

    n_windows: int | None = None
    n_origins: int | None = None
    window_size: int | None = None
    step_size: int = 1
    lags: int | None = None
    strategy: str = "recursive"
    first_layer: Learner = "ols"
    second_layer: Learner = "ols"
    windows: str | Cut = "nested"
    covariate_lags: int | None = None
    regressor_lags: int | None = None

    @property
    def uses_regressors(self) -> bool:
        return True

    @property
    def uses_covariates(self) -> bool:
        return self.covariate_lags != 0

    def check(self) -> None:
        self.check_count("n_windows", "n_origins", "window_size", "step_size", "lags")
        self.check_count("covariate_lags", "regressor_lags", least=0)
        if self.step_size is None:
            raise InputError("Alpha: step_size is None. Use a whole number of at least 1.")
        self.check_choice("strategy", "recursive", "direct", "resampled")
        if not callable(self.windows):
            self.check_choice("windows", *CUTS)
        check_learner(self.first_layer)
        check_learner(self.second_layer)

    def warm_up(self, compiled: bool) -> None:
        importlib.import_module(f"{__package__}.horizons")

    def forecast_series(self, series: Series, h: int, levels: tuple[float, ...]) -> SeriesForecast:
        from pyforecast_stack.models.alpha.horizons import STRATEGIES

        notes = []
        if series.covariates is not None and (gaps := int(np.isnan(series.covariates).sum())):
            filled = [fill_gaps(column, series.periods) for column in series.covariates.T]
            series = replace(series, covariates=np.column_stack(filled))
            notes.append(("gap", f"Filled {gaps} missing value(s) of covariates by interpolation."))
        mean, plan = STRATEGIES[self.strategy](self, series, h)
        return SeriesForecast(np.array(mean), description=f"Alpha({plan})", notes=notes)
