"""Times as inputs of a regression."""

from __future__ import annotations

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, TimeArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.panel import Panel

DAY_SECONDS = 86_400
_SECONDS = {"day": DAY_SECONDS, "week": 7 * DAY_SECONDS, "year": 365.2425 * DAY_SECONDS}


def cycles_in(times: TimeArray | None, least: int = 2) -> list[str]:
    """Of "day", "week" and "year", those that these times divide and cover `least` times."""
    if times is None or len(times) < 2:
        return []
    seconds = np.unique(times.astype(np.int64))
    step = np.diff(seconds).min(initial=np.iinfo(np.int64).max)
    span = np.ptp(seconds) + step
    return [
        name
        for name, length in _SECONDS.items()
        if step <= 0.51 * length and span >= 0.98 * least * length
    ]


def phases(times: TimeArray, cycles: list[str]) -> FloatArray:
    """How far through each cycle each time is, from 0 to 1. Weeks start on Monday."""
    seconds = times.astype(np.int64)
    parts = {
        "day": seconds % DAY_SECONDS,
        "week": (seconds + 3 * DAY_SECONDS) % (7 * DAY_SECONDS),
        "year": seconds - times.astype("datetime64[Y]").astype(times.dtype).astype(np.int64),
    }
    columns = [parts[name] / _SECONDS[name] for name in cycles]
    return np.stack(columns, axis=-1) if cycles else np.empty((*times.shape, 0))


def waves(phase: FloatArray, pairs: int) -> FloatArray:
    """The sines and cosines of the first harmonics of each phase along the last axis."""
    angles = 2 * np.pi * phase[..., None] * np.arange(1, pairs + 1)
    angles = angles.reshape(*phase.shape[:-1], phase.shape[-1] * pairs)
    return np.concatenate([np.sin(angles), np.cos(angles)], axis=-1)


def holiday_flags(times: TimeArray, country: str) -> FloatArray:
    """1 on the public holidays of a country, such as "DE", or of a part of it, such as "DE-NW"."""
    import holidays

    days = times.astype("datetime64[D]")
    years = np.unique(days.astype("datetime64[Y]").astype(np.int64)) + 1970
    code, _, part = country.partition("-")
    try:
        dates = holidays.country_holidays(code.upper(), subdiv=part or None, years=years.tolist())
    except NotImplementedError:
        raise InputError(
            f"There are no holidays for {country!r}. Give an ISO code such as 'US' or 'DE-NW'."
        ) from None
    return np.isin(days, np.array(list(dates), dtype="datetime64[D]")).astype(np.float64)


def check_country(country: str | None) -> None:
    if country is not None:
        holiday_flags(np.array(["2020-01-01"], dtype="datetime64[s]"), str(country))


def step_in_days(panel: Panel) -> float:
    """The length of one step, or 0 without dates."""
    if panel.clock is None or panel.clock.wall_times(panel.ends[:1]) is None:
        return 0.0
    begins, ends = panel.clock.spans(panel.ends[:1])
    return float(ends[0] - begins[0]) / DAY_SECONDS
