"""Finding the ids, times and values in a table."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pyarrow as pa

from pyforecast_stack.data.frames import Style, is_polars, to_pandas
from pyforecast_stack.data.observations import Observations, Times


def understand_frame(data, extras=None, values=True):  # type: ignore[no-untyped-def]
    frame = to_pandas(data)
    value = "y" if "y" in frame or not values else frame.columns[-1]
    time = "ds" if "ds" in frame else frame.columns[0] if frame.shape[1] > 1 else None
    ids = frame["unique_id"] if "unique_id" in frame else pd.Series([value] * len(frame))
    series, labels = pd.factorize(ids)
    labels = np.asarray(labels)
    order = np.argsort(labels)
    when, distinct = pd.factorize(frame[time] if time else np.arange(1, len(frame) + 1), sort=True)
    if distinct.dtype.kind in "iu":
        times = Times(np.asarray(distinct, dtype=np.int64), False, str(distinct.dtype))
    else:
        dates = pd.DatetimeIndex(pd.to_datetime(distinct))
        zone = pa.timestamp("us", tz=dates.tz).tz
        times = Times(dates.as_unit("us").asi8, True, f"datetime64[{dates.unit}]", zone)
    others = [name for name in frame if name not in ("unique_id", time, value)]
    rows = Observations(
        labels[order],
        np.argsort(order).astype(np.int32)[series],
        times,
        when,
        frame[value].to_numpy(float) if values else np.zeros(len(frame)),
        lambda rows: "rows " + " and ".join(map(str, rows)),
        {name: frame[name].to_numpy(float) for name in others if frame[name].dtype.kind in "iufb"},
    )
    return rows, Style("polars" if is_polars(data) else "pandas", None, times.dtype, times.zone), []
