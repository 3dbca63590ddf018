"""The default model: a stack whose members are picked for the panel."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import ClassVar

import numpy as np

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Model
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.execution.run import Run
from pyforecast_stack.presets.budget import has_room, within_time
from pyforecast_stack.presets.pool import combiner_for, pick_pool
from pyforecast_stack.presets.trial import costly_members, earning_weight
from pyforecast_stack.stacking.stack import Stack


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
        limit, fits = self.time_limit, n_windows + 1
        if limit is not None:
            run.deadline = min(run.deadline, run.started + limit)
        if limit is None or has_room(pool, panel, fits, limit, run):
            kept = earning_weight(pool, panel, h, fits, run)
            reason = "on a sample, it added too little for its cost"
        else:
            # A member is worth more than a further window.
            n_windows, costly = 1, costly_members(pool, panel, 2)
            kept = within_time([one for one in pool if one not in costly], panel, h, limit, run)
            reason = "it would not fit in the time limit"
        members = {entry.model.label: entry.model for entry in kept}
        for label in (entry.model.label for entry in pool):
            if label not in members:
                run.note(self.label, panel, None, "chosen", f"Left out {label}: {reason}.")
        combiner = combiner_for(kept, panel)
        return Stack([*members.values()], combiner, n_windows, screen=True, alias=self.label)


def _count_windows(panel: Panel, h: int) -> int:
    """Few series need more windows to weigh members by, while most of the history stays."""
    wanted = 3 if len(panel) < 50 else 2 if len(panel) < 2000 else 1
    return int(np.clip(np.median(panel.lengths) // (4 * h), 1, wanted))
