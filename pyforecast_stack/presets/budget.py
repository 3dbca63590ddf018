"""Cutting `auto`'s pool down to a time limit."""

from __future__ import annotations

import time
from dataclasses import replace

from pyforecast_stack.data.panel import Panel
from pyforecast_stack.execution.run import Run
from pyforecast_stack.models.base import LocalModel, Request
from pyforecast_stack.models.boosted import LightGBM
from pyforecast_stack.models.dhr import DHR
from pyforecast_stack.models.fitting import forecast_all
from pyforecast_stack.models.lags import SeasonalAverage
from pyforecast_stack.models.networks.mlp import MLP
from pyforecast_stack.models.simple import Naive2
from pyforecast_stack.models.windows import sample_series, validation_windows
from pyforecast_stack.presets.pool import Entry

_PLANNED_SHARE = 0.85
_GLOBAL_SHARE = 0.5
# What it takes to start R in the workers, and to import and compile a network.
_R_START_SECONDS = 3.0
_LEAST_MLP_SECONDS = 5.0
_LEAST_LIGHTGBM_SECONDS = 1.5
# Costs that grow with the panel: for each series, and for each value that LightGBM forecasts.
_SERIES_SECONDS = 3e-4
_LIGHTGBM_VALUE_SECONDS = 1e-5


def within_time(
    pool: list[Entry], panel: Panel, h: int, n_windows: int, limit: float, run: Run
) -> tuple[list[Entry], int]:
    """The members that fit in this call's share of `limit` seconds, and how many windows do."""
    share = _PLANNED_SHARE * limit / run.parts
    end = (run.started if run.parts == 1 else time.monotonic()) + share
    # A member is worth more than a further window.
    if (n_windows + 1) * (sum(entry.seconds(panel) for entry in pool) / run.threads + 30) > share:
        n_windows = 1
    fits = n_windows + 1
    end -= _SERIES_SECONDS * len(panel) * fits
    shared = [entry for entry in pool if not isinstance(entry.model, LocalModel)]
    reserved = _GLOBAL_SHARE * (end - time.monotonic())
    if not _share_out(shared, panel, h, reserved / fits, run):
        reserved = 0.0

    kept: list[Entry] = []
    for entry in pool:
        if isinstance(entry.model, LocalModel):
            room = end - reserved - time.monotonic()
            cost = _measure(entry, panel, h, fits, room, run)
            if cost <= end - reserved - time.monotonic():
                kept.append(entry)
                end -= cost
    if not kept:
        kept = [Entry(Naive2()), Entry(SeasonalAverage())]
    return kept + _share_out(shared, panel, h, (end - time.monotonic()) / fits, run), n_windows


def _measure(entry: Entry, panel: Panel, h: int, fits: int, room: float, run: Run) -> float:
    """Seconds for all of a member's fits, from timing some that the stack needs anyway."""
    guess = fits * entry.seconds(panel) / min(run.threads, fits * len(panel))
    if getattr(entry.model, "trivial", False):
        return 0.0
    model = entry.model
    if isinstance(model, DHR):
        # Each choice of K costs about seven fits of its sample.
        guess *= 1 + 7 * min(1.0, model.sample_size / len(panel))
        model = replace(model, k=5)
    if guess > 2 * room or room < _R_START_SECONDS:
        return float("inf")
    windows = validation_windows(panel, h, 1)
    history = windows[0].history if windows else panel
    trial, size = (
        run.quietly(),
        max(2 * run.threads, int(len(panel) * min(1.0, 0.03 * room / guess))),
    )
    # The first fits also warm the workers up, so the second lot is the one that is timed.
    first, second = (sample_series(history, run.threads + more) for more in (0, size))
    forecast_all([model], [first], Request(h), trial)
    started = time.monotonic()
    forecast_all([model], [second], Request(h), trial)
    expected = (entry.seconds(second) - entry.seconds(first)) / run.threads
    return guess * (time.monotonic() - started) / expected if expected > 0 else guess


def _share_out(shared: list[Entry], panel: Panel, h: int, seconds: float, run: Run) -> list[Entry]:
    """The global members that can train usefully if each round of them has `seconds`."""
    kept = []
    for entry in reversed(shared):
        model = entry.model
        if isinstance(model, MLP) and (own := 0.65 * seconds) >= _LEAST_MLP_SECONDS:
            seeds = min(model.n_seeds, run.threads)
            kept.append(
                replace(entry, model=replace(model, n_seeds=seeds, max_seconds=round(own, 1)))
            )
            seconds -= own + 0.5
        elif isinstance(model, LightGBM):
            own = seconds - _LIGHTGBM_VALUE_SECONDS * len(panel) * h / run.threads
            if own >= _LEAST_LIGHTGBM_SECONDS:
                rows = int(min(model.max_rows, 15_000 * own))
                limited = replace(model, max_rows=rows, max_seconds=round(own - 1, 1))
                kept.append(replace(entry, model=limited))
    return kept[::-1]
