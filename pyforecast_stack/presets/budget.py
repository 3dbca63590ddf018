"""Cutting `auto`'s pool down to a time limit."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from pyforecast_stack.core.model import LocalModel, Request
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.windows import sample_series, validation_windows
from pyforecast_stack.execution.fitting import forecast_all
from pyforecast_stack.execution.run import Run
from pyforecast_stack.models.boosted import LightGBM
from pyforecast_stack.models.boosted_trees import BoostedTrees
from pyforecast_stack.models.counts import Counts
from pyforecast_stack.models.dhr import DHR
from pyforecast_stack.models.gaussian_process.model import LEARNED_SERIES, Structural
from pyforecast_stack.models.networks.mlp import MLP
from pyforecast_stack.models.networks.quantile import QuantileNetwork
from pyforecast_stack.models.simple import Naive2, SeasonalAverage
from pyforecast_stack.presets.pool import Entry

_PLANNED_SHARE = 0.9
# The guessed costs may be this many times too low on a slow or busy machine.
_SAFETY = 2.5
_STRUCTURAL_SHARE = 0.5
_LEARNERS_SHARE = 0.7
_TIMED_SERIES = 1000
_FEWEST_FORMS = 16
# What it takes to import SciPy, to start R in the workers, and to import and compile a network.
_IMPORT_SECONDS = 1.0
_R_START_SECONDS = 3.0
_LEAST_MLP_SECONDS = 5.0
_LEAST_TREE_SECONDS = 2.5
_ROWS_A_SECOND = 15_000
# What the stack itself spends on each value that it forecasts: combining, intervals and tables.
_VALUE_SECONDS = 5e-6
_TRIVIAL_SECONDS = 5e-5
# Discounting and adjusting each value, once to validate and once to forecast.
_PREPARING_SECONDS = 6e-6
# A member this cheap stays even when no time is left.
_NEGLIGIBLE_SECONDS = 0.05


def has_room(pool: list[Entry], panel: Panel, fits: float, limit: float, run: Run) -> bool:
    """Whether the whole pool can safely forecast the panel `fits` times within the limit."""
    seconds = fits * sum(
        entry.seconds(panel) / (run.threads if isinstance(entry.model, LocalModel) else 1)
        for entry in pool
    )
    return _SAFETY * (seconds + _R_START_SECONDS) < _end(limit, run) - time.monotonic()


def has_room_to_prepare(panel: Panel, limit: float, run: Run) -> bool:
    """Whether finding odd values and effects takes under half of the limit."""
    seconds = _IMPORT_SECONDS + _PREPARING_SECONDS * len(panel.values)
    return seconds < (_end(limit, run) - time.monotonic()) / 2


def within_time(pool: list[Entry], panel: Panel, h: int, limit: float, run: Run) -> list[Entry]:
    """The members, some cut down, that can forecast one window and the future within the limit."""
    end = _end(limit, run) - 2 * _VALUE_SECONDS * len(panel) * h
    kept: dict[str, Entry] = {}

    def room() -> float:
        return end - time.monotonic()

    for entry in pool:
        # On a large panel, its cheapest setting costs less than any baseline.
        worth_importing = room() > _IMPORT_SECONDS or len(panel) > 5 * _TIMED_SERIES
        if isinstance(entry.model, Structural) and worth_importing:
            model, cost = _cut_down(entry.model, panel, h, _STRUCTURAL_SHARE * room(), run)
            kept[model.label] = replace(entry, model=model)
            end -= cost
        elif isinstance(entry.model, Counts) and 2 * entry.seconds(panel) < room():
            kept[entry.model.label] = entry
            end -= 2 * entry.seconds(panel)
    reserved = _LEARNERS_SHARE * room()
    if not _share_out(pool, panel, reserved / 2, run):
        reserved = 0.0
    for entry in pool:
        if isinstance(entry.model, LocalModel):
            cost = _local_seconds(entry, panel, h, room() - reserved, run)
            if cost <= max(room() - reserved, _NEGLIGIBLE_SECONDS):
                kept[entry.model.label] = entry
                end -= cost
    kept |= {entry.model.label: entry for entry in _share_out(pool, panel, room() / 2, run)}
    chosen = [kept[entry.model.label] for entry in pool if entry.model.label in kept]
    return chosen or [Entry(Naive2()), Entry(SeasonalAverage())]


def _end(limit: float, run: Run) -> float:
    """When this part of the call, such as one window of a backtest, should be done."""
    start = run.started if run.parts == 1 else time.monotonic()
    return start + _PLANNED_SHARE * limit / run.parts


def _cut_down(
    model: Structural, panel: Panel, h: int, seconds: float, run: Run
) -> tuple[Structural, float]:
    """With as many forms as can forecast the panel twice in `seconds`, and what they will take."""
    trial, sample = run.quietly(), sample_series(panel, _TIMED_SERIES)
    least = replace(model, n_forms=_FEWEST_FORMS, powers=(float(np.median(model.powers)),))
    forecast_all([replace(least, n_forms=2)], [sample_series(sample, 1)], Request(h), trial)
    started = time.monotonic()
    forecast_all([least], [sample], Request(h), trial)
    # Learning and forecasting each take a pass over the series, but learning sees only a sample.
    passes = (len(panel) + min(len(panel), LEARNED_SERIES)) / len(sample)
    cheapest = (time.monotonic() - started) * passes
    forms, each = model.n_forms, cheapest * len(model.powers) / _FEWEST_FORMS
    while forms >= _FEWEST_FORMS:
        if forms * each <= seconds:
            return replace(model, n_forms=forms), forms * each
        forms //= 2
    return least, cheapest


def _local_seconds(entry: Entry, panel: Panel, h: int, room: float, run: Run) -> float:
    """Seconds for two fits to every series, from timing some that the stack needs anyway."""
    if getattr(entry.model, "trivial", False):
        return 2 * _TRIVIAL_SECONDS * len(panel)
    guess = 2 * entry.seconds(panel) / min(run.threads, 2 * len(panel))
    if guess > room or room < _R_START_SECONDS:
        return float("inf")
    model = replace(entry.model, k=5) if isinstance(entry.model, DHR) else entry.model
    windows = validation_windows(panel, h, 1)
    history, trial = windows[0].history if windows else panel, run.quietly()
    size = max(2 * run.threads, int(len(panel) * min(1.0, 0.03 * room / guess)))
    # The first fits also warm the workers up, so the second lot is the one that is timed.
    first, second = (sample_series(history, run.threads + more) for more in (0, size))
    forecast_all([model], [first], Request(h), trial)
    started = time.monotonic()
    forecast_all([model], [second], Request(h), trial)
    expected = (entry.seconds(second) - entry.seconds(first)) / run.threads
    return guess * (time.monotonic() - started) / expected if expected > 0 else guess


def _share_out(pool: list[Entry], panel: Panel, seconds: float, run: Run) -> list[Entry]:
    """The networks and the trees, if they can train usefully when each round has `seconds`."""
    kept = []
    for entry in reversed(pool):
        model = entry.model
        forecasting = entry.series_seconds * len(panel)
        if isinstance(model, MLP) and (own := 0.55 * seconds - forecasting) >= _LEAST_MLP_SECONDS:
            seeds = min(model.n_seeds, run.threads)
            limited = replace(model, n_seeds=seeds, max_seconds=round(own - 1, 1))
            kept.append(replace(entry, model=limited))
            seconds -= own + forecasting
        elif (
            isinstance(model, QuantileNetwork)
            and (own := 0.55 * seconds - forecasting) >= _LEAST_TREE_SECONDS
        ):
            rows = int(min(model.max_rows, _ROWS_A_SECOND * own))
            seeds = min(model.n_seeds, run.threads)
            network = replace(model, n_seeds=seeds, max_rows=rows, max_seconds=round(own - 1, 1))
            kept.append(replace(entry, model=network))
            seconds -= own + forecasting
        elif isinstance(model, LightGBM | BoostedTrees):
            own = seconds - forecasting / run.threads
            if own >= _LEAST_TREE_SECONDS:
                rows = int(min(model.max_rows, _ROWS_A_SECOND * own))
                trees = replace(model, max_rows=rows, max_seconds=round(own - 1, 1))
                kept.append(replace(entry, model=trees))
                seconds = 0.0
    return kept
