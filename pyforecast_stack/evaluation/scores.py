"""Scoring a table of forecasts."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyforecast_stack.core import metrics as measures
from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.distribution import pinball
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Request
from pyforecast_stack.evaluation.cases import Cases, quantile_columns, to_cases
from pyforecast_stack.evaluation.levels import dataset_for
from pyforecast_stack.execution.fitting import forecast_all
from pyforecast_stack.execution.run import Run
from pyforecast_stack.hierarchy.dataset import Hierarchical
from pyforecast_stack.models.simple import Naive2
from pyforecast_stack.tables.dataset import Dataset

_PLAIN = ("smape", "smape_suilin", "mae", "mse", "rmse", "rrse", "mape", "r2", "bias")
_POOLED = ("rmse", "rrse", "r2")
_WEIGHTED = ("wape", "wql")
METRICS = (*_PLAIN, "mase", "rmsse", "wape", "owa", "msis", "coverage")
QUANTILE_METRICS = ("sql", "wql", "crps")


def evaluate(
    forecasts: Any,
    df: Any,
    metrics: str | Sequence[str] = ("smape", "mase"),
    *,
    by: str | None = None,
    statistic: str = "mean",
    freq: Any = None,
    season_length: float | Sequence[float] | None = None,
) -> Any:
    """Score forecasts, with a row for each metric and a column for each model.

    Each series is scored in each window, and the windows are averaged; RMSE, RRSE and R² take all
    of a series' windows together. WAPE and WQL add up the losses of all series in a window and
    divide by the sum of their absolute actuals, so large series count for more. A score that is
    undefined, such as the MASE of a constant series, is NaN and is left out of the overall figure.

    Parameters
    ----------
    forecasts : DataFrame
        From `cross_validate`, or from `forecast` if `df` covers its dates or it has a column `y`.
    df : DataFrame
        The data. Scaled metrics take their scale from the part before each cutoff.
    metrics : list of str
        Of the point forecasts: ``smape`` (0–200), ``smape_suilin``, ``mase``, ``rmsse``, ``owa``
        (against M4's Naive2), ``mae``, ``mse``, ``rmse``, ``rrse``, ``mape`` (percent), ``wape``
        (a fraction), ``r2`` and ``bias`` (forecast minus actual).

        Of each level of the intervals: ``msis`` and ``coverage`` (0–1).

        Of the quantiles, or without any of the intervals' ends: ``crps`` is twice their mean
        pinball loss, which nears the true CRPS when they are many and evenly spaced. ``sql``
        scales it as MASE does, and ``wql``, also known as the scaled CRPS, as WAPE does.
    by : {None, "series", "step", "level"}
        Overall, for each series, for each step of the horizon, or for each level of a hierarchy.
        A hierarchy is recognised by the forecasts' level columns, and `df` is summed to match.
    statistic : {"mean", "median"}
        How series are summed up.
    freq, season_length
        As for `forecast`. The shortest period, rounded, is the lag of the scales and of Naive2.
    """
    dataset = dataset_for(forecasts, df, freq=freq, season_length=season_length)
    return score(forecasts, dataset, metrics, by=by, statistic=statistic)


def score(
    forecasts: Any,
    dataset: Dataset,
    metrics: str | Sequence[str],
    *,
    by: str | None = None,
    statistic: str = "mean",
) -> Any:
    """`evaluate` for data that has been read."""
    names = check_request(metrics, by, statistic)
    cases = to_cases(forecasts, dataset)
    if not cases.models:
        raise InputError("The forecasts have no model's column. Pass the table of forecasts first.")
    groups, levels = np.zeros(len(dataset.ids), dtype=np.int64), []
    if by == "level":
        if not isinstance(dataset, Hierarchical):
            raise InputError(
                "`by='level'` needs forecasts made with `hierarchy=`, and data with the same "
                "level columns."
            )
        groups, names_of_levels = dataset.structure.level_of, dataset.structure.level_names
        levels = [names_of_levels[one] for one in np.unique(groups[cases.history.numbers])]
    scorer = _Scorer(cases, by, statistic, groups)
    rows = {label: values for name in names for label, values in scorer.rows(name)}
    scores = np.stack(list(rows.values()), axis=1)  # (groups, metrics, models)
    columns = {
        "metric": list(rows) * len(scores),
        **{model: scores[:, :, place].ravel() for place, model in enumerate(cases.models)},
    }
    if by == "series":
        return dataset.table(np.repeat(np.unique(cases.history.numbers), len(rows)), {}, columns)
    labels = levels or range(1, len(scores) + 1)
    return dataset.frame(({by: [one for one in labels for _ in rows]} if by else {}) | columns)


def check_request(
    metrics: str | Sequence[str], by: str | None, statistic: str = "mean"
) -> list[str]:
    """The metrics' names in lower case."""
    if by not in (None, "series", "step", "level"):
        raise InputError(f"`by=` is {by!r}. Use 'series', 'step' or 'level', or leave it out.")
    if statistic not in ("mean", "median"):
        raise InputError(f"`statistic=` is {statistic!r}. Use 'mean' or 'median'.")
    names = [str(name).lower() for name in ([metrics] if isinstance(metrics, str) else metrics)]
    known = (*METRICS, *QUANTILE_METRICS)
    if not names or (unknown := set(names) - set(known)):
        cause = f"There is no metric {min(unknown)!r}." if names else "No metric was named."
        raise InputError(f"{cause} The names are: {', '.join(known)}.")
    return names


class _Scorer:
    def __init__(self, cases: Cases, by: str | None, statistic: str, groups: IntArray) -> None:
        """The series of each of the `groups` are summed up together."""
        self.cases, self.by, self.statistic, self.groups = cases, by, statistic, groups
        self.actuals = self._shaped(cases.matrix("y"))
        self.lag = round(cases.history.periods[0])
        self.scales = measures.naive_errors(cases.history, self.lag)[:, None]

    def rows(self, name: str) -> Iterator[tuple[str, FloatArray]]:
        """The rows of a metric, each shaped (groups, models)."""
        if name == "owa":
            request = Request(int(self.cases.steps.max()) + 1)
            ((naive2,),) = forecast_all([Naive2()], [self.cases.history], request, Run())
            parts = [
                measures.ratio(self._point(part), self._sum_up(self._error(part, naive2.mean)))
                for part in ("smape", "mase")
            ]
            yield name, (parts[0] + parts[1]) / 2
        elif name in ("msis", "coverage"):
            if not self.cases.levels:
                raise InputError(f"{name} needs intervals. Make the forecasts with `level=`.")
            for level in self.cases.levels:
                yield f"{name}-{level}", self._interval(name, level)
        elif name in _WEIGHTED:
            yield name, np.hstack([self._weighted(name, model) for model in self.cases.models])
        elif name in QUANTILE_METRICS:
            scales = self.scales if name == "sql" else np.ones(1)
            yield (
                name,
                self._each_model(
                    lambda model: measures.ratio(measures.average(self._loss(name, model)), scales)
                ),
            )
        else:
            yield name, self._point(name)

    def _point(self, name: str) -> FloatArray:
        return self._each_model(lambda model: self._error(name, self.cases.matrix(model)))

    def _error(self, name: str, forecast: FloatArray) -> FloatArray:
        if name == "mase":
            return measures.ratio(self._error("mae", forecast), self.scales)
        if name == "rmsse":
            squares = measures.naive_errors(self.cases.history, self.lag, power=2)[:, None]
            return np.sqrt(measures.ratio(self._error("mse", forecast), squares))
        if name in _POOLED:
            return self._pooled(name, self._shaped(forecast))
        return getattr(measures, name)(self.actuals, self._shaped(forecast))

    def _pooled(self, name: str, forecast: FloatArray) -> FloatArray:
        """Over all of a series' windows at once, since one window may have a single value."""

        def over_series(values: FloatArray) -> FloatArray:
            totals, counts = (
                pd.DataFrame(part).groupby(self.cases.history.numbers).transform("sum").to_numpy()
                for part in (np.nansum(values, axis=2), np.sum(~np.isnan(values), axis=2))
            )
            return measures.ratio(totals, counts)

        squared = over_series((self.actuals - forecast) ** 2)
        if name == "rmse":
            return np.sqrt(squared)
        variance = over_series((self.actuals - over_series(self.actuals)[:, :, None]) ** 2)
        relative = measures.ratio(squared, variance)
        return np.sqrt(relative) if name == "rrse" else 1 - relative

    def _loss(self, name: str, model: str) -> FloatArray:
        """At each step: the absolute error for WAPE, and otherwise twice the mean pinball loss."""
        if name == "wape":
            return np.abs(self.actuals - self._shaped(self.cases.matrix(model)))
        if not any(quantile_columns(self.cases.table, one) for one in self.cases.models):
            raise InputError(
                f"{name} needs quantiles. Make the forecasts with `quantiles=` or `level=`."
            )
        columns = quantile_columns(self.cases.table, model)
        total = np.full(self.actuals.shape, 0.0 if columns else np.nan)
        for share, column in columns.items():
            quantiles = self._shaped(self.cases.matrix(column))[..., None]
            total += 2 * pinball(self.actuals, quantiles, np.array(share))[..., 0] / len(columns)
        return total

    def _weighted(self, name: str, model: str) -> FloatArray:
        losses = self._loss(name, model)
        sizes = np.where(np.isnan(losses), np.nan, np.abs(self.actuals))
        losses, sizes = np.nansum(losses, axis=2), np.nansum(sizes, axis=2)
        if self.by == "series" or self.statistic == "median":
            return self._sum_up(measures.ratio(losses, sizes))
        numbers = self.cases.history.numbers
        # The cases are in order of series and then cutoff, and windows are counted from the last.
        windows = pd.Series(numbers).groupby(numbers).cumcount(ascending=False).to_numpy()
        lost, size = (
            pd.DataFrame(part).groupby([self.groups[numbers], windows]).sum()
            for part in (losses, sizes)
        )
        return (lost / size.where(size > 0)).groupby(level=0).mean().to_numpy().reshape(-1, 1)

    def _interval(self, name: str, level: str) -> FloatArray:
        def of(model: str) -> FloatArray:
            lower, upper = (
                self._shaped(self.cases.matrix(f"{model}-{side}-{level}")) for side in ("lo", "hi")
            )
            actuals = np.where(np.isnan(lower + upper), np.nan, self.actuals)
            if name == "coverage":
                return measures.coverage(actuals, lower, upper)
            scores = measures.interval_score(actuals, lower, upper, float(level))
            return measures.ratio(scores, self.scales)

        return self._each_model(of)

    def _each_model(self, errors: Callable[[str], FloatArray]) -> FloatArray:
        return np.hstack([self._sum_up(errors(model)) for model in self.cases.models])

    def _shaped(self, values: FloatArray) -> FloatArray:
        """With the steps that are scored together along the last axis."""
        return values[:, :, None] if self.by == "step" else values[:, None, :]

    def _sum_up(self, errors: FloatArray) -> FloatArray:
        by_series = pd.DataFrame(errors).groupby(self.cases.history.numbers).mean()
        if self.by == "series":
            return by_series.to_numpy()
        by_group = by_series.groupby(self.groups[by_series.index]).agg(self.statistic)
        return by_group.to_numpy().reshape(-1, 1)
