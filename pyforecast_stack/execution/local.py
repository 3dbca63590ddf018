"""Fitting local models: each distinct fit once, the longest first, across all workers."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.distribution import Distribution
from pyforecast_stack.core.errors import FitError, InputError
from pyforecast_stack.core.model import Forecasts, LocalModel, Request, Series, SeriesForecast
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.parameters import describe
from pyforecast_stack.core.trees import digest
from pyforecast_stack.execution.estimates import (
    Estimate,
    Estimates,
    Fit,
    Origin,
    checksum,
    model_key,
)
from pyforecast_stack.execution.executors import Inline
from pyforecast_stack.execution.failure import Failure
from pyforecast_stack.execution.fallback import fallback_forecast
from pyforecast_stack.execution.inputs import Inputs
from pyforecast_stack.execution.run import Run
from pyforecast_stack.execution.worker import untimed

#: The kinds of note that `fall_back` makes.
FALLBACK_KINDS = ("fallback", "timeout", "crash")
# A fit that is made again keeps its earlier levels too, unless they have piled up beyond this.
_MOST_LEVELS = 50
# So few tasks, and so few fits among them, usually end before a second R has started.
_BRIEF_TASKS, _BRIEF_FITS = 100, 6
_warmed: set[tuple[type, tuple[str, ...], bool]] = set()


class LocalJob(NamedTuple):
    """`earlier` holds estimates to apply; by default, those of `Run.earlier`."""

    model: LocalModel
    panel: Panel
    request: Request
    earlier: Estimates | None = None


class _Task(NamedTuple):
    model: LocalModel
    series: Series
    h: int
    levels: tuple[float, ...]


class _Place(NamedTuple):
    """Where a fit goes: it applies an `Estimate`, or makes a new one from an `Origin`."""

    output: _Output
    row: int
    source: Estimate | Origin


@dataclass
class _Output:
    """A job's forecasts, filled in as its fits end."""

    job: LocalJob
    run: Run

    def __post_init__(self) -> None:
        model, panel, request, earlier = self.job
        self.inputs = Inputs(model, panel, request.h, self.run.seed, self.run.compiled)
        self.bounds: FloatArray = np.full((2, len(panel), request.h, len(request.levels)), np.nan)
        self.forecasts = Forecasts(
            np.empty((len(panel), request.h)),
            fitted=np.full(len(panel.values), np.nan) if request.fitted else None,
            descriptions=[""] * len(panel),
        )
        self.name = model_key(model, panel.periods)
        self.earlier = self.run.earlier if earlier is None else earlier
        self.estimates: dict[int, Estimate] = {}
        if self.run.given is not None:
            self.run.given[self.name] = panel

    @cached_property
    def cache_key(self) -> str:
        model, _, request, _ = self.job
        described = describe(model if model.holds_code else replace(model, alias=None))
        return self.run.key(described, request.h, r_packages=model.r_packages)

    def write(self, index: int, fit: Fit | Failure, source: Estimate | Origin | None) -> None:
        model, panel, request, _ = self.job
        if isinstance(fit, Failure):
            fit = Fit(request.levels, fall_back(model.label, panel, index, fit, request, self.run))
        elif source is not None:
            made = source if isinstance(source, Estimate) else Estimate(source, fit.slim())
            self.estimates[int(panel.numbers[index])] = made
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
        if self.estimates:
            out.estimates = {self.name: self.estimates}
            self.run.record(self.job.panel, out.estimates)
        return out


