"""Three ways to reach further than one step. Each gives the forecasts and the first step's plan."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pyforecast_stack.core.model import Series
from pyforecast_stack.models.alpha.layers import forecast_step
from pyforecast_stack.models.alpha.plan import Plan, plan_for

if TYPE_CHECKING:
    from pyforecast_stack.models.alpha.model import Alpha


def direct(model: Alpha, series: Series, h: int) -> tuple[list[float], Plan]:
    """Both layers are fitted anew for each step, on inputs that are that many steps old."""
    # The last step needs the most history, so its numbers are the ones to report.
    plans = [plan_for(model, series, step) for step in range(h, 0, -1)][::-1]
    return [_forecast(model, series, plan) for plan in plans], plans[0]


def resampled(model: Alpha, series: Series, h: int) -> tuple[list[float], Plan]:
    """Step k is the next value of the series that every k-th value makes."""
    samples = {step: _thin(series, step) for step in range(h, 0, -1)}
    plans = {step: plan_for(model, sample, 1, step) for step, sample in samples.items()}
    return [_forecast(model, samples[step], plans[step]) for step in sorted(plans)], plans[1]


def recursive(model: Alpha, series: Series, h: int) -> tuple[list[float], Plan]:
    """Each forecast joins the series. Each covariate is carried on by a model of its own."""
    plan, length = plan_for(model, series, 1), len(series.values)
    others = [] if series.covariates is None else [series.covariates]
    table = np.pad(np.column_stack([series.values, *others]), ((0, h), (0, 0)))
    for origin in range(length, length + h):
        if not np.isfinite(table[origin - 1]).all():
            return [math.nan] * h, plan
        for column in range(table.shape[1] if origin < length + h - 1 else 1):
            rest = np.delete(table[:origin], column, axis=1) if others else None
            target = replace(series, values=table[:origin, column], covariates=rest)
            table[origin, column] = _forecast(model, target, plan)
    return table[length:, 0].tolist(), plan


STRATEGIES = {"direct": direct, "resampled": resampled, "recursive": recursive}


def _forecast(model: Alpha, series: Series, plan: Plan) -> float:
    return forecast_step(series, plan, model.first_layer, model.second_layer)


def _thin(series: Series, step: int) -> Series:
    kept = slice((len(series.values) - 1) % step, None, step)
    periods = {round(period) / math.gcd(round(period), step) for period in series.periods}
    return replace(
        series,
        values=series.values[kept],
        periods=tuple(sorted(periods)),
        covariates=None if series.covariates is None else series.covariates[kept],
        regressors=None if series.regressors is None else series.regressors[kept],
    )
