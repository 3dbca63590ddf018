"""What the order of rows says about their dates. People write rows in order of time."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pyforecast_stack.core.arrays import IntArray
from pyforecast_stack.core.frequency import DAY, first_days, months_of
from pyforecast_stack.core.times import Codes, Times
from pyforecast_stack.files.parsing.dates import share_filled
from pyforecast_stack.files.parsing.table import Table
from pyforecast_stack.tables.observations import Observations

_SAMPLE = 200_000


def as_the_rows_run(times: Times, when: Codes, table: Table) -> tuple[Times, Codes]:
    """The times, read anew if they are out of order and another reading is regular and in order."""
    if not times.dated or times.zone or not 6 < len(times.ticks) < _SAMPLE:
        return times, when
    seen = pd.unique(when[:_SAMPLE])
    turns = _turns(times.ticks[seen])
    if not turns:
        return times, when
    for reread, said in (
        (_swapped, "with day and month exchanged where both are 12 or less"),
        (_a_century_earlier, "with the latest years a century earlier"),
    ):
        ticks = reread(times.ticks)
        if not _turns(ticks[seen]) and share_filled(ticks) > max(
            0.6, 1.2 * share_filled(times.ticks)
        ):
            new = Times(ticks, True, times.dtype)
            code = int(np.argmax(ticks != times.ticks))
            message = (
                f"The dates are in order and regular only {said}, so {times.spell(code)} was taken "
                f"as {new.spell(code)}. To take them as they stand, pass `date_format=`."
            )
            table.notes.append((None, "assumed", message))
            return new.relabelled(ticks, when)
    return times, when


def _turns(ticks: IntArray) -> int:
    """How many steps go against the others."""
    steps = np.diff(ticks)
    return int(min((steps <= 0).sum(), (steps >= 0).sum()))


def _swapped(ticks: IntArray) -> IntArray:
    """As a spreadsheet leaves dates that it has read in another country's order."""
    months = months_of(ticks)
    day = ticks // DAY - first_days(months)
    swapped = (first_days(months // 12 * 12 + day % 12) + months % 12) * DAY + ticks % DAY
    return np.where(day < 12, swapped, ticks)


def _a_century_earlier(ticks: IntArray) -> IntArray:
    """Years of two digits are taken as recent, but a long history starts before that."""
    months = months_of(ticks)
    late = np.arange(len(ticks)) > np.diff(ticks).argmax()
    return ticks + late * (first_days(months - 1200) - first_days(months)) * DAY


def note_reordering(rows: Observations, table: Table) -> None:
    """Report rows that run in order of time but for jumps back and forth, as misread dates do."""
    series, when = rows.series[:_SAMPLE], rows.when[:_SAMPLE].astype(np.int64)
    steps = np.where(np.diff(series) == 0, np.diff(when), 0)
    steps *= 1 if (steps == 1).sum() >= (steps == -1).sum() else -1
    far = np.abs(np.diff(rows.times.ticks[when])) > 25 * DAY
    back, ahead = np.flatnonzero(far & (steps < -2)), np.flatnonzero(far & (steps > 2))
    if len(back) > 1 and len(ahead) and (steps == 1).sum() > 2 * (len(back) + len(ahead)):
        row = int(back[0])
        message = (
            f"The rows run in order of time but for {len(back):,} jumps, such as from "
            f"{rows.date(row)} to {rows.date(row + 1)} ({rows.where(row, row + 1)}), and were "
            "sorted. If the dates were misread, pass `date_format=` or `fiscal_start=`."
        )
        table.notes.append((None, "reordered", message))
