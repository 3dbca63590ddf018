"""Trying `auto`'s costly members on a sample, to leave out those that add too little."""

from __future__ import annotations

import numpy as np

from pyforecast_stack.core.model import LocalModel, Request
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.windows import Window, sample_series, validation_windows
from pyforecast_stack.execution.fitting import Job, learn, predict_all
from pyforecast_stack.execution.run import Run
from pyforecast_stack.presets.pool import Entry, combiner_for
from pyforecast_stack.stacking.candidates import gather, join_windows
from pyforecast_stack.stacking.combiner import Validation

# CPU seconds: a member that costs more in all is tried first, and the trial may cost this much.
_COSTLY_SECONDS = 90.0
_TRIAL_SECONDS = 20.0
_TRIAL_SERIES = (30, 600)
_TRIED_SHARES = np.array([0.1, 0.25, 0.5])
# The share of the loss that a member must save, and as much again for each tenfold of its cost.
_LEAST_GAIN = 0.002


def costly_members(pool: list[Entry], panel: Panel, fits: int) -> list[Entry]:
    """The local members that are worth a trial before they forecast the panel `fits` times."""
    if len(panel) < 2 * _TRIAL_SERIES[0]:
        return []
    local = [entry for entry in pool if isinstance(entry.model, LocalModel)]
    return [entry for entry in local if fits * entry.seconds(panel) > _COSTLY_SECONDS]


def earning_weight(pool: list[Entry], panel: Panel, h: int, fits: int, run: Run) -> list[Entry]:
    """Without the costly members that do not clearly improve the others in the latest window."""
    costly = costly_members(pool, panel, fits)
    cheap = [entry for entry in pool if entry not in costly]
    if not (costly and cheap and (windows := validation_windows(panel, h, 1))):
        return pool
    combiner = combiner_for(cheap, panel)

    def earns(entry: Entry) -> bool:
        seconds = entry.seconds(panel)
        size = np.clip(len(panel) * _TRIAL_SECONDS / seconds, *_TRIAL_SERIES)
        others, own = (_validate(one, windows[0], int(size), run) for one in (cheap, [entry]))
        without = combiner.combine(combiner.learn(others, run), others)[:, :, None]
        blends = without + _TRIED_SHARES * (own.forecasts - without)
        before, after = (others.errors(combiner.loss, one) for one in (without, blends))
        gains = (before - after) / (before.mean() or 1.0)
        sure = gains.mean(axis=0) - 2 * gains.std(axis=0) / np.sqrt(len(gains))
        least = _LEAST_GAIN * (1 + np.log10(fits * seconds / _COSTLY_SECONDS))
        return bool(np.any((sure > 0) & (gains.mean(axis=0) > least)))

    return [entry for entry in pool if entry in cheap or earns(entry)]


def _validate(members: list[Entry], window: Window, size: int, run: Run) -> Validation:
    """These are the stack's own fits for that window, so none of the work is done twice."""
    indices, history, actuals = window
    sample, h, trial = sample_series(history, size), actuals.shape[1], run.quietly()
    rows = np.searchsorted(history.numbers, sample.numbers)
    jobs = [
        Job(one.model, learn(one.model, history, h, run), sample, Request(h)) for one in members
    ]
    found = predict_all(jobs, trial)
    means = {job.model.label: one.mean for job, one in zip(jobs, found, strict=True)}
    sampled = Window(indices[rows], sample, actuals[rows])
    return join_windows([sampled], [gather(sample, means, (), True, trial)])
