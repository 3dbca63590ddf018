"""Fitting chosen forms with R's ``ets``, and combining several for a series."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.distribution import Distribution, level_shares
from pyforecast_stack.core.model import Forecasts, Request, Series, SeriesForecast
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.execution.fallback import normal_quantiles
from pyforecast_stack.execution.local import FALLBACK_KINDS, LocalJob, forecast_locally
from pyforecast_stack.execution.run import Run
from pyforecast_stack.models.baselines import ETS
from pyforecast_stack.models.fets.forms import FORMS, count_parameters

_SEPARATOR = ", AICc "


@dataclass(frozen=True)
class FixedETS(ETS):
    """``ets`` in one form, with its AICc at the end of the description, where it is cached."""

    def forecast_series(self, series: Series, h: int, levels: tuple[float, ...]) -> SeriesForecast:
        forecast = super().forecast_series(series, h, levels)
        assert forecast.fitted is not None
        score = aicc(series.values, forecast.fitted, self.model, round(series.periods[0]))
        forecast.description += f"{_SEPARATOR}{score!r}"
        return forecast


class FormFits(NamedTuple):
    """Forecasts in several forms. Arrays have the series first and the forms second.

    Where there is no fit, `found` is False and the numbers are 0.
    """

    found: BoolArray
    aicc: FloatArray
    mean: FloatArray
    lower: FloatArray
    upper: FloatArray
    fitted: FloatArray
    descriptions: np.ndarray


def aicc(values: FloatArray, fitted: FloatArray, form: str, period: int) -> float:
    """The AICc that ``ets`` reports, from the one-step fitted values."""
    n = len(values)
    count = int(count_parameters(period)[FORMS.index(form)]) + 1  # The variance is one more.
    with np.errstate(all="ignore"):
        errors = values - fitted if form[0] == "A" else (values - fitted) / fitted
        deviance = 2 * n * np.log(np.hypot.reduce(np.abs(errors)))
        if form[0] == "M":
            deviance += 2 * np.log(np.abs(fitted)).sum()
    return float(deviance) + 2 * count * n / (n - count - 1) if n > count + 1 else math.inf


def fit_forms(forms: IntArray, panel: Panel, request: Request, label: str, run: Run) -> FormFits:
    """Fit each series in each form of its row of `forms`, where -1 asks for nothing."""
    wanted = {form: np.nonzero(forms == form) for form in np.unique(forms[forms >= 0]).tolist()}
    jobs = [
        LocalJob(FixedETS(FORMS[form], "d" in FORMS[form], alias=label), panel.take(rows), request)
        for form, (rows, _) in wanted.items()
    ]
    # A failed form gives way to another, not to the seasonal naive that a run would report.
    trial = run.quietly()
    results = forecast_locally(jobs, trial)
    for note in dict.fromkeys(trial.notes):
        if note.kind in FALLBACK_KINDS:
            message = f"Left out a form that failed: {note.message.partition(': ')[2]}"
            note = note._replace(kind="repair", message=message)
        run.notes.append(note)

    bounds = (*forms.shape, request.h, len(request.levels))
    out = FormFits(
        found=np.zeros(forms.shape, bool),
        aicc=np.zeros(forms.shape),
        mean=np.zeros(bounds[:3]),
        lower=np.zeros(bounds),
        upper=np.zeros(bounds),
        fitted=np.zeros((len(panel.values) * request.fitted, forms.shape[1])),
        descriptions=np.full(forms.shape, "", object),
    )
    for places, job, result in zip(wanted.values(), jobs, results, strict=True):
        names, marks, scores = zip(
            *(text.partition(_SEPARATOR) for text in result.descriptions or ()), strict=True
        )
        out.found[places] = [bool(mark) for mark in marks]
        out.aicc[places] = [float(score or 0) for score in scores]
        out.descriptions[places] = names
        out.mean[places] = result.mean
        if result.distribution is not None:
            ends = result.distribution.quantile(level_shares(request.levels))
            lower, out.upper[places] = np.split(ends, 2, axis=2)
            out.lower[places] = lower[..., ::-1]
        if result.fitted is not None:
            for index, (row, column) in enumerate(zip(*places, strict=True)):
                out.fitted[panel.rows(row), column] = result.fitted[job.panel.rows(index)]
    return out


def combination_weights(probabilities: FloatArray, scores: FloatArray) -> FloatArray:
    """Each probability times the square root of its Akaike weight, scaled to add up to 1.

    The classifiers have seen the same data as the likelihood, so full Akaike weights would count
    it twice. A row without any probability gets no weight.
    """
    possible = probabilities > 0
    scores = np.where(possible, np.nan_to_num(scores, nan=1e9).clip(-1e9, 1e9), 2e9)
    weights = probabilities * np.exp((scores.min(axis=1, keepdims=True) - scores) / 4)
    totals = weights.sum(axis=1, keepdims=True)
    return weights / np.where(totals > 0, totals, 1)


def combine(candidates: FormFits, weights: FloatArray, panel: Panel, request: Request) -> Forecasts:
    """The mean of the mixture of the forms' forecasts, with normal intervals of its variance."""

    def weighted(values: FloatArray, by: FloatArray) -> FloatArray:
        by = by.reshape(by.shape + (1,) * (values.ndim - 2))
        return np.where(by > 0, values, 0.0) * by

    mean = weighted(candidates.mean, weights).sum(axis=1)
    quantiles = normal_quantiles(request.levels)
    between = (candidates.mean - mean[:, None])[..., None] * quantiles
    below, above = (
        np.hypot.reduce(weighted(np.hypot(within, between), np.sqrt(weights)), axis=1)
        for within in (
            candidates.lower - candidates.mean[..., None],
            candidates.upper - candidates.mean[..., None],
        )
    )
    forecasts = Forecasts(mean)
    if request.levels:
        lower, upper = mean[..., None] - below, mean[..., None] + above
        forecasts.distribution = Distribution.from_intervals(mean, lower, upper, request.levels)
    if request.fitted:
        by_value = np.repeat(weights, panel.lengths, axis=0)
        forecasts.fitted = weighted(candidates.fitted, by_value).sum(axis=1)
    return replace(forecasts, descriptions=list(map(_describe, candidates.descriptions, weights)))


def _describe(names: np.ndarray, weights: FloatArray) -> str:
    """The forms with their weights, heaviest first, less those that would show as 0.00."""
    shown = [column for column in np.argsort(-weights, kind="stable") if weights[column] >= 0.005]
    if len(shown) == 1:
        return str(names[shown[0]])
    return " + ".join(f"{weights[column]:.2f} {names[column]}" for column in shown)
