"""Time zones, on times counted in microseconds. pandas loads on first use."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, IntArray

# One zone for each rule of clock changes in wide use.
_COMMON = (
    "Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Chicago",
    "America/Denver", "America/Los_Angeles", "America/Anchorage", "America/Halifax",
    "America/St_Johns", "America/Mexico_City", "America/Santiago", "America/Sao_Paulo",
    "Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland", "Asia/Jerusalem", "Africa/Cairo",
)  # fmt: skip


def _index(times: IntArray) -> Any:
    import pandas as pd

    return pd.DatetimeIndex(times.ravel().view("datetime64[us]"))


def to_wall(utc: IntArray, zone: str) -> IntArray:
    """What the clocks of `zone` show at each instant."""
    local = _index(utc).tz_localize("UTC").tz_convert(zone).tz_localize(None)
    return local.asi8.reshape(utc.shape)


def to_utc(wall: IntArray, zone: str, first: BoolArray | None = None) -> IntArray:
    """The instant of each clock time; of one that comes twice, the earlier where `first`."""
    first = np.ones(wall.size, dtype=bool) if first is None else first
    local = _index(wall).tz_localize(zone, ambiguous=first, nonexistent="shift_forward")
    return local.asi8.reshape(wall.shape)


def repeated_by_clock_change(wall: IntArray) -> bool:
    """Whether clocks somewhere showed every one of these times twice."""
    index = _index(wall)
    return any(
        index.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna().all()
        for zone in _COMMON
    )


def change_on(day: int, back: bool) -> int | None:
    """The time of day of the hour that clocks somewhere repeat, or skip, on this day."""
    hours = np.arange(5) * 3_600_000_000
    index = _index(day + hours)
    for zone in _COMMON:
        odd = index.tz_localize(
            zone,
            ambiguous="NaT" if back else np.ones(5, dtype=bool),
            nonexistent="shift_forward" if back else "NaT",
        ).isna()
        if odd.any():
            return int(hours[odd.argmax()])
    return None


def zone_with_offsets(utc: IntArray, offsets: IntArray) -> str:
    """A zone with these offsets from UTC at these instants, else the latest offset, fixed."""
    if np.ptp(offsets):
        for zone in _COMMON:
            if np.array_equal(to_wall(utc, zone) - utc, offsets):
                return zone
    minutes = int(offsets[utc.argmax()]) // 60_000_000
    hours, rest = divmod(abs(minutes), 60)
    return f"{'-' if minutes < 0 else '+'}{hours:02}:{rest:02}" if minutes else "UTC"
