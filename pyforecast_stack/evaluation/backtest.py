"""Rolling-origin backtests, in which no model learns from a date that it is then asked about."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Forecasts, LocalModel, Model, Request
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State
from pyforecast_stack.core.windows import Window
from pyforecast_stack.evaluation import folds
from pyforecast_stack.evaluation.bounds import limits_of
from pyforecast_stack.execution.estimates import Estimates, merged
from pyforecast_stack.execution.fitting import Job, learn, predict_all
from pyforecast_stack.execution.run import Run
from pyforecast_stack.hierarchy.dataset import Hierarchical
from pyforecast_stack.hierarchy.reconciled import reconcile, request_for
from pyforecast_stack.stacking.assessment import assess
from pyforecast_stack.stacking.predictive import Predictive, Wanted
from pyforecast_stack.tables.dataset import Dataset


@dataclass(frozen=True)
class Schedule:
    """The keywords of `cross_validate` that say where the windows are and when to train."""

    n_windows: int = 1
    step_size: int | None = None
    cutoffs: Any = None
    refit: bool | int = True

    def __post_init__(self) -> None:
        if not isinstance(self.refit, Integral | np.bool_) or self.refit < 0:
            raise InputError(
                f"`refit=` is {self.refit!r}. Use True, False, or a number of windows between fits."
            )
        if self.cutoffs is not None and (self.n_windows != 1 or self.step_size is not None):
            raise InputError(
                "`cutoffs=` places the windows. Leave out `n_windows=` and `step_size=`."
            )

    def windows(self, dataset: Dataset, h: int, run: Run) -> list[Window]:
        """The earliest first."""
        if self.cutoffs is None:
            windows = folds.last_windows(dataset.panel, h, self.n_windows, self.step_size, run)
        else:
            windows = folds.windows_after(dataset, h, self.cutoffs, run)
        if not isinstance(dataset, Hierarchical):
            return windows
        return [dataset.window(window.history.held_out, h) for window in windows]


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


@dataclass(eq=False)
class _Training:
    """A model as it was trained once, and the series that it forecasts in the next windows.

    Without an `end`, it learns from the history of the first of those windows. With one, it
    learns from all values of the panel before that position.
    """

    model: Model
    windows: range
    series: IntArray
    end: int | None = None
    state: State = field(default_factory=dict)
    estimates: Estimates | None = None

    def train(self, panel: Panel, first: Window, h: int, run: Run) -> None:
        self.panel = first.history if self.end is None else folds.known_before(panel, self.end)
        self.model = self.model.resolve(self.panel, h, run)
        self.state = learn(self.model, self.panel, h, run)
        assessing = run if self.end is None else run.quietly()
        self.assessment = cache(partial(assess, self.model, self.panel, h, assessing))
        self.trained_as = np.where(np.isin(panel.numbers, self.panel.numbers), panel.numbers, -1)

    def parts(self, window: Window) -> Iterator[tuple[IntArray, Panel]]:
        """Its rows of a window, with their history. Each part is forecast on its own."""
        rows = np.flatnonzero(np.isin(window.indices, self.series))
        apart = self.end is not None and _learns_as_it_forecasts(self.model)
        ends = window.history.ends[rows] * apart
        for part in (rows[ends == end] for end in np.unique(ends)):
            whole = len(part) == len(window.indices)
            history = window.history if whole else window.history.take(part)
            new = (self.trained_as[history.numbers] < 0).any()
            yield part, replace(history, trained_as=self.trained_as) if new else history


def backtest(
    dataset: Dataset,
    models: Sequence[Model],
    h: int,
    wanted: Wanted,
    schedule: Schedule,
    run: Run,
    method: str = "auto",
) -> Backtest:
    """Forecast each window from what was known before it, beside what happened.

    `method` says how to reconcile a hierarchy.
    """
    panel, limits = dataset.panel, limits_of(dataset, wanted)
    windows = schedule.windows(dataset, h, run)
    every, noted = int(schedule.refit) or len(windows), len(run.notes)
    spans = [range(len(windows))[first:][:every] for first in range(0, len(windows), every)]
    planned = [
        [one for span in spans for one in _plan(model, span, windows, dataset, run)]
        for model in models
    ]
    run.parts, trainings = max(map(len, planned)), [one for own in planned for one in own]
    for training in trainings:
        before = len(run.notes)
        training.train(panel, windows[training.windows[0]], h, run)
        if training.end is not None and schedule.cutoffs is None:
            run.notes[before:] = folds.on_own_ends(run.notes[before:], panel)
    firsts = np.cumsum([0, *(len(window.indices) for window in windows)])
    columns: dict[str, FloatArray] = {}
    latest = {}
    ask = partial(request_for, dataset, method, wanted, h=h)
    for training, number, rows, job, raw in _forecast(trainings, windows, ask, run):
        own = limits and (limits[0][job.panel.numbers], limits[1][job.panel.numbers])
        base = Predictive(job.model, raw, job.panel, training.assessment, own)
        finished = reconcile(base, dataset, method, run, training.panel)
        for name, column in finished.columns(wanted).items():
            if name not in columns:
                columns[name] = np.empty((firsts[-1], h))
            columns[name][firsts[number] + rows] = column.reshape(-1, h)
        if number == len(windows) - 1:
            latest[job.model.label] = Trained(*job[:4])
    if schedule.cutoffs is not None:
        run.notes[noted:] = folds.on_own_ends(run.notes[noted:], panel)
    return Backtest(_table(dataset, windows, columns), list(latest.values()), dataset, run)


def _plan(
    model: Model, span: range, windows: list[Window], dataset: Dataset, run: Run
) -> list[_Training]:
    """The trainings that serve some windows in a row.

    Where dated series are cut on different dates, those that end later hold the very shocks that
    the others are to forecast. A model that learns across series is then trained several times.
    """
    panel = dataset.panel
    ends = np.full(len(panel), np.iinfo(np.int64).max)
    for number in reversed(span):
        ends[windows[number].indices] = windows[number].history.ends
    series = np.flatnonzero(ends < np.iinfo(np.int64).max)
    first = windows[span[0]].history
    undated = dataset.calendar.frequency.unit == "count" and np.ptp(first.ends) > 0
    together = not np.ptp(first.ends) and len(first) == np.sum(panel.starts < first.ends[0])
    if isinstance(model, LocalModel) or undated or together:
        return [_Training(model, span, series)]
    chosen = folds.training_ends(ends[series])
    if count := len(np.unique(chosen)) - 1:
        stale = int((chosen < ends[series]).sum())
        message = (
            f"The series end on different dates, so it was trained {count + 1} times for a window, "
            "each time on all series up to one date. "
            + f"For {stale} series, that date is before their own cutoff. " * (stale > 0)
            + "With `cutoffs=`, all series share their windows."
        )
        run.note(model.label, panel, None, "chosen", message)
    return [_Training(model, span, series[chosen == end], int(end)) for end in np.unique(chosen)]


def _forecast(
    trainings: list[_Training], windows: list[Window], ask: Callable[[Model], Request], run: Run
) -> Iterator[tuple[_Training, int, IntArray, Job, Forecasts]]:
    """Each training's first window in one batch, then each one's second, and so on."""
    for turn in range(max(len(one.windows) for one in trainings)):
        parts = [
            (one, number, rows, Job(one.model, one.state, history, ask(one.model), one.estimates))
            for one in trainings
            for number in one.windows[turn : turn + 1]
            for rows, history in one.parts(windows[number])
        ]
        for part, raw in zip(parts, predict_all([job for *_, job in parts], run), strict=True):
            if len(part[0].windows) > 1:
                part[0].estimates = merged([part[0].estimates or {}, raw.estimates])
            yield *part, raw


def _learns_as_it_forecasts(model: Model) -> bool:
    """A model of the whole panel that has no `learn` may train on whatever `predict` is given."""
    if members := getattr(model, "members", ()):
        return any(map(_learns_as_it_forecasts, members))
    return not isinstance(model, LocalModel) and type(model).learn is Model.learn


def _table(dataset: Dataset, windows: list[Window], columns: dict[str, FloatArray]) -> Any:
    h = windows[0].actuals.shape[1]
    numbers = np.concatenate([np.repeat(window.indices, h) for window in windows])
    cutoffs = np.concatenate([np.repeat(window.history.ends - 1, h) for window in windows])
    positions = cutoffs + 1 + np.arange(len(cutoffs)) % h
    actuals = np.concatenate([window.actuals.ravel() for window in windows])
    order = np.lexsort((positions, cutoffs, numbers))
    order = order[~np.isnan(actuals[order])]
    return dataset.table(
        numbers[order],
        {"ds": positions[order], "cutoff": cutoffs[order]},
        {"y": actuals[order], **{name: one.ravel()[order] for name, one in columns.items()}},
    )
