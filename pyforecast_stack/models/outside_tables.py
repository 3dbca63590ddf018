"""A panel as the long tables that other libraries take, and their forecasts as arrays again."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.tables.frames import is_polars, to_pandas

_KEYS = ["unique_id", "ds"]
_POINT_NAMES = ("mean", "predictions")
_PROBABILITY = re.compile(r"0?\.[0-9]+")
_SUFFIX = re.compile(r".*-(?:(lo|hi|q)-?([0-9]+(?:\.[0-9]+)?)|median)|median")
#: Enough steps for pandas to tell a frequency from.
_FEWEST_STEPS = 12


class Tables:
    """The series are numbered from 0. Their times are dates if pandas has a frequency for them.

    Otherwise, as with opening hours, the times count steps and `freq` is 1.
    """

    def __init__(self, panel: Panel, h: int) -> None:
        self.panel, self.h, self.first = panel, h, int(panel.starts.min())
        span = np.arange(self.first, max(int(panel.ends.max()) + h, self.first + _FEWEST_STEPS))
        times = panel.clock.wall_times(span) if panel.clock else None
        self.freq: Any = (None if times is None else _frequency(times)) or 1
        self.times = span - self.first + 1 if self.freq == 1 else pd.DatetimeIndex(times)
        self.following = (panel.ends[:, None] + np.arange(h)).ravel()

    def history(self, regressors: bool, past_regressors: bool) -> pd.DataFrame:
        panel = self.panel
        columns = self._keys(panel.lengths, panel.positions) | {"y": panel.values}
        if regressors and panel.regressors is not None:
            columns |= self._regressors(panel.regressors)
        if past_regressors and panel.covariates is not None:
            columns |= _numbered("past", panel.covariates)
        return pd.DataFrame(columns, copy=True)

    def future(self) -> pd.DataFrame | None:
        if (future := self.panel.future_regressors) is None:
            return None
        values = future[:, : self.h].reshape(len(self.following), -1)
        return pd.DataFrame(
            self._keys(self.h, self.following) | self._regressors(values), copy=True
        )

    def static(self) -> pd.DataFrame | None:
        if (static := self.panel.context.static) is None:
            return None
        ids = {"unique_id": np.arange(len(self.panel))}
        return pd.DataFrame(ids | _numbered("static", static[self.panel.numbers]))

    def read(
        self, result: Any, asked: Sequence[float]
    ) -> tuple[FloatArray | None, dict[float, FloatArray]]:
        """The point forecasts, and the quantiles by probability, each shaped (series, h).

        Raises ValueError with what was returned instead, and the remedy.
        """
        if isinstance(result, pd.DataFrame) or is_polars(result):
            return self._read_table(to_pandas(result) if is_polars(result) else result)
        shape = (len(self.panel), self.h)
        try:
            values = np.array(np.asarray(result), dtype=np.float64)
        except (TypeError, ValueError):
            values = np.empty(())
        if values.shape == shape:
            return values, {}
        if values.shape == (*shape, len(asked)):
            return None, dict(zip(asked, np.moveaxis(values, 2, 0), strict=True))
        found = f"the shape {values.shape}" if values.ndim else f"a {type(result).__name__}"
        raise ValueError(
            f"{found}. Return a table, or an array shaped {shape} or {(*shape, len(asked))}."
        )

    def _read_table(self, table: pd.DataFrame) -> tuple[FloatArray | None, dict[float, FloatArray]]:
        if set(_KEYS) & set(table.index.names):
            table = table.reset_index()
        if not set(_KEYS) <= set(table) or table.duplicated(_KEYS).any():
            raise ValueError(
                f"a table of {', '.join(map(str, table))}. "
                "Return one row for each unique_id and ds."
            )
        if self.freq == 1 and table["ds"].dtype.kind == "M":
            # Chronos wants dates, and so reads a count of steps as one of nanoseconds.
            table = table.assign(ds=table["ds"].dt.as_unit("ns").astype(np.int64))
        wanted = pd.MultiIndex.from_arrays(list(self._keys(self.h, self.following).values()))
        table = table.set_index(_KEYS).select_dtypes("number")
        if not wanted.isin(table.index).any():
            raise ValueError(
                f"no row for the {self.h} steps after `df`. Keep its unique_id and ds."
            )
        columns = {
            str(name): column.to_numpy(np.float64, na_value=np.nan).reshape(-1, self.h)
            for name, column in table.reindex(wanted).items()
        }
        quantiles = {share: one for name, one in columns.items() if (share := _share(name))}
        others = [name for name in columns if not _share(name)]
        points = [name for name in others if name in _POINT_NAMES] or others
        if len(points) > 1 or not (points or quantiles):
            raise ValueError(
                f"{len(points)} columns of point forecasts ({', '.join(points)}). Return one, or "
                "call the right one 'mean'."
            )
        return (columns[points[0]] if points else None), quantiles

    def _keys(self, counts: IntArray | int, positions: IntArray) -> dict[str, Any]:
        ids = np.repeat(np.arange(len(self.panel)), counts)
        return {"unique_id": ids, "ds": self.times[positions - self.first]}

    def _regressors(self, values: FloatArray) -> dict[str, FloatArray]:
        """A text column has become several, which are numbered."""
        sources = [str(name) for name in self.panel.context.sources]
        if len(sources) != values.shape[1]:
            return _numbered("x", values)
        names = [
            name if sources.count(name) == 1 else f"{name}_{sources[: place + 1].count(name)}"
            for place, name in enumerate(sources)
        ]
        return dict(zip(names, values.T, strict=True))


def _frequency(times: Any) -> str | None:
    dates = pd.DatetimeIndex(times, freq="infer")
    if dates.freq is None:
        return None
    regular = (pd.date_range(dates[0], periods=len(dates), freq=dates.freq) == dates).all()
    return dates.freqstr if regular else None


def _numbered(name: str, values: FloatArray) -> dict[str, FloatArray]:
    return {f"{name}_{place}": column for place, column in enumerate(values.T, 1)}


def _share(column: str) -> float | None:
    """The probability of a column called "0.9", "x-hi-80", "x-q-90" or "x-median"."""
    if _PROBABILITY.fullmatch(column):
        return float(column)
    if not (match := _SUFFIX.fullmatch(column)):
        return None
    number = float(match[2] or 0) / 100
    share = {"lo": 0.5 - number / 2, "hi": 0.5 + number / 2, "q": number}.get(match[1], 0.5)
    return round(share, 10) if 0 < share < 1 else None
