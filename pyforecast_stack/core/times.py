"""The distinct times of a table, and how they are spelled in messages."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyforecast_stack.core import zones
from pyforecast_stack.core.arrays import IntArray
from pyforecast_stack.core.frequency import DAY, MINUTE

Codes = NDArray[np.integer]


@dataclass(frozen=True, eq=False)
class Times:
    """Distinct times in rising order. Rows refer to them by number, which keeps dates cheap.

    Attributes
    ----------
    ticks
        Microseconds since 1970, in UTC if there is a `zone`; or plain counts if not `dated`.
    dtype
        How the user holds them: see `frames.Style`.
    """

    ticks: IntArray
    dated: bool
    dtype: str
    zone: str | None = None

    @cached_property
    def wall(self) -> IntArray:
        return zones.to_wall(self.ticks, self.zone) if self.zone else self.ticks

    def spell(self, code: int) -> str:
        """One time, for a message."""
        wall = int(self.wall[code])
        if not self.dated:
            return str(wall)
        unit: Any = "s" if wall % MINUTE else "m" if wall % DAY else "D"
        return str(np.datetime_as_string(np.datetime64(wall, "us"), unit)).replace("T", " ")

    def relabelled(self, ticks: IntArray, codes: Codes) -> tuple[Times, Codes]:
        """Times like these made of `ticks`, in any order, and `codes` into `ticks` renumbered."""
        if (ticks[1:] > ticks[:-1]).all():
            return replace(self, ticks=ticks), codes.astype(np.int32, copy=False)
        distinct, inverse = np.unique(ticks, return_inverse=True)
        return replace(self, ticks=distinct), inverse.astype(np.int32)[codes]


def are_years(numbers: NDArray[np.float64]) -> bool:
    """Whether all are whole numbers in the range of years."""
    return bool(len(numbers)) and bool(
        ((numbers >= 1600) & (numbers <= 2200) & (numbers == np.floor(numbers))).all()
    )
