"""Any regressor on a series' own lags."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pyforecast_stack.core import calendar_terms
from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.errors import FitError, InputError
from pyforecast_stack.core.metrics import average
from pyforecast_stack.core.model import LocalModel, Series, SeriesForecast
from pyforecast_stack.core.trees import State
from pyforecast_stack.models.learners import check_learner, make_learner
from pyforecast_stack.models.learners.freezing import freeze, thaw

_LEAST_ROWS = 8
_CYCLES = 8


@dataclass(frozen=True)
class LagRegression(LocalModel):
    """A regression of each series on its lags, the calendar and the regressors.

    Inputs are the lags, their mean and median, the time of day, the weekday, the month
    (given two years of history) and holidays. It forecasts recursively, as many steps at a time
    as its shortest lag allows. A linear learner keeps its coefficients for later origins.

    Parameters
    ----------
    learner : str or scikit-learn regressor
        ``"ols"``, ``"lasso"``, ``"huber"``, ``"gradient_boosting"``, ``"xgboost"``,
        ``"lightgbm"``, ``"random_forest"``, or any regressor. A name is also its column.
    lags : list of int, optional
        By default the last eight cycles of the longest period that fits, or lags 1 to 8.
    country : str, optional
        Whose public holidays to mark: an ISO code such as ``"US"`` or ``"DE-NW"``.
    """

    name: ClassVar[str] = "regression"
    uses_calendar: ClassVar[bool] = True

    learner: Any = "ols"
    lags: tuple[int, ...] | None = None
    country: str | None = None

    @property
    def label(self) -> str:
        named = isinstance(self.learner, str) and self.learner != "lightgbm"
        return self.alias or (self.learner if named else self.name)

    @property
    def uses_regressors(self) -> bool:
        return True

    def warm_up(self, compiled: bool) -> None:
        make_learner(self.learner, 0)

    def check(self) -> None:
        check_learner(self.learner)
        calendar_terms.check_country(self.country)
        lags = np.atleast_1d((1,) if self.lags is None else self.lags)
        if not (lags.dtype.kind == "i" and len(lags) and lags.min() > 0):
            raise InputError(f"LagRegression: lags is {self.lags!r}. Give a list such as [1, 7].")

    def forecast_series(self, series: Series, h: int, levels: tuple[float, ...]) -> SeriesForecast:
        size, parameters, caught = len(series.values), series.parameters, []
        learned = parameters or self._preparation(series, h)
        lags, centre, scale = learned["lags"], learned["centre"], learned["scale"]
        values = np.append((series.values - centre) / scale, np.zeros(h))
        known = self._known_in_advance(series, learned, size + h)
        rows = np.arange(learned["first_row"], size)
        inputs = _inputs(values, known, rows, lags)
        if parameters:
            learner, name = thaw({**parameters["learner"], "kind": "linear"}), parameters["name"]
        else:
            learner = make_learner(self.learner, series.seed)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                learner.fit(inputs, values[rows] - inputs[:, 0])
            name = type(learner).__name__
            # Trees for every series and window would take far more memory than the data.
            frozen = freeze(learner) if _is_linear(learner) else {}
            if frozen.get("kind") == "linear":
                parameters = learned | {"learner": frozen, "name": name}
        fitted = np.full(size, np.nan)
        fitted[rows] = _predict(learner, inputs)
        for start in range(size, size + h, lags[0]):
            block = np.arange(start, min(start + lags[0], size + h))
            values[block] = _predict(learner, _inputs(values, known, block, lags))
        return SeriesForecast(
            values[size:] * scale + centre,
            fitted=fitted * scale + centre,
            description=f"{name} on lags {', '.join(map(str, lags))}",
            notes=[("learner", " ".join(str(one.message).split())) for one in caught[:1]],
            parameters=parameters,
        )

    def _preparation(self, series: Series, h: int) -> State:
        """The lags, the cycles of the calendar, and the scales of the values and regressors."""
        size, lags = len(series.values), self._lags(series, h)
        # Where waiting for the longest lag would cost many rows, the others' mean stands in.
        usable = lags if self.lags is not None else lags[lags <= max(size // 4, lags[0])]
        past = np.empty((size, 0)) if series.regressors is None else series.regressors[:size]
        return {
            "lags": lags,
            "first_row": usable[-1],
            "centre": series.values.mean(),
            "scale": series.values.std() or 1.0,
            "cycles": () if series.times is None else calendar_terms.cycles_in(series.times[:size]),
            "regressor_centres": past.mean(0),
            "regressor_scales": past.std(0) + (np.ptp(past, 0) == 0),
        }

    def _lags(self, series: Series, h: int) -> IntArray:
        size = len(series.values)
        if self.lags is not None:
            lags = np.unique(self.lags)
            if lags[-1] > size - _LEAST_ROWS:
                raise FitError(f"lag {lags[-1]} needs {lags[-1] + _LEAST_ROWS} values, not {size}")
            return lags
        longest = min(size - _LEAST_ROWS, 2 * size // 3)
        for period in (*reversed(series.periods), 1.0):
            lags = (period * np.arange(1, _CYCLES + 1)).round().astype(np.int64)
            if len(lags := lags[lags <= longest]) >= (2 if period > series.periods[0] else 1):
                # A shorter period's lags help only while they reach observed values.
                return np.union1d(
                    lags, [one for one in map(round, series.periods) if h <= one < period]
                ).astype(np.int64)
        raise FitError(f"it needs more than {_LEAST_ROWS} values, and the series has {size}")

    def _known_in_advance(self, series: Series, learned: State, length: int) -> FloatArray:
        columns, cycles = [np.empty((length, 0))], learned["cycles"]
        if series.times is not None:
            for cycle, phase in zip(
                cycles, calendar_terms.phases(series.times, cycles).T, strict=True
            ):
                if cycle == "day":
                    columns += [phase[:, None], calendar_terms.waves(phase[:, None], 3)]
                elif cycle == "week":
                    columns.append(np.eye(7)[(phase * 7 + 1e-9).astype(int), 1:])
                else:
                    columns.append(np.eye(12)[series.times.astype("M8[M]").astype(int) % 12, 1:])
            if self.country:
                columns.append(calendar_terms.holiday_flags(series.times, self.country)[:, None])
        if series.regressors is not None:
            centred = series.regressors - learned["regressor_centres"]
            columns.append(centred / learned["regressor_scales"])
        return np.hstack(columns)


def _is_linear(learner: Any) -> bool:
    return getattr(learner, "coef_", None) is not None


def _predict(learner: Any, inputs: FloatArray) -> FloatArray:
    """The learner gives the distance from the lags' mean, so that trees can follow a level."""
    return inputs[:, 0] + np.ravel(learner.predict(inputs))


def _inputs(values: FloatArray, known: FloatArray, rows: IntArray, lags: IntArray) -> FloatArray:
    earlier = rows[:, None] - lags
    lagged = np.where(earlier >= 0, values[np.maximum(earlier, 0)], np.nan)
    lagged = np.where(earlier >= 0, lagged, average(lagged)[:, None])
    base = lagged.mean(axis=1, keepdims=True)
    middle = np.median(lagged, axis=1, keepdims=True)
    return np.hstack([base, lagged[:, :-1] - base, middle - base, known[rows]])
