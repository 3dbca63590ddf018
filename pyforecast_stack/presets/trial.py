"""Trying `auto`'s costly members on a sample, to leave out those that add too little."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyforecast_stack.core.model import LocalModel, Request
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.windows import Window, before_origins, sample_series
from pyforecast_stack.execution.run import Run
from pyforecast_stack.presets.pool import Entry, combiner_for
from pyforecast_stack.stacking.candidates import gather, join_windows
from pyforecast_stack.stacking.combiner import Validation
from pyforecast_stack.stacking.members import Pool

# CPU seconds: a member that costs more in all is tried first, and the trial may cost this much.
_COSTLY_SECONDS = 4.0
_TRIAL_SECONDS = 1.0
_TRIAL_SERIES = (24, 200)
_TRIED_SHARES = np.array([0.1, 0.25, 0.5])
# The share of the loss that a member must save, and as much again for each tenfold of its cost.
_LEAST_GAIN = 0.002


def costly_members(pool: list[Entry], panel: Panel, fits: float) -> list[Entry]:
    """The local members that are worth a trial before they forecast the panel `fits` times."""
    if len(panel) < 2 * _TRIAL_SERIES[0]:
        return []
    local = [entry for entry in pool if isinstance(entry.model, LocalModel)]
    return [entry for entry in local if fits * entry.seconds(panel) > _COSTLY_SECONDS]


def earning_weight(
    pool: list[Entry], panel: Panel, fits: float, window: Window, like: Pool, run: Run
) -> list[Entry]:
    """Without the costly members that do not clearly improve the others in `window`.

    `like` says how the series are prepared.
    """
    costly = costly_members(pool, panel, fits)
    cheap = [entry for entry in pool if entry not in costly]
    if not (costly and cheap):
        return pool
    combiner = combiner_for(cheap, panel)

    def earns(entry: Entry) -> bool:
        seconds = entry.seconds(panel)
        size = np.clip(len(panel) * _TRIAL_SECONDS / seconds, *_TRIAL_SERIES)
        others, own = (
            _validate(one, panel, window, int(size), like, run) for one in (cheap, [entry])
        )
        without = combiner.combine(combiner.learn(others, run), others)[:, :, None]
        blends = without + _TRIED_SHARES * (own.forecasts - without)
        before, after = (others.errors("owa", one) for one in (without, blends))
        gains = (before - after) / (before.mean() or 1.0)
        sure = gains.mean(axis=0) - 2 * gains.std(axis=0) / np.sqrt(len(gains))
        least = _LEAST_GAIN * (1 + np.log10(fits * seconds / _COSTLY_SECONDS))
        return bool(np.any((sure > 0) & (gains.mean(axis=0) > least)))

    return [entry for entry in pool if entry in cheap or earns(entry)]


def _validate(
    members: list[Entry], whole: Panel, window: Window, size: int, like: Pool, run: Run
) -> Validation:
    """In the stack's earliest window these are its own fits, so none of the work is done twice."""
    (indices, history, actuals), training = before_origins(window)
    sample, h, trial = sample_series(history, size), actuals.shape[1], run.quietly()
    rows = np.searchsorted(history.numbers, sample.numbers)
    pool = replace(like, members=tuple(entry.model for entry in members))
    # The final training fills the cores that validation's would leave idle.
    rounds = [(pool.validated_members, training), *[(pool.members, whole)] * (len(members) > 1)]
    seen, found = pool.forecast(pool.train_all(rounds, h, run)[0], sample, Request(h), trial)
    sampled = Window(indices[rows], sample, actuals[rows])
    return join_windows([sampled], [gather(seen, found, ("demand",), True, trial)])
