"""Cutting `auto`'s pool down to a time limit.

Members are trained and validated one after another, while the clock is watched. The run remembers
that work, so the stack that is built from them does not repeat it.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pyforecast_stack.core.model import LocalModel, Model, Request
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.windows import Window, before_origins, sample_series
from pyforecast_stack.execution.fitting import forecast_all
from pyforecast_stack.execution.run import Run
from pyforecast_stack.execution.spreading import chunks
from pyforecast_stack.models.gaussian_process.model import LEARNED_SERIES, Structural
from pyforecast_stack.models.simple import Naive2, SeasonalAverage
from pyforecast_stack.presets.pool import Entry
from pyforecast_stack.stacking.members import Pool

_PLANNED_SHARE = 0.95
# The guessed costs may be this many times too low on a slow or busy machine.
_SAFETY = 2.5
# A member that cannot be cut short starts only if this many times its guessed cost is left.
_MARGIN = 1.4
_TIMED_SERIES, _FEWEST_FORMS = 300, 16
# What it takes to import a member's libraries, and to start R.
_IMPORT_SECONDS, _R_START_SECONDS = 1.0, 2.0
# Less training than this gives a member that is not worth its weight.
_LEAST_TRAINING_SECONDS = 0.4
_ROWS_A_SECOND = 30_000
# What the stack itself spends on each value that it forecasts: combining, intervals and tables.
_VALUE_SECONDS = 6e-6
_TRIVIAL_SECONDS = 5e-5
# Discounting and adjusting each value, once to validate and once to forecast.
_PREPARING_SECONDS = 4e-6
# The kinds of member whose libraries have been imported.
_imported: set[type] = set()


def has_room(pool: list[Entry], panel: Panel, fits: float, limit: float, run: Run) -> bool:
    """Whether the whole pool can safely forecast the panel `fits` times within the limit."""
    seconds = fits * sum(entry.seconds(panel) for entry in pool) / min(run.threads, 2)
    return _SAFETY * (seconds + _R_START_SECONDS) < _end(limit, run) - time.monotonic()


def has_room_to_prepare(panel: Panel, limit: float, run: Run) -> bool:
    """Whether finding odd values and effects takes under half of the limit."""
    seconds = _IMPORT_SECONDS + _PREPARING_SECONDS * len(panel.values)
    return seconds < (_end(limit, run) - time.monotonic()) / 2


def within_time(
    pool: list[Entry], panel: Panel, windows: list[Window], like: Pool, limit: float, run: Run
) -> list[Entry]:
    """The members, some cut down, that can forecast the windows and the future within the limit.

    `like` says how the series are prepared.
    """
    if not windows:
        return [entry for entry in pool if not isinstance(entry.model, LocalModel)] or pool[:1]
    budget = _Budget(panel, windows, like, run.quietly(), _end(limit, run))
    budget.end -= _VALUE_SECONDS * (len(panel) + 2 * budget.rows) * budget.h
    # Networks come last, as they can stop on time. A second round spends what the first left.
    order = sorted(pool, key=lambda one: (_rank(one.model), -one.prior - one.count_prior))
    for place, entry in enumerate(order):
        later = sum(one.prior for one in order[place + 1 :] if _stops_on_time(one.model))
        own = entry.prior + entry.count_prior
        budget.offer(entry, own / (own + later / 2) if later else 1.0)
    for entry in order:
        budget.offer(entry, 1.0)
    kept = [budget.kept[one.model.label].entry for one in pool if one.model.label in budget.kept]
    return kept or [Entry(Naive2()), Entry(SeasonalAverage())]


def _rank(model: Model) -> int:
    if isinstance(model, Structural) or getattr(model, "trivial", False):
        return 0
    return 3 if hasattr(model, "n_seeds") else 2 if isinstance(model, LocalModel) else 1


def _stops_on_time(model: Model) -> bool:
    return hasattr(model, "max_seconds")


def _end(limit: float, run: Run) -> float:
    """When this part of the call, such as one window of a backtest, should be done."""
    start = run.started if run.parts == 1 else time.monotonic()
    return start + _PLANNED_SHARE * limit / run.parts


@dataclass
class _Kept:
    """A member, the seconds that it has taken, and those that its last forecast will take."""

    entry: Entry
    spent: float
    reserved: float
    whole: bool


@dataclass
class _Budget:
    panel: Panel
    windows: list[Window]
    like: Pool
    run: Run
    end: float
    kept: dict[str, _Kept] = field(default_factory=dict)

    @property
    def h(self) -> int:
        return self.windows[0].actuals.shape[1]

    @property
    def rows(self) -> int:
        return sum(len(window.indices) for window in self.windows)

    @property
    def cores(self) -> int:
        """How many forecast the panel at once."""
        return min(self.run.threads, len(chunks(self.panel)))

    def offer(self, entry: Entry, share: float) -> None:
        """Train and validate as much of the member as fits in this share of the time left."""
        earlier = self.kept.get(entry.model.label)
        others = sum(one.reserved for one in self.kept.values() if one is not earlier)
        room = share * (self.end - time.monotonic() - others)
        if earlier and (earlier.whole or room < 1.2 * (earlier.spent + earlier.reserved)):
            return
        if not getattr(entry.model, "trivial", False) and type(entry.model) not in _imported:
            room -= _R_START_SECONDS if entry.model.r_packages else _IMPORT_SECONDS
        if (model := self._fitted_to(entry, room)) is None:
            return
        _imported.add(type(model))
        pool, started = replace(self.like, members=(model,)), time.monotonic()
        history = before_origins(self.windows[-1])[1]
        rounds = [(pool.validated_members, history), (pool.members, self.panel)]
        if not isinstance(model, LocalModel):
            pool.train_all(rounds, self.h, self.run)
        trained = time.monotonic()
        pool.validate(self.panel, self.windows, False, self.run)
        done = time.monotonic()
        reserved = (done - trained) * len(self.panel) / self.rows
        whole = model == entry.model or (
            getattr(model, "max_rows", 0) == getattr(entry.model, "max_rows", 0)
            and _stops_on_time(model)
            and trained - started < 0.7 * room
        )
        self.kept[model.label] = _Kept(replace(entry, model=model), done - started, reserved, whole)

    def _fitted_to(self, entry: Entry, room: float) -> Model | None:
        """The member, cut down to take `room` seconds, or None if too little would be left."""
        model: Any = entry.model
        passes = 1 + self.rows / len(self.panel)
        if getattr(model, "trivial", False):
            return model if _TRIVIAL_SECONDS * passes * len(self.panel) < max(room, 0.05) else None
        if room <= 0:
            return None
        if isinstance(model, Structural):
            return self._with_fewer_forms(model, room)
        if isinstance(model, LocalModel):
            return model if _MARGIN * self._local_seconds(entry, passes, room) < room else None
        forecasting = passes * (entry.seconds(self.panel) - entry.training_seconds) / self.cores
        rounds = 2 / min(self.run.threads, 2)
        if not _stops_on_time(model):
            return (
                model if _MARGIN * (forecasting + rounds * entry.training_seconds) < room else None
            )
        seconds = (room - forecasting) / rounds
        seeds = int(np.clip(seconds, 1, getattr(model, "n_seeds", 1)))
        if seconds < _LEAST_TRAINING_SECONDS:
            return None
        changes = {
            "n_seeds": seeds,
            "max_seconds": round(0.95 * seconds / seeds, 2),
            "max_rows": int(min(getattr(model, "max_rows", 0), _ROWS_A_SECOND * seconds)),
        }
        return replace(model, **{key: one for key, one in changes.items() if hasattr(model, key)})

    def _with_fewer_forms(self, model: Structural, room: float) -> Structural:
        # A window has the future regressors that a forecast needs, and the panel does not.
        sample, request = sample_series(self.windows[0].history, _TIMED_SERIES), Request(self.h)
        least = replace(model, n_forms=_FEWEST_FORMS, powers=(float(np.median(model.powers)),))
        # Timed anew, although the run remembers an earlier timing's forecasts.
        timing = replace(self.run, cache=None).quietly()
        forecast_all([replace(least, n_forms=2)], [sample_series(sample, 1)], request, timing)
        seconds = []
        for forms in (_FEWEST_FORMS, 2 * _FEWEST_FORMS):
            started = time.monotonic()
            forecast_all([replace(model, n_forms=forms)], [sample], request, timing)
            seconds.append(time.monotonic() - started)
        # Learning and forecasting each pass over the series, but learning sees only a sample.
        series = len(self.panel) + self.rows + 2 * min(len(self.panel), LEARNED_SERIES)
        scale = series / self.cores / (2 * len(sample))
        each = scale * max(seconds[1] - seconds[0], seconds[1] / 8) / _FEWEST_FORMS
        forms = model.n_forms
        while forms >= _FEWEST_FORMS:
            if scale * seconds[0] + (forms - _FEWEST_FORMS) * each <= room - sum(seconds):
                return replace(model, n_forms=forms)
            forms //= 2
        return least

    def _local_seconds(self, entry: Entry, passes: float, room: float) -> float:
        """Seconds for all of its fits, from timing some that the stack needs anyway."""
        run, panel = self.run, self.panel
        guess = passes * entry.seconds(panel) / min(run.threads, len(panel))
        size = max(2 * run.threads, len(panel) // 20)
        if guess > room or len(panel) < 4 * size:
            return guess
        pool = replace(self.like, members=(entry.model,))
        history = self.windows[-1].history
        state = pool.train(before_origins(self.windows[-1])[1], self.h, run)
        # The first fits also warm the workers up, so the second lot is the one that is timed.
        first, second = (sample_series(history, run.threads + more) for more in (0, size))
        pool.forecast(state, first, Request(self.h), run)
        started = time.monotonic()
        pool.forecast(state, second, Request(self.h), run)
        expected = (entry.seconds(second) - entry.seconds(first)) / run.threads
        return guess * (time.monotonic() - started) / expected if expected > 0 else guess
