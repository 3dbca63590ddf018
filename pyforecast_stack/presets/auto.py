"""The default model: a stack whose members are picked for the panel."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import count
from numbers import Real
from typing import ClassVar

import numpy as np

from pyforecast_stack import rbridge
from pyforecast_stack.core.calendar_terms import step_in_days
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Model
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.parameters import ADDED
from pyforecast_stack.core.windows import sample_series, validation_windows
from pyforecast_stack.execution.run import Run
from pyforecast_stack.presets.budget import has_room, has_room_to_prepare, within_time
from pyforecast_stack.presets.pool import UNADJUSTED, Entry, combiner_for, pick_pool
from pyforecast_stack.presets.trial import costly_members, earning_weight
from pyforecast_stack.stacking.members import Pool
from pyforecast_stack.stacking.stack import Stack

# Validation holds out at most this share of the history, in windows that share a step with at most
# this many others. Its cost is capped by the windows, their rows, and their histories' values.
_HELD_OUT, _OVERLAP = 0.25, 4
_MOST_WINDOWS, _ROWS, _VALUES = 60, 2000, 3_000_000
# Preparing a window takes as long for this many regressors as for the values themselves.
_REGRESSORS_A_VALUE = 8
# Applying a local model's parameters costs this share of a fit.
_APPLYING = 0.25
# More series than this would hardly change what is learned.
_SAMPLE = 30_000
# Under a time limit, there is one window unless this many times the limit would be ample.
_SHORT_OF_TIME = 4
_told_of_r = count()


@dataclass(frozen=True)
class Auto(Model):
    """A stack of local and global models, picked from the data's frequency, size and sparseness.

    `plan` returns the `Stack` that it builds, and so does ``fit(...).model``.

    Parameters
    ----------
    time_limit : float, optional
        Seconds for the whole call. Members are left out and training is cut short to fit, so the
        forecasts then depend on the machine's speed.
    outliers : {"discount", "keep"}
        Whether typing errors, stock-outs and the like are replaced by expected values.
    """

    name: ClassVar[str] = "auto"

    time_limit: float | None = None
    outliers: str = field(default="discount", kw_only=True, metadata=ADDED)

    def check(self) -> None:
        self.check_choice("outliers", "keep", "discount")
        limit = self.time_limit
        if limit is not None and not (isinstance(limit, Real) and limit > 0):
            raise InputError(f"`time_limit=` is {limit!r}. Pass a positive number of seconds.")

    def resolve(self, panel: Panel, h: int, run: Run) -> Model:
        limit, panel = self.time_limit, panel.past
        if limit is not None:
            run.deadline = min(run.deadline, run.started + limit)
        # Preparing the series costs more than a very short limit leaves.
        prepares = limit is None or has_room_to_prepare(panel, limit, run)
        discounts = prepares and self.outliers == "discount"
        if not prepares:
            message = "The time limit left no time to look for odd values and for effects."
            run.note(self.label, panel, None, "hurried", message)
        seen = sample_series(Pool((), discounts=discounts).cleaned(panel, run), _SAMPLE)
        pool, (n_windows, step) = self._installed(pick_pool(seen, h), panel, run), _windows(seen, h)
        unadjusted = (UNADJUSTED,)
        fits = 2 + _APPLYING * (n_windows - 1)
        like = Pool((), prepares, discounts, unadjusted, _SAMPLE, light=True)
        if limit is None or has_room(pool, panel, fits, limit, run):
            kept = pool
            if costly_members(pool, panel, fits):
                windows = validation_windows(panel, h, n_windows, step, most=_SAMPLE)
                kept = earning_weight(pool, panel, fits, windows, like, run)
            reason = "it would add too little for its cost"
        else:
            if not has_room(pool, panel, fits, _SHORT_OF_TIME * limit, run):
                n_windows = 1  # A member is worth more than a further window.
            costly = costly_members(pool, panel, 2)
            windows = validation_windows(panel, h, n_windows, step, most=_SAMPLE)
            cheap = [one for one in pool if one not in costly] or pool
            kept = within_time(cheap, panel, windows, like, limit, run)
            reason = "it would not fit in the time limit"
        members = {entry.model.label: entry.model for entry in kept}
        for label in (entry.model.label for entry in pool):
            if label not in members:
                run.note(self.label, panel, None, "chosen", f"Left out {label}: {reason}.")
        return Stack(
            [*members.values()],
            combiner_for(kept, seen),
            n_windows,
            step,
            screen=True,
            refit=False,
            adjust=prepares,
            unadjusted=unadjusted if UNADJUSTED in members else (),
            outliers="discount" if discounts else "keep",
            sample_size=_SAMPLE if len(panel) > _SAMPLE else None,
            light=True,
            alias=self.label,
        )

    def _installed(self, pool: list[Entry], panel: Panel, run: Run) -> list[Entry]:
        """Without R's models where there is no R, which the first call of a program is told."""
        missing = [entry for entry in pool if entry.model.r_packages and not rbridge.available()]
        if missing:
            names = ", ".join(entry.model.label for entry in missing)
            message = f"With R, it would also combine {names}. {rbridge.why_unavailable()}"
            run.note(self.label, panel, None, "chosen" if next(_told_of_r) else "no R", message)
        return [entry for entry in pool if entry not in missing]


def _windows(panel: Panel, h: int) -> tuple[int, int]:
    """How many validation windows the history supports at a small cost, and their distance."""
    length = int(np.median(panel.lengths))
    known = 0 if panel.regressors is None else panel.regressors.size // _REGRESSORS_A_VALUE
    affordable = min(_ROWS // len(panel), _VALUES // max(len(panel.values), known), _MOST_WINDOWS)
    wanted = max(affordable, 2 if len(panel) < _ROWS else 1)
    room = max(int(_HELD_OUT * length) - h, 0)
    step = int(np.clip(room // max(wanted - 1, 1), max(1, h // _OVERLAP), h))
    if 0 < step_in_days(panel) < 1 and h >= (day := round(panel.periods[0])):
        step = max(step // day, 1) * day
    return min(wanted, 1 + room // step), step
