"""Sums over periods of the horizon, and sample paths, as tables."""

from __future__ import annotations

import re
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from pyforecast_stack.api.forecaster import Forecaster, blames_file
from pyforecast_stack.core import zones
from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.calendar import MONDAY
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.frequency import DAY, Frequency, first_days, months_of, parse_frequency
from pyforecast_stack.hierarchy.reconciled import paths_of
from pyforecast_stack.stacking.predictive import Predictive, Wanted, lay_out
from pyforecast_stack.tables.dataset import Dataset

#: Rows in a table of paths. With one model, that many take about 2 GB.
MAX_PATH_VALUES = 50_000_000
# With evenly spread draws, an 80% interval's ends are then right to a hundredth of its width.
_PATHS_FOR_TOTALS = 1000
# More are drawn for a far tail, so that this many lie beyond it, up to a limit.
_PATHS_IN_A_TAIL, _MOST_PATHS_FOR_TOTALS = 25, 20_000
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


class Periods(NamedTuple):
    """How each series' horizon is divided.

    Attributes
    ----------
    edges
        Shaped (series, periods + 1): the steps at which periods begin, padded with h.
    complete
        Whether each series' last period ends within the horizon.
    actuals
        For periods of the calendar, each series' sum so far in its first period.
    labels
        For those, the time that names each period, as in `Times.ticks`.
    """

    edges: IntArray
    complete: BoolArray
    actuals: FloatArray | None = None
    labels: IntArray | None = None


@blames_file
def simulate(forecaster: Forecaster, wanted: Wanted, n_paths: Any, seed: int) -> Any:
    """The table of `Fitted.simulate`."""
    dataset, h = forecaster.dataset, forecaster.learned.h
    count = len(dataset.panel)
    check_paths(n_paths, count, h)
    columns = {}
    for predictive in forecaster.predictives(Wanted(bounds=wanted.bounds), whole=True):
        values = np.empty((count, n_paths, h))
        for series, paths in paths_of(predictive, n_paths, seed):
            values[series] = paths.transpose(0, 2, 1)
        columns[predictive.model.label] = values.ravel()
    numbers = np.repeat(dataset.panel.numbers, n_paths * h)
    positions = np.tile(dataset.panel.ends[:, None] + np.arange(h), n_paths).ravel()
    samples = np.tile(np.repeat(np.arange(n_paths), h), count)
    return dataset.table(numbers, {"ds": positions}, {"sample_id": samples, **columns})


def check_paths(n_paths: Any, count: int, h: int) -> None:
    """Refuse a number of paths that is none, or whose table would not fit in memory."""
    if isinstance(n_paths, bool) or not isinstance(n_paths, Integral) or n_paths < 1:
        raise InputError(f"`n_paths=` must be a whole number, 1 or more, not {n_paths!r}.")
    if count * h * int(n_paths) > MAX_PATH_VALUES:
        most = MAX_PATH_VALUES // (count * h)
        raise InputError(
            f"{n_paths:,} paths of {count:,} series and {h:,} steps are past the limit of "
            f"{MAX_PATH_VALUES:,} rows. "
            + f"Use `n_paths={most}` or fewer. " * (most > 0)
            + "Totals and their intervals need no table of paths, and have no such limit."
        )


@blames_file
def totals(forecaster: Forecaster, wanted: Wanted, every: Any) -> Any:
    """The table of `Fitted.totals`."""
    dataset, h = forecaster.dataset, forecaster.learned.h
    periods = divide(dataset, h, every)
    shown = np.diff(periods.edges) > 0
    series, places = np.nonzero(shown)
    actuals = np.where(places == 0, 0.0 if periods.actuals is None else periods.actuals[series], 0)
    firsts, ends = (periods.edges[series, places + side] for side in (0, 1))
    columns: dict[str, Any] = {}
    if every is not None:
        columns["complete"] = (ends < h) | periods.complete[series]
    if periods.actuals is not None:
        columns["actual"] = actuals
    asked = Wanted(point=wanted.point, bounds=wanted.bounds)
    for predictive in forecaster.predictives(asked, whole=bool(wanted.suffixes)):
        found = _sums(predictive, periods.edges, wanted, forecaster.run.seed)[shown]
        found += actuals[:, None]
        columns |= lay_out(predictive.model.label, found[:, 0], found[:, 1:], wanted)
    origins = dataset.panel.ends[series]
    times = {"ds": origins + firsts, "end": origins + ends - 1}
    if periods.labels is not None:
        # Under the same name, this takes the place of the first step's date.
        columns["ds"] = dataset.style.time_column(periods.labels[shown])
    return dataset.table(series, times, columns)


def divide(dataset: Dataset, h: int, every: Any) -> Periods:
    """The whole horizon, runs of `every` steps, or the periods of the calendar that it names."""
    count = len(dataset.panel)
    if isinstance(every, str) and every.isdigit():
        every = int(every)
    if every is not None and not isinstance(every, int | float | np.number):
        return _calendar_periods(dataset, h, every)
    size = h if every is None else every
    if isinstance(size, bool) or not isinstance(size, Integral) or size < 1:
        raise InputError(
            f"`every=` is {every!r}. Give a number of steps, or a period such as 'QS' or 'yearly'."
        )
    edges = np.append(np.arange(0, h, size), h)
    return Periods(np.tile(edges, (count, 1)), np.full(count, h % size == 0))


