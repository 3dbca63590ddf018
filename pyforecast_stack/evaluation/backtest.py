"""Rolling-origin backtests, and forecasts laid out as tables."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Forecasts, Model, Request
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State
from pyforecast_stack.core.windows import Window, validation_windows
from pyforecast_stack.evaluation.bounds import limits_of
from pyforecast_stack.execution.fitting import Job, learn, predict_all
from pyforecast_stack.execution.run import Run
from pyforecast_stack.stacking.assessment import assess
from pyforecast_stack.stacking.predictive import Limits, Predictive, Wanted
from pyforecast_stack.tables.dataset import Dataset

Columns = dict[str, FloatArray]


class Trained(NamedTuple):
    model: Model
    state: State
    panel: Panel
    request: Request


class Backtest(NamedTuple):
    """The forecasts beside the actuals, and each model as it was trained for the latest window."""

    table: Any
    latest: list[Trained]
    dataset: Dataset
    run: Run


def backtest(
    dataset: Dataset,
    models: Sequence[Model],
    h: int,
    wanted: Wanted,
    n_windows: int,
    step_size: int | None,
    run: Run,
) -> Backtest:
    """Fit every model before each window, and lay its forecasts beside what happened."""
    limits, windows = limits_of(dataset, wanted), _windows(dataset, h, n_windows, step_size, run)
    run.parts = len(windows)
    jobs = [
        Job(resolved, learn(resolved, history, h, run), history, wanted.request(resolved, h))
        for _, history, _ in windows
        for resolved in (model.resolve(history, h, run) for model in models)
    ]
    found = (
        _columns(*pair, wanted, limits, run)
        for pair in zip(jobs, predict_all(jobs, run), strict=True)
    )
    parts = [{name: one for _ in models for name, one in next(found).items()} for _ in windows]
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
    return Backtest(table, [Trained(*job[:4]) for job in jobs[-len(models) :]], dataset, run)


def _columns(job: Job, raw: Forecasts, wanted: Wanted, limits: Limits | None, run: Run) -> Columns:
    assessment = partial(assess, job.model, job.panel, job.request.h, run)
    own = limits and (limits[0][job.panel.numbers], limits[1][job.panel.numbers])
    return Predictive(job.model, raw, job.panel, assessment, own).columns(wanted)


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
