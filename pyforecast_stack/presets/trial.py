"""Trying `auto`'s costly members on a sample, to leave out those that add too little."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyforecast_stack.core.model import LocalModel, Request
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.windows import Window, before_origins, sample_indices, sample_series
from pyforecast_stack.execution.run import Run
from pyforecast_stack.presets.pool import Entry, combiner_for
from pyforecast_stack.stacking.candidates import gather, join_windows
from pyforecast_stack.stacking.combiner import Validation
from pyforecast_stack.stacking.members import Pool

# CPU seconds: a member that costs more in all is tried first, on as many series as take the second
# of these. It is not even tried if the fewest series would take the third.
_COSTLY_SECONDS, _TRIAL_SECONDS, _MOST_TRIAL_SECONDS = 3.0, 0.5, 2.0
_TRIAL_SERIES = (24, 200)
_TRIED_SHARES = np.array([0.1, 0.25, 0.5])
# The share of the loss that a member must save, and as much again for each tenfold of its cost.
_LEAST_GAIN = 0.003


def costly_members(pool: list[Entry], panel: Panel, fits: float) -> list[Entry]:
    """The local members that are worth a trial before they forecast the panel `fits` times."""
    if len(panel) < 2 * _TRIAL_SERIES[0]:
        return []
    local = [entry for entry in pool if isinstance(entry.model, LocalModel)]
    return [entry for entry in local if fits * entry.seconds(panel) > _COSTLY_SECONDS]


def earning_weight(
    pool: list[Entry], panel: Panel, fits: float, windows: list[Window], like: Pool, run: Run
) -> list[Entry]:
    """Without the costly members that do not clearly improve the others.

    A window's series share their shocks, so a member has to gain in the first and in the last.
    `like` says how the series are prepared.
    """
    costly = costly_members(pool, panel, fits)
    cheap = [entry for entry in pool if entry not in costly]
    if not (costly and cheap and windows):
        return pool
    combiner, trial = combiner_for(cheap, panel), run.quietly()
    history, h = before_origins(windows[-1])[1], windows[-1].actuals.shape[1]

    def validate(members: list[Entry], window: Window, size: int) -> Validation:
        """The stack trains on the same history, so none of that work is done twice."""
        own = replace(like, members=tuple(entry.model for entry in members))
        # The final training fills the cores that would be idle.
        rounds = [(own.validated_members, history), *[(own.members, panel)] * (members is cheap)]
        indices, seen, actuals = before_origins(window)[0]
        rows, sample = sample_indices(seen, size), sample_series(seen, size)
        batch = own.forecast(own.train_all(rounds, h, run)[0], sample, Request(h), trial)
        sampled = Window(indices[rows], sample, actuals[rows])
        return join_windows([sampled], [gather(*batch, ("demand",), True, trial)])

    def gains_in(entry: Entry, window: Window) -> bool:
        seconds = entry.seconds(panel)
        size = int(np.clip(len(panel) * _TRIAL_SECONDS / seconds, *_TRIAL_SERIES))
        if size * seconds / len(panel) > _MOST_TRIAL_SECONDS and len(cheap) > 2:
            return False
        others, own = (validate(one, window, size) for one in (cheap, [entry]))
        without = combiner.combine(combiner.learn(others, run), others)[:, :, None]
        blends = without + _TRIED_SHARES * (own.forecasts - without)
        before, after = (others.errors("owa", one) for one in (without, blends))
        gains = (before - after) / (before.mean() or 1.0)
        sure = gains.mean(axis=0) - 2 * gains.std(axis=0) / np.sqrt(len(gains))
        least = _LEAST_GAIN * (1 + np.log10(fits * seconds / _COSTLY_SECONDS))
        return bool(np.any((sure > 0) & (gains.mean(axis=0) > least)))

    ends = [windows[0], windows[-1]][: len(windows)]
    return [one for one in pool if one in cheap or all(gains_in(one, window) for window in ends)]