def _sums(predictive: Predictive, edges: IntArray, wanted: Wanted, seed: int) -> FloatArray:
    """Shaped (series, periods, 1 + shares): each period's point forecast and quantiles."""
    of_paths = wanted.point == "median"
    shares = np.append([0.5] * of_paths, wanted.shares)
    found = np.empty((*np.diff(edges).shape, 1 + len(wanted.shares)))
    quantiles = found[:, :, 1 - of_paths :]
    if not of_paths:
        found[:, :, :1] = _summed(predictive.point(wanted.point)[:, :, None], edges)
    if len(shares):
        tail = min(shares.min(), 1 - shares.max())
        count = np.clip(round(_PATHS_IN_A_TAIL / tail), _PATHS_FOR_TOTALS, _MOST_PATHS_FOR_TOTALS)
        count = min(int(count), MAX_PATH_VALUES // 2 // int(edges.max()))
        for series, paths in paths_of(predictive, count, seed, jointly=False):
            sums = np.sort(_summed(paths, edges[series]), axis=2)
            quantiles[series] = sums[:, :, (shares * sums.shape[2]).round(6).astype(np.int64)]
        if (alone := np.diff(edges) == 1).any():
            # A period of one step needs no sampling.
            quantiles[alone] = predictive.quantile(shares)[alone.nonzero()[0], edges[:, :-1][alone]]
    return found


def _summed(values: FloatArray, edges: IntArray) -> FloatArray:
    """Values shaped (series, h, any) as (series, periods, any). Empty periods hold no sum."""
    count, h, width = values.shape
    firsts = edges[:, :-1] + h * np.arange(count)[:, None]
    padded = np.concatenate([values.reshape(-1, width), np.zeros((1, width))])
    return np.add.reduceat(padded, firsts.ravel()).reshape(count, -1, width)


def _calendar_periods(dataset: Dataset, h: int, every: Any) -> Periods:
    panel, step = dataset.panel, dataset.calendar.frequency
    period, shift = _parse_period(every, step)
    back = int(1.1 * period.length / step.length) + 1
    ends, places = np.unique(panel.ends, return_inverse=True)
    times = dataset.calendar.wall_times((ends[:, None] + np.arange(-back, h + 1)).ravel())
    assert times is not None
    clock = times.astype("datetime64[us]").astype(np.int64).reshape(len(ends), -1)
    if period.unit == "month":
        numbers = (months_of(clock) - shift) // period.step
    else:
        numbers = (clock + (MONDAY - shift) * DAY) // period.length
    past, ahead = numbers[:, :back], numbers[:, back:-1]
    begins = np.diff(ahead, prepend=ahead[:, :1] - 1) != 0
    edges = np.sort(np.where(begins, np.arange(h), h))[:, : begins.sum(axis=1).max()]
    labels = _labels(np.take_along_axis(ahead, np.minimum(edges, h - 1), axis=1), period, shift)
    if zone := dataset.calendar.zone:
        labels = zones.to_utc(labels.ravel(), zone).reshape(labels.shape)
    begun = np.minimum((past == ahead[:, :1]).sum(axis=1)[places], panel.lengths)
    cuts = np.column_stack([panel.offsets[1:] - begun, panel.offsets[1:]]).ravel()
    actuals = np.add.reduceat(np.append(panel.filled.values, 0.0), cuts)[::2] * (begun > 0)
    return Periods(
        np.column_stack([edges, np.full(len(ends), h)])[places],
        (numbers[:, -1] != ahead[:, -1])[places],
        actuals,
        labels[places],
    )


def _parse_period(every: Any, step: Frequency) -> tuple[Frequency, int]:
    """The period, and how many months after January or days after Monday one begins."""
    text = str(getattr(every, "freqstr", every))
    try:
        period = parse_frequency(text + "-SUN" * text.endswith("W"))  # As pandas reads it.
    except InputError:
        raise InputError(
            f"`every=` is {every!r}. Give a number of steps, or a period such as 'QS' or 'yearly'."
        ) from None
    if step.unit == "count":
        raise InputError(
            f"`every=` is {text!r}, but the data has no dates. Give a number of steps."
        )
    if period.unit not in ("month", "day", "microsecond"):
        raise InputError(f"`every=` is {text!r}. Give hours, days, weeks, months or longer.")
    if period.length < step.length:
        raise InputError(
            f"`every=` is {text!r}, which is shorter than a step of the {step} data. "
            "Give a longer period."
        )
    suffix = (re.findall(r"-([a-z]{3})$", text.lower()) or [""])[0]
    if suffix in _MONTHS:
        return period, _MONTHS.index(suffix) + (period.ends_on is not None)
    weekly = period.unit == "day" and period.ends_on is not None
    return period, (period.ends_on or 0) + 1 if weekly else 0


def _labels(numbers: IntArray, period: Frequency, shift: int) -> IntArray:
    """Each period's first day, or its last for an alias such as "QE" that pandas dates so."""
    at_end = period.ends_on is not None
    if period.unit == "month":
        return (first_days((numbers + at_end) * period.step + shift) - at_end) * DAY
    return (numbers + at_end) * period.length + (shift - MONDAY - at_end) * DAY
