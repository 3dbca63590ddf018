"""The user's table, checked once: a panel, and what it takes to turn results back into tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyforecast_stack.core import zones
from pyforecast_stack.core.arrays import IntArray
from pyforecast_stack.core.calendar import Calendar
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.frequency import parse_frequency
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.files.parsing.layout import understand_frame
from pyforecast_stack.tables import spacing, state
from pyforecast_stack.tables.frames import Style
from pyforecast_stack.tables.observations import Note, Observations, listed
from pyforecast_stack.tables.placing import Placed, place
from pyforecast_stack.tables.regressors import future_values, known_throughout
from pyforecast_stack.tables.seasons import choose_periods


@dataclass(frozen=True, eq=False)
class Dataset:
    """A panel with its ids and dates.

    Attributes
    ----------
    ids
        The id of each series, in sorted order.
    notes
        What was trimmed, dropped or assumed: (series number or None, kind, message).
    anchors
        Where in its step each series is dated; see `calendar`.
    """

    panel: Panel
    ids: NDArray[Any]
    regressor_names: tuple[str, ...]
    covariate_names: tuple[str, ...]
    notes: list[Note]
    calendar: Calendar
    anchors: IntArray
    style: Style

    @property
    def frequency(self) -> str:
        """A short description, such as "monthly" or "daily (Monday to Friday)"."""
        return str(self.calendar)

    def table(
        self, numbers: IntArray, times: Mapping[str, IntArray], columns: Mapping[str, Any]
    ) -> Any:
        """A table of ``unique_id``, `times` (given as positions) and `columns`.

        A series number of -1 gives a missing id and missing times.
        """
        numbers = np.asarray(numbers, dtype=np.int64)
        table = {"unique_id": self.style.id_column(self.ids, numbers)}
        for name, positions in times.items():
            table[name] = self._times(numbers, np.asarray(positions, dtype=np.int64))
        return self.frame({**table, **columns})

    def history(self, columns: Mapping[str, Any]) -> Any:
        """A table of ``unique_id``, ``ds`` and `columns`, with a row for each value."""
        panel = self.panel
        numbers = np.repeat(np.arange(len(panel), dtype=np.int32), panel.lengths)
        positions = np.arange(len(numbers))
        positions += (panel.starts - panel.offsets[:-1])[numbers]
        times = self._times(numbers, positions)
        del positions
        return self.frame(
            {"unique_id": self.style.id_column(self.ids, numbers), "ds": times, **columns}
        )

    def frame(self, columns: Mapping[str, Any]) -> Any:
        """Any table, in the user's library."""
        return self.style.frame(columns)

    def with_future(self, X_df: Any, h: int) -> Dataset:
        """With the regressors of the next `h` steps, taken from the table `X_df`.

        Rows of `X_df` for other series or times are ignored. Without ``unique_id``, its rows
        hold for every series.
        """
        names = self.regressor_names
        if X_df is None and not names:
            return self
        if X_df is None:
            raise InputError(
                f"The regressors {listed(names)} need values for the next {h} steps. "
                "Give them in `X_df=`, or leave these columns out."
            )
        if not names:
            raise InputError(
                "`X_df=` was given, but the data has no regressors. "
                "Add their past values to it as columns."
            )
        rows = understand_frame(X_df, names, values=False)[0]
        rows = self._on_my_clock(rows, "`X_df=`")
        wanted = self.panel.ends[:, None] + np.arange(h)
        future = future_values(rows, names, self.ids, self.calendar, self.anchors, wanted)
        return replace(self, panel=replace(self.panel, future_regressors=future))

    def like(self, df: Any) -> Dataset:
        """Newer data, on this dataset's calendar and with its periods and regressors."""
        rows, style, notes = understand_frame(df, self.regressor_names)
        if absent := [name for name in self.covariate_names if name not in rows.extras]:
            notes.append(
                (None, "absent", f"The new data lacks {listed(absent)}, taken as unknown.")
            )
            rows = replace(
                rows, extras=rows.extras | dict.fromkeys(absent, np.full(len(rows), np.nan))
            )
        rows = self._on_my_clock(rows, "The new data").in_order()
        if rows.times.dated:
            remedy = "Give data of the frequency that the model was fitted to, or fit it again."
            spacing.check_frequency(rows, self.calendar.frequency, remedy)
        placed = place(rows, self.calendar)
        return from_placed(
            placed, style, self.panel.periods, self.regressor_names, self.covariate_names, notes
        )

    def to_state(self) -> dict[str, Any]:
        """Plain data for a saved model, as laid out in `state`."""
        return state.write(self)

    @classmethod
    def from_state(cls, saved: Mapping[str, Any]) -> Dataset:
        """The inverse of `to_state`."""
        return cls(**state.read(saved))

    def _times(self, numbers: NDArray[np.integer], positions: IntArray) -> Any:
        missing = numbers < 0
        if missing.any():
            positions = np.where(missing, self.panel.starts[0], positions)
        elif (
            len(positions)
            and np.ptp(positions) < len(positions)
            and not np.ptp(self.anchors, axis=0).any()
        ):
            # Many rows share a few times.
            span = np.arange(positions.min(), positions.max() + 1)
            distinct = self.style.time_column(self.calendar.times(span, self.anchors[0]))
            return self.style.take(distinct, positions - span[0])
        return self.style.time_column(
            self.calendar.times(positions, self.anchors[numbers]), missing
        )

    def _on_my_clock(self, rows: Observations, what: str) -> Observations:
        """Rows whose times, zoned or not, can be compared with this dataset's."""
        times, zone = rows.times, self.calendar.zone
        dated = self.calendar.frequency.unit != "count"
        if times.dated != dated:
            has, lacks = ("dates", "step numbers") if times.dated else ("step numbers", "dates")
            raise InputError(f"{what} has {has}, but the history has {lacks}. Give it {lacks} too.")
        if bool(times.zone) != bool(zone):
            ticks = zones.to_utc(times.ticks, zone) if zone else times.wall
            times, when = times.relabelled(ticks, rows.when)
            rows = replace(rows, when=when)
        return replace(rows, times=replace(times, zone=zone))


