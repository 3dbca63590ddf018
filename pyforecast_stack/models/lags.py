"""Any regressor on a series' own lags."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from pyforecast_stack.core import calendar_terms
from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.errors import FitError, InputError
from pyforecast_stack.core.metrics import average
from pyforecast_stack.core.model import LocalModel, Series, SeriesForecast
from pyforecast_stack.core.parameters import ADDED
from pyforecast_stack.core.trees import State
from pyforecast_stack.models.learners import check_learner, make_learner
from pyforecast_stack.models.learners.freezing import freeze, thaw

_LEAST_ROWS = 8
_CYCLES = 8
# A profile's cycles and their half-life, chosen on validation windows of daily to 15-minute counts.
_PROFILE_CYCLES, _HALF_LIFE = 26, 6
# An effect is estimated only from four months of rows that have it.
_LEAST_DAYS = {"month_days": 120, "year_ago": 364 + 120}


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
    profile : bool
        Forecast the interquartile mean of the lags, which by default span 26 cycles, with more
        weight on recent ones. The learner then adds only the effects of holidays and regressors
        and, in daily data, of the day of the month and of the same days a year before.
    """

    name: ClassVar[str] = "regression"
    uses_calendar: ClassVar[bool] = True

    learner: Any = "ols"
    lags: tuple[int, ...] | None = None
    country: str | None = None
    profile: bool = field(default=False, kw_only=True, metadata=ADDED)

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
        self.check_choice("profile", True, False)
        lags = np.atleast_1d((1,) if self.lags is None else self.lags)
        if not (lags.dtype.kind == "i" and len(lags) and lags.min() > 0):
            raise InputError(f"LagRegression: lags is {self.lags!r}. Give a list such as [1, 7].")

    def forecast_series(self, series: Series, h: int, levels: tuple[float, ...]) -> SeriesForecast:
        size, parameters, caught = len(series.values), series.parameters, []
        learned = parameters or self._preparation(series, h)
        lags, centre, scale = learned["lags"], learned["centre"], learned["scale"]
        values = np.append((series.values - centre) / scale, np.zeros(h))
        known = self._known_in_advance(series, learned, size + h)
        if learned.get("month_days"):
            known = np.hstack([known, _day_of_month(series)])
        if learned.get("year_ago"):
            known = np.column_stack([known, _year_ago(series, values[:size], lags)])
        make_inputs = _profile_inputs if self.profile else _inputs
        rows = np.arange(learned["first_row"], size)
        base, inputs = make_inputs(values, known, rows, lags)
        if parameters:
            learner, name = thaw({**parameters["learner"], "kind": "linear"}), parameters["name"]
        else:
            learner = make_learner(self.learner, series.seed)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                learner.fit(inputs, values[rows] - base)
            name = type(learner).__name__
            # Trees for every series and window would take far more memory than the data.
            frozen = freeze(learner) if _is_linear(learner) else {}
            if frozen.get("kind") == "linear":
                parameters = learned | {"learner": frozen, "name": name}
        fitted = np.full(size, np.nan)
        # The learner gives the distance from the base, so that trees can follow a level.
        distances = np.ravel(learner.predict(inputs))
        # A profile's usual distance is a past drift, which recursion would add in every cycle.
        usual = np.median(distances) if self.profile else 0.0
        fitted[rows] = base + distances - usual
        for start in range(size, size + h, lags[0]):
            block = np.arange(start, min(start + lags[0], size + h))
            base, inputs = make_inputs(values, known, block, lags)
            values[block] = base + np.ravel(learner.predict(inputs)) - usual
        on = f"lags {', '.join(map(str, lags))}"
        return SeriesForecast(
            values[size:] * scale + centre,
            fitted=fitted * scale + centre,
            description=f"{name} on the profile of {on}" if self.profile else f"{name} on {on}",
            notes=[("learner", " ".join(str(one.message).split())) for one in caught[:1]],
            parameters=parameters,
        )

    def _preparation(self, series: Series, h: int) -> State:
        """The lags, the cycles of the calendar, and the scales of the values and regressors."""
        size, lags = len(series.values), self._lags(series, h)
        # Where waiting for the longest lag would cost many rows, the others' mean stands in.
        usable = lags if self.lags is not None else lags[lags <= max(size // 4, lags[0])]
        past = np.empty((size, 0)) if series.regressors is None else series.regressors[:size]
        cycles = () if series.times is None else calendar_terms.cycles_in(series.times[:size])
        effects = {}
        if self.profile and series.times is not None and "week" in cycles and "day" not in cycles:
            days = (series.times[size - 1] - series.times[0]) / np.timedelta64(1, "D")
            effects = {name: bool(days >= least) for name, least in _LEAST_DAYS.items()}
        return effects | {
            "lags": lags,
            "first_row": usable[-1],
            "centre": series.values.mean(),
            "scale": series.values.std() or 1.0,
            "cycles": cycles,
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
        count = _PROFILE_CYCLES if self.profile else _CYCLES
        for period in (*reversed(series.periods), 1.0):
            lags = (period * np.arange(1, count + 1)).round().astype(np.int64)
            if len(lags := lags[lags <= longest]) >= (2 if period > series.periods[0] else 1):
                if self.profile:
                    return lags
                # A shorter period's lags help only while they reach observed values.
                return np.union1d(
                    lags, [one for one in map(round, series.periods) if h <= one < period]
                ).astype(np.int64)
        raise FitError(f"it needs more than {_LEAST_ROWS} values, and the series has {size}")

    def _known_in_advance(self, series: Series, learned: State, length: int) -> FloatArray:
        columns, cycles = [np.empty((length, 0))], [] if self.profile else learned["cycles"]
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


def _inputs(
    values: FloatArray, known: FloatArray, rows: IntArray, lags: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Each row's base, which is the mean of its lags, and the learner's inputs."""
    earlier = rows[:, None] - lags
    lagged = np.where(earlier >= 0, values[np.maximum(earlier, 0)], np.nan)
    lagged = np.where(earlier >= 0, lagged, average(lagged)[:, None])
    base = lagged.mean(axis=1, keepdims=True)
    middle = np.median(lagged, axis=1, keepdims=True)
    return base[:, 0], np.hstack([base, lagged[:, :-1] - base, middle - base, known[rows]])


def _profile_inputs(
    values: FloatArray, known: FloatArray, rows: IntArray, lags: IntArray
) -> tuple[FloatArray, FloatArray]:
    """As `_inputs`. A column of zeros stands in where nothing is known in advance."""
    return _profile(values, rows, lags), known[rows] if known.size else np.zeros((len(rows), 1))


def _profile(values: FloatArray, rows: IntArray, lags: IntArray) -> FloatArray:
    """The mean of the middle half, by weight, of each row's lags. A row needs at least one."""
    earlier = rows[:, None] - lags
    lagged = values[np.maximum(earlier, 0)]
    weights = (earlier >= 0) * 0.5 ** (np.arange(len(lags)) / _HALF_LIFE)
    order = np.argsort(lagged, axis=1)
    reached = np.cumsum(np.take_along_axis(weights, order, axis=1), axis=1)
    middle = np.diff(np.clip(reached / reached[:, -1:], 0.25, 0.75), prepend=0.25)
    return 2 * (middle * np.take_along_axis(lagged, order, axis=1)).sum(axis=1)


def _day_of_month(series: Series) -> FloatArray:
    assert series.times is not None
    months = series.times.astype("M8[M]")
    start, end = months.astype("M8[D]"), (months + 1).astype("M8[D]")
    phase = (series.times.astype("M8[D]") - start) / (end - start)
    return calendar_terms.waves(phase[:, None], 3)


def _year_ago(series: Series, values: FloatArray, lags: IntArray) -> FloatArray:
    """The distance from the profile 52 weeks before each day, or 0 where it is unknown."""
    assert series.times is not None
    days = series.times.astype("M8[D]")
    rows, distances = np.arange(lags[0], len(values)), np.zeros(len(days))
    distances[rows] = values[rows] - _profile(values, rows, lags)
    year_ago = days - np.timedelta64(364, "D")
    places = np.searchsorted(days, year_ago)
    # Dates move by a day or two against the weeks, so the neighbouring days count as well.
    return np.convolve(distances, [0.2, 0.6, 0.2], "same")[places] * (days[places] == year_ago)
