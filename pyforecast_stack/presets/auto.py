"""The default model: a stack whose members are picked for the panel."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import ClassVar

import numpy as np

from pyforecast_stack.data.panel import Panel
from pyforecast_stack.errors import InputError
from pyforecast_stack.execution.run import Run
from pyforecast_stack.models.base import Model, Request
from pyforecast_stack.models.fitting import Job, learn, predict_all
from pyforecast_stack.models.windows import sample_series, validation_windows
from pyforecast_stack.presets.budget import within_time
from pyforecast_stack.presets.pool import Entry, pick_pool
from pyforecast_stack.stacking.candidates import gather, join_windows
from pyforecast_stack.stacking.greedy import Greedy
from pyforecast_stack.stacking.stack import Stack

_TRIAL_SERIES = 300


@dataclass(frozen=True)
class Auto(Model):
    """A stack of local and global models, picked from the data's frequency, size and sparseness.

    `plan` returns the `Stack` that it builds, and so does ``fit(...).model``.

    Parameters
    ----------
    time_limit : float, optional
        Seconds for the whole call. Members are left out and training is cut short to fit, so the
        forecasts then depend on the machine's speed.
    """

    name: ClassVar[str] = "auto"

    time_limit: float | None = None

    def check(self) -> None:
        limit = self.time_limit
        if limit is not None and not (isinstance(limit, Real) and limit > 0):
            raise InputError(f"`time_limit=` is {limit!r}. Pass a positive number of seconds.")

    def resolve(self, panel: Panel, h: int, run: Run) -> Model:
        pool, n_windows = pick_pool(panel, h), _count_windows(panel, h)
        if self.time_limit is None:
            kept, reason = _earning_weight(pool, panel, h, run), "it earned no weight on a sample"
        else:
            run.deadline = min(run.deadline, run.started + self.time_limit)
            kept, n_windows = within_time(pool, panel, h, n_windows, self.time_limit, run)
            reason = "it would not fit in the time limit"
        labels = {entry.model.label for entry in kept}
        for entry in pool:
            if entry.model.label not in labels:
                run.note(
                    self.label, panel, None, "chosen", f"Left out {entry.model.label}: {reason}."
                )
        combiner = Greedy(prior={entry.model.label: entry.prior for entry in kept})
        members = [entry.model for entry in kept]
        return Stack(members, combiner, n_windows=n_windows, screen=True, alias=self.label)


def _count_windows(panel: Panel, h: int) -> int:
    """Few series need more windows to weigh members by, while most of the history stays."""
    wanted = 3 if len(panel) < 50 else 2 if len(panel) < 300 else 1
    return int(np.clip(np.median(panel.lengths) // (4 * h), 1, wanted))


def _earning_weight(pool: list[Entry], panel: Panel, h: int, run: Run) -> list[Entry]:
    """Without the costly members that get little weight in the latest window of a sample."""
    needed = [_weight_to_earn(entry, panel) for entry in pool]
    if len(panel) < 2 * _TRIAL_SERIES or not any(needed):
        return pool
    windows = validation_windows(panel, h, 1)
    if not windows:
        return pool
    ((indices, history, actuals),) = windows
    sample = sample_series(history, _TRIAL_SERIES)
    rows = np.searchsorted(history.numbers, sample.numbers)
    # These are the stack's own fits for that window, so none of the work is done twice.
    jobs = [Job(one.model, learn(one.model, history, h, run), sample, Request(h)) for one in pool]
    trial = run.quietly()
    found = predict_all(jobs, trial)
    means = {job.model.label: one.mean for job, one in zip(jobs, found, strict=True)}
    window = windows[0]._replace(indices=indices[rows], history=sample, actuals=actuals[rows])
    weights = Greedy().select(join_windows([window], [gather(sample, means, (), True, trial)]))
    pairs = zip(pool, weights, needed, strict=True)
    return [entry for entry, weight, least in pairs if weight >= least]


def _weight_to_earn(entry: Entry, panel: Panel) -> float:
    """0 for a cheap member, 0.1 for one that takes a minute, and 0.1 more for each tenfold."""
    minutes = entry.seconds(panel) / 60
    return 0.0 if entry.essential or minutes < 1 else 0.1 * (1 + np.log10(minutes))