def to_dataset(
    df: Any,
    *,
    freq: Any = None,
    season_length: float | Sequence[float] | None = None,
    regressors: Sequence[str] | None = None,
    offered: Sequence[str] | None = None,
) -> Dataset:
    """Check a table and put its series on one calendar.

    Parameters
    ----------
    df
        A pandas or polars table, a Series, a 1-D array or a list.
    freq
        The frequency, if the dates do not tell it.
    season_length
        Seasonal periods, if not those usual at this frequency.
    regressors
        The columns that are known in advance. Other numeric columns become covariates.
        By default every numeric column is a regressor.
    offered
        Narrows that default to the columns whose future values are at hand.
    """
    if isinstance(regressors, str):
        regressors = [regressors]
    named = None if regressors is None else tuple(regressors)
    rows, style, notes = understand_frame(df, named)
    if freq is None and not rows.times.dated:
        freq = getattr(df, "attrs", {}).get("freq")
    stated = None if freq is None else parse_frequency(freq)
    placed = place(rows, stated)
    periods = choose_periods(placed.calendar, stated, season_length, rows.times, notes)
    if named is None:
        named = tuple(name for name in placed.extras if offered is None or name in offered)
    others = tuple(name for name in placed.extras if name not in named)
    return from_placed(placed, style, periods, named, others, notes)


def from_placed(
    placed: Placed,
    style: Style,
    periods: tuple[float, ...] = (1.0,),
    regressors: tuple[str, ...] = (),
    covariates: tuple[str, ...] = (),
    notes: Sequence[Note] = (),
) -> Dataset:
    """The dataset of series that are on their calendar."""
    all_notes = [*notes, *placed.notes]
    panel = Panel(
        values=placed.values,
        offsets=placed.offsets,
        starts=placed.starts,
        numbers=np.arange(len(placed.ids)),
        periods=periods,
        regressors=known_throughout(placed, regressors, all_notes) if regressors else None,
        covariates=np.column_stack([placed.extras[name] for name in covariates])
        if covariates
        else None,
        clock=placed.calendar,
    )
    style = replace(style, zone=placed.calendar.zone)
    return Dataset(
        panel, placed.ids, regressors, covariates, all_notes, placed.calendar, placed.anchors, style
    )
