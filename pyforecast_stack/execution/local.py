"""Fitting local models: each distinct fit once, the longest first, across all workers."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.distribution import Distribution
from pyforecast_stack.core.errors import FitError, InputError
from pyforecast_stack.core.model import Forecasts, LocalModel, Request, Series, SeriesForecast
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.parameters import describe
from pyforecast_stack.core.trees import digest
from pyforecast_stack.execution.executors import Inline
from pyforecast_stack.execution.failure import Failure
from pyforecast_stack.execution.fallback import fallback_forecast
from pyforecast_stack.execution.run import Run
from pyforecast_stack.execution.worker import untimed

#: The kinds of note that `fall_back` makes.
FALLBACK_KINDS = ("fallback", "timeout", "crash")
_warmed: set[tuple[type, tuple[str, ...], bool]] = set()


class LocalJob(NamedTuple):
    model: LocalModel
    panel: Panel
    request: Request


class _Task(NamedTuple):
    model: LocalModel
    series: Series
    h: int
    levels: tuple[float, ...]


class _Fit(NamedTuple):
    levels: tuple[float, ...]
    forecast: SeriesForecast
    has_fitted: bool = True

    def serves(self, request: Request) -> bool:
        return set(request.levels) <= set(self.levels) and (self.has_fitted or not request.fitted)


@dataclass
class _Output:
    """A job's forecasts, filled in as its fits end, so that the fits need not be kept."""

    job: LocalJob
    run: Run
    forecasts: Forecasts = field(init=False)
    bounds: FloatArray = field(init=False)

    def __post_init__(self) -> None:
        _, panel, request = self.job
        self.bounds = np.full((2, len(panel), request.h, len(request.levels)), np.nan)
        self.forecasts = Forecasts(
            np.empty((len(panel), request.h)),
            fitted=np.full(len(panel.values), np.nan) if request.fitted else None,
            descriptions=[""] * len(panel),
        )

    def write(self, index: int, fit: _Fit | Failure) -> None:
        model, panel, request = self.job
        if isinstance(fit, Failure):
            fit = _Fit(request.levels, fall_back(model.label, panel, index, fit, request, self.run))
        found, out = fit.forecast, self.forecasts
        assert out.descriptions is not None
        out.mean[index] = found.mean
        out.descriptions[index] = found.description or model.label
        if request.levels and found.lower is not None and found.upper is not None:
            columns = [fit.levels.index(level) for level in request.levels]
            self.bounds[:, index] = found.lower[:, columns], found.upper[:, columns]
        if out.fitted is not None and found.fitted is not None:
            out.fitted[panel.rows(index)][-len(found.fitted) :] = found.fitted
        for kind, message in found.notes:
            self.run.note(model.label, panel, index, kind, message)

    def finished(self) -> Forecasts:
        out, levels = self.forecasts, self.job.request.levels
        if levels and not np.isnan(self.bounds).all():
            out.distribution = Distribution.from_intervals(
                out.mean, self.bounds[0], self.bounds[1], levels
            )
        return out


def forecast_locally(jobs: Sequence[LocalJob], run: Run) -> list[Forecasts]:
    """Run the jobs as one batch, so that no worker waits for another between them."""
    outputs = [_Output(job._replace(panel=job.panel.filled), run) for job in jobs]
    waiting: dict[str, list[tuple[_Output, int]]] = defaultdict(list)
    tasks: dict[str, _Task] = {}
    for output in outputs:
        model, _, request = output.job
        if model.trivial:
            _fit_here(output, run)
            continue
        model_key = run.key(
            describe(model if model.holds_code else replace(model, alias=None)),
            request.h,
            r_packages=model.r_packages,
        )
        for index, series in enumerate(_series_of(output.job, run)):
            key = _key(model_key, series)
            fit = _recall(key, request, run)
            if isinstance(fit, Failure) or (fit and fit.serves(request)):
                output.write(index, fit)
                continue
            earlier = tasks.get(key) or fit
            levels = {*request.levels, *model.free_levels, *(earlier.levels if earlier else ())}
            tasks[key] = _Task(model, series, request.h, tuple(sorted(levels)))
            waiting[key].append((output, index))

    keys = sorted(tasks, key=lambda key: -len(tasks[key].series.values))
    label = ", ".join(dict.fromkeys(task.model.label for task in tasks.values()))
    ordered = [tasks[key] for key in keys]
    for place, result in run.each(_fit, ordered, label[:50], timeout=run.fit_timeout):
        key = keys[place]
        fit = result if isinstance(result, Failure) else _Fit(tasks[key].levels, result)
        _keep(key, fit, run, any(output.job.request.fitted for output, _ in waiting[key]))
        for output, index in waiting.pop(key):
            output.write(index, fit)
        if time.monotonic() > run.deadline:
            break
    late = Failure("timeout", "the call's time limit was reached")
    for key, places in waiting.items():
        run.memory[key] = late
        for output, index in places:
            output.write(index, late)
    return [output.finished() for output in outputs]