@dataclass
class _Batch:
    """The fits that are still to make, by key, and the places that wait for each."""

    run: Run
    tasks: dict[str, _Task] = field(default_factory=dict)
    waiting: dict[str, list[_Place]] = field(default_factory=lambda: defaultdict(list))

    def add(self, output: _Output, index: int, may_apply: bool = True) -> None:
        """Write a series' forecast if it is known, or else list its fit."""
        (model, panel, request, _), run = output.job, self.run
        series, start, events = output.inputs.to_fit(index)
        source: Estimate | Origin = Origin(start, checksum(series), events)
        if may_apply and output.earlier is not None:
            estimate = output.earlier.get(output.name, {}).get(int(panel.numbers[index]))
            if estimate and estimate.origin == source:
                if estimate.fit.serves(request):
                    return output.write(index, estimate.fit, estimate)
            elif estimate and (applied := output.inputs.to_apply(index, estimate)):
                series, source = applied, estimate
            elif not isinstance(run.memory.get(_key(output.cache_key, series)), Failure):
                cause = _why_fitted(estimate)
                run.note(model.label, panel, index, "fitted", f"Fitted to this series, as {cause}.")
        key, place = _key(output.cache_key, series), _Place(output, index, source)
        fit = _recall(key, request, run)
        if isinstance(fit, Failure) or (fit and fit.serves(request)):
            return self._deliver(place, fit)
        known = self.tasks.get(key) or (fit if fit and len(fit.levels) < _MOST_LEVELS else None)
        free = model.free_levels if series.parameters is None else ()
        levels = {*request.levels, *free, *(known.levels if known else ())}
        self.tasks[key] = _Task(model, series, request.h, tuple(sorted(levels)))
        self.waiting[key].append(place)

    def work(self) -> None:
        """Make the fits that are listed. Those whose parameters fail are listed again."""
        run, tasks, waiting = self.run, self.tasks, self.waiting
        self.tasks, self.waiting = {}, defaultdict(list)
        keys = sorted(tasks, key=lambda key: -len(tasks[key].series.values))
        label = ", ".join(dict.fromkeys(task.model.label for task in tasks.values()))
        ordered = [tasks[key] for key in keys]
        fitted = [one for one in ordered if one.series.parameters is None]
        brief = len(ordered) <= _BRIEF_TASKS and len(fitted) <= _BRIEF_FITS
        brief &= all(one.model.r_packages for one in ordered)
        done = run.each(_fit, ordered, label[:50], timeout=run.fit_timeout, brief=brief)
        for number, result in done:
            key = keys[number]
            fit = result if isinstance(result, Failure) else Fit(tasks[key].levels, result)
            _keep(key, fit, run, any(place.output.job.request.fitted for place in waiting[key]))
            for place in waiting.pop(key):
                self._deliver(place, fit)
            if time.monotonic() > run.deadline:
                break
        late = Failure("timeout", "the call's time limit was reached")
        for key, places in waiting.items():
            run.memory[key] = late
            for place in places:
                self._deliver(place, late)

    def _deliver(self, place: _Place, fit: Fit | Failure) -> None:
        output, index, source = place
        if isinstance(fit, Failure) and isinstance(source, Estimate) and fit.kind != "timeout":
            model, panel, _, _ = output.job
            message = f"Fitted again, as its parameters failed: {fit.message.rstrip('.')}."
            self.run.note(model.label, panel, index, "refit", message)
            return self.add(output, index, may_apply=False)
        output.write(index, fit, source)


def forecast_locally(jobs: Sequence[LocalJob], run: Run) -> list[Forecasts]:
    """Run the jobs as one batch, so that no worker waits for another between them."""
    outputs = [_Output(job._replace(panel=job.panel.filled), run) for job in jobs]
    batch = _Batch(run)
    for output in outputs:
        if output.job.model.trivial:
            _fit_here(output)
            continue
        for index in range(len(output.job.panel)):
            batch.add(output, index)
    while batch.tasks:
        batch.work()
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


def _why_fitted(estimate: Estimate | None) -> str:
    if estimate is None:
        return "it had no earlier fit"
    if estimate.fit.forecast.parameters is None:
        return "it keeps no parameters for it"
    return "the series no longer begins where its earlier fit did"


def _fit_here(output: _Output) -> None:
    model, panel, request, _ = output.job
    tasks = (
        _Task(model, output.inputs.to_fit(index)[0], request.h, request.levels)
        for index in range(len(panel))
    )
    for index, result in Inline().map(_forecast, tasks, None):
        fit = result if isinstance(result, Failure) else Fit(request.levels, result)
        output.write(index, fit, None)


def _key(cache_key: str, series: Series) -> str:
    """Without parameters, the key is the one that 0.2.0 gave."""
    *seen, parameters, _ = vars(series).values()
    if parameters is not None:
        try:
            return digest(cache_key, *seen, parameters)
        except TypeError:  # A user's model may keep objects there.
            return digest(cache_key, *seen, describe(parameters))
    return digest(cache_key, *seen)


def _recall(key: str, request: Request, run: Run) -> Fit | Failure | None:
    fit = run.memory.get(key)
    if isinstance(fit, Failure) or (fit and fit.serves(request)):
        return fit
    entry = run.load(key)
    if entry is None:
        return fit
    if "error" in entry:
        return Failure("refused", entry["error"])
    return Fit(tuple(entry["levels"]), SeriesForecast(**entry["forecast"]))


def _keep(key: str, fit: Fit | Failure, run: Run, with_fitted: bool) -> None:
    if isinstance(fit, Failure):
        run.memory[key] = fit
        # The model would refuse the same series again. Any other failure may be the machine's.
        if fit.kind == "refused":
            run.store(key, {"error": fit.message})
        return
    run.store(key, {"levels": fit.levels, "forecast": vars(fit.forecast)})
    run.memory[key] = fit if with_fitted else fit.slim()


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
