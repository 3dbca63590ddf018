"""Rolling-origin backtests, and forecasts laid out as tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.distribution import level_shares
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Forecasts, Model, Request
from pyforecast_stack.core.windows import Window, validation_windows
from pyforecast_stack.execution.fitting import Job, learn, predict_all
from pyforecast_stack.execution.run import Run
from pyforecast_stack.stacking.assessment import assess, with_distribution
from pyforecast_stack.tables.dataset import Dataset


class Backtest(NamedTuple):
    """The forecasts beside the actuals, and each model as it was trained for the latest window."""

    table: Any
    latest: list[Job]
    dataset: Dataset
    run: Run


def backtest(
    dataset: Dataset,
    models: Sequence[Model],
    request: Request,
    n_windows: int,
    step_size: int | None,
    run: Run,
) -> Backtest:
    """Fit every model before each window, and lay its forecasts beside what happened."""
    h, windows = request.h, _windows(dataset, request.h, n_windows, step_size, run)
    run.parts = len(windows)
    jobs = [
        Job(resolved, learn(resolved, history, h, run), history, request)
        for _, history, _ in windows
        for resolved in (model.resolve(history, h, run) for model in models)
    ]
    found = iter(map(lambda job, one: _complete(job, one, run), jobs, predict_all(jobs, run)))
    parts = [
        forecast_columns({model.label: next(found) for model in models}, request.levels)
        for _ in windows
    ]
    numbers = np.concatenate([np.repeat(window.indices, h) for window in windows])
    cutoffs = np.concatenate([np.repeat(window.history.ends - 1, h) for window in windows])
    positions = cutoffs + 1 + np.arange(len(cutoffs)) % h
    actuals = np.concatenate([window.actuals.ravel() for window in windows])
    order = np.lexsort((positions, cutoffs, numbers))
    order = order[~np.isnan(actuals[order])]
    table = dataset.table(
        numbers[order],
        {"ds": positions[order], "cutoff": cutoffs[order]},
        {
            "y": actuals[order],
            **{name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]},
        },
    )
    return Backtest(table, jobs[-len(models) :], dataset, run)


def forecast_columns(
    forecasts: Mapping[str, Forecasts], levels: tuple[float, ...]
) -> dict[str, FloatArray]:
    """The columns that statsforecast would give, with one row for each series and step."""
    columns = {}
    for label, found in forecasts.items():
        columns[label] = found.mean.flatten()
        if levels:
            assert found.distribution is not None
            names = [f"lo-{one:g}" for one in levels[::-1]] + [f"hi-{one:g}" for one in levels]
            ends = found.distribution.quantile(level_shares(levels))
            columns |= {
                f"{label}-{name}": ends[:, :, at].flatten() for at, name in enumerate(names)
            }
    return columns


def _complete(job: Job, forecasts: Forecasts, run: Run) -> Forecasts:
    model, _, history, request = job
    assessment = partial(assess, model, history, request.h, run)
    return (
        with_distribution(job.model, forecasts, history, assessment)
        if request.levels
        else forecasts
    )


def _windows(
    dataset: Dataset, h: int, n_windows: int, step_size: int | None, run: Run
) -> list[Window]:
    for name, value in {"n_windows": n_windows, "step_size": step_size or h}.items():
        if not isinstance(value, int | np.integer) or value < 1 or step_size == 0:
            raise InputError(f"`{name}=` must be a whole number, 1 or more, not {value!r}.")
    panel = dataset.panel
    needed = h + (n_windows - 1) * (step_size or h) + 1
    if needed > panel.lengths.max():
        raise InputError(
            f"{n_windows} window(s) of {h} steps need at least {needed} values, and the longest "
            f"series has {panel.lengths.max()}. Lower `n_windows=` or `h=`."
        )
    windows = validation_windows(panel, h, n_windows, step_size, least=1)
    counts = np.bincount(np.concatenate([one.indices for one in windows]), minlength=len(panel))
    for index in np.flatnonzero(counts < n_windows):
        message = f"It has values for only {counts[index]} of the {n_windows} backtest windows."
        run.note("", panel, int(index), "short", message)
    return windows[::-1]