def fall_back(
    label: str, panel: Panel, index: int, failure: Failure, request: Request, run: Run
) -> SeriesForecast:
    """Report a failed fit and stand in for it, or raise if the run allows no fallback."""
    cause = failure.message.rstrip(".")
    if failure.kind == "input" and not panel.held_out:
        raise InputError(f"{label}: {cause}.", series=panel.numbers[index])
    if not run.fallback:
        message = f"{label} failed: {cause}. Leave fallback on to use seasonal naive instead."
        raise FitError(message, series=panel.numbers[index])
    forecast = fallback_forecast(panel[index], panel.periods, request.h, request.levels)
    kind = failure.kind if failure.kind in FALLBACK_KINDS else "fallback"
    run.note(label, panel, index, kind, f"Fell back to {forecast.description}: {cause}.")
    forecast.description = f"fallback: {forecast.description}"
    return forecast


def _fit_here(output: _Output, run: Run) -> None:
    model, _, request = output.job
    tasks = (_Task(model, one, request.h, request.levels) for one in _series_of(output.job, run))
    for index, result in Inline().map(_forecast, tasks, None):
        output.write(index, result if isinstance(result, Failure) else _Fit(request.levels, result))


def _series_of(job: LocalJob, run: Run) -> Iterator[Series]:
    model, panel, request = job
    if model.max_history:
        panel = panel.tail(model.max_history)
    periods = model.periods(panel.periods)
    for index, values in enumerate(panel):
        rows, regressors, covariates, times = panel.rows(index), None, None, None
        if model.uses_regressors and panel.regressors is not None:
            assert panel.future_regressors is not None
            future = panel.future_regressors[index, : request.h]
            regressors = np.vstack([panel.regressors[rows], future])
        if model.uses_covariates and panel.covariates is not None:
            covariates = panel.covariates[rows]
        if model.uses_calendar and panel.clock:
            times = panel.clock.wall_times(panel.starts[index] + np.arange(len(values) + request.h))
        seed = run.seed if model.seeded else 0
        yield Series(values, periods, regressors, covariates, times, seed, run.compiled)


def _key(model_key: str, series: Series) -> str:
    *seen, parameters = vars(series).values()
    return digest(model_key, *seen, *([] if parameters is None else [parameters]))


def _recall(key: str, request: Request, run: Run) -> _Fit | Failure | None:
    fit = run.memory.get(key)
    if isinstance(fit, Failure) or (fit and fit.serves(request)):
        return fit
    entry = run.load(key)
    if entry is None:
        return fit
    if "error" in entry:
        return Failure("refused", entry["error"])
    return _Fit(tuple(entry["levels"]), SeriesForecast(**entry["forecast"]))


def _keep(key: str, fit: _Fit | Failure, run: Run, with_fitted: bool) -> None:
    if isinstance(fit, Failure):
        run.memory[key] = fit
        # The model would refuse the same series again. Any other failure may be the machine's.
        if fit.kind == "refused":
            run.store(key, {"error": fit.message})
        return
    run.store(key, {"levels": fit.levels, "forecast": vars(fit.forecast)})
    # Fitted values are as large as the data, for every member and window.
    slim = _Fit(fit.levels, replace(fit.forecast, fitted=None), has_fitted=False)
    run.memory[key] = fit if with_fitted else slim


def _fit(task: _Task) -> SeriesForecast:
    setup = (type(task.model), getattr(task.model, "r_functions", ()), task.series.compiled)
    if setup not in _warmed:
        with untimed():
            task.model.warm_up(task.series.compiled)
        _warmed.add(setup)
    return _forecast(task)


def _forecast(task: _Task) -> SeriesForecast:
    forecast = task.model.forecast_series(task.series, task.h, task.levels)
    forecast.mean = np.asarray(forecast.mean, dtype=np.float64)
    shapes = {
        "mean": (task.h,),
        "lower": (task.h, len(task.levels)),
        "upper": (task.h, len(task.levels)),
        "fitted": task.series.values.shape,
    }
    for name, shape in shapes.items():
        if (part := getattr(forecast, name)) is not None:
            if np.shape(part) != shape:
                raise FitError(f"its {name} has shape {np.shape(part)}, and should have {shape}")
            setattr(forecast, name, np.asarray(part, dtype=np.float64))
    if not np.isfinite(forecast.mean).all():
        raise FitError("its forecasts are not finite")
    return forecast
