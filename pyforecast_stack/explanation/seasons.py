"""The cycles that a series may follow, as columns of a regression."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.panel import Panel

DAY = 86_400
_YEAR = 365.2425 * DAY
#: A cycle is told from the trend once the history holds it this many times.
_LEAST_CYCLES = 1.5
#: Harmonics in one band share a prior variance. The last edge, 42, resolves four hours of a week.
_BANDS = (2, 6, 14, 26, 42)
#: Places that a cycle is divided into when its period is not a whole number of steps.
_PLACES = 1024


class Season(NamedTuple):
    """One cycle.

    Attributes
    ----------
    places
        Where in the cycle each step of the history, and then of the horizon, lies.
    basis
        A row of columns for each place.
    groups
        For each column, the group with which it shares a prior variance.
    """

    name: str
    places: IntArray
    basis: FloatArray
    groups: IntArray


def seasons_of(panel: Panel, index: int, h: int) -> list[Season]:
    """The panel's periods, and the cycles of the month and the year where there are dates."""
    length = int(panel.lengths[index])
    positions = panel.starts[index] + np.arange(length + h)
    periods = [period for period in panel.periods if period >= 2]
    if panel.clock is None or panel.clock.wall_times(positions[:1]) is None:
        return [
            _by_steps(f"season_{period:g}", positions, period, periods)
            for period in periods
            if length >= _LEAST_CYCLES * period
        ]
    begins, ends = panel.clock.spans(positions)
    step, span = float(np.median(ends - begins)), ends[length - 1] - begins[0]
    found = []
    for period in periods:
        cycle = _duration(panel, int(positions[0]), period)
        name = {DAY: "daily", 7 * DAY: "weekly"}.get(round(cycle), f"{period:g}")
        name = "season_" + ("yearly" if abs(cycle / _YEAR - 1) < 0.01 else name)
        if length < _LEAST_CYCLES * period or (name == "season_yearly" and step <= 7 * DAY):
            continue
        season = _by_steps(name, positions, period, periods)
        if step < DAY and cycle in (DAY, 7 * DAY):
            season = _on_the_clock(season, begins % int(cycle))
        found.append(season)
    yearly = step <= DAY or any(abs(period * step / _YEAR - 1) < 0.01 for period in periods)
    if step <= 7 * DAY and yearly and span >= _LEAST_CYCLES * _YEAR:
        places = (begins % _YEAR / _YEAR * _PLACES).astype(np.int64)
        found.append(_waves("season_yearly", places, _PLACES, np.arange(1, 21)))
    days = (begins // DAY).astype("datetime64[D]")
    if step == DAY and span >= 120 * DAY:
        found.append(_days_of_month(days))
    if 28 * DAY <= step <= 92 * DAY and length >= 24:
        working = np.busday_count(days, (ends // DAY).astype("datetime64[D]"))
        basis = (np.arange(working.max() + 1) - working.mean())[:, None]
        found.append(Season("working_days", working, basis, np.zeros(1, dtype=np.int64)))
    return found


def _duration(panel: Panel, start: int, period: float) -> float:
    """How many seconds a period usually takes, closed hours and days included."""
    assert panel.clock is not None
    begins = panel.clock.spans(start + round(period) * np.arange(6))[0]
    return float(np.median(np.diff(begins))) * period / round(period)


def _by_steps(name: str, positions: IntArray, period: float, periods: list[float]) -> Season:
    harmonics = np.arange(1, min(int(period / 2), _BANDS[-1]) + 1)
    for shorter in periods:
        if shorter < period and period % shorter == 0:
            harmonics = harmonics[harmonics % (period / shorter) != 0]
    count = int(period) if period == int(period) else _PLACES
    places = np.floor(positions % period * (count / period) + 1e-9).astype(np.int64) % count
    return _waves(name, places, count, harmonics)


def _on_the_clock(season: Season, seconds: IntArray) -> Season:
    """With places that follow the local time, which moves against the steps as clocks change."""
    times, places = np.unique(seconds, return_inverse=True)
    return season._replace(places=places) if len(times) == len(season.basis) else season


def _waves(name: str, places: IntArray, count: int, harmonics: IntArray) -> Season:
    angles = 2 * np.pi * np.arange(count)[:, None] * harmonics / count
    basis = np.hstack([np.cos(angles), np.sin(angles)])
    return Season(name, places, basis, np.tile(np.searchsorted(_BANDS, harmonics), 2))


def _days_of_month(days: np.ndarray) -> Season:
    """Slow waves through the month, and its first, middle and last days by themselves."""
    months = days.astype("datetime64[M]")
    tomorrows = days + np.timedelta64(1, "D")
    places = np.where(tomorrows.astype("datetime64[M]") > months, 30, (days - months).astype(int))
    waves = _waves("season_monthly", places, 31, np.arange(1, 3))
    single = np.eye(31)[:, [0, 1, 14, 30]] - 1 / 31
    groups = np.append(waves.groups, 1 + np.arange(single.shape[1]))
    return waves._replace(basis=np.hstack([waves.basis, single]), groups=groups)
