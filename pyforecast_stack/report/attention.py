"""Which series most need a look, and why."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.execution.run import Note
from pyforecast_stack.hierarchy.dataset import Hierarchical
from pyforecast_stack.outliers import Anomalies
from pyforecast_stack.tables.dataset import Dataset

#: A forecast stands out if it changes by this share, and by this many times what nine in ten of
#: the series' own past changes stayed under.
_LEAST_CHANGE, _RARE_CHANGE = 0.2, 1.5
#: An error stands out at this many times that of the median series, and of seasonal naive.
_HIGH_ERROR = 2.0
#: A series that is this many steps behind the table is not merely late.
_STOPPED = 3
_FAILED = ("crash", "fallback", "timeout")


class Reason(NamedTuple):
    """Why to look at a series. A weight of 3 is for a likely wrong forecast, 1 for a doubt."""

    weight: float
    text: str


class Listed(NamedTuple):
    """The series of a report.

    Attributes
    ----------
    numbers
        Their places in the dataset.
    origins
        How many values of each come before its forecasts.
    lines
        The forecasts and perhaps their bounds, each shaped (series, h).
    errors
        The MASE of each on held-out data, or NaN.
    """

    numbers: IntArray
    origins: IntArray
    lines: Sequence[FloatArray]
    errors: FloatArray

    def take(self, places: IntArray) -> Listed:
        lines = [line[places] for line in self.lines]
        return Listed(self.numbers[places], self.origins[places], lines, self.errors[places])


def find_reasons(
    dataset: Dataset, listed: Listed, odd: Anomalies, actions: Sequence[str], notes: Sequence[Note]
) -> list[list[Reason]]:
    """For each series, the reasons to look at it, the weightiest first."""
    panel, found = dataset.panel, defaultdict(list)
    for row in np.flatnonzero(odd.last & (np.diff(odd.series, append=-1) != 0)):
        series = int(odd.series[row])
        date = dataset.spell(series, odd.position[row])
        text = (
            f"Its last value, {figure(odd.value[row])} on {date}, is far from the expected "
            f"{figure(odd.expected[row])}. It was {actions[int(row)]}."
        )
        found[series].append(Reason(3, text))
    for series, kind in {(note.series, note.kind) for note in notes if not note.held_out}:
        if kind in _FAILED:
            found[series].append(Reason(2, "A model failed on it, and a simpler one stood in."))
        elif kind == "short":
            found[series].append(Reason(1, "It is too short to check a forecast on."))
    known = listed.errors[np.isfinite(listed.errors)]
    usual, latest = np.median(known) if len(known) else np.inf, panel.ends.max()
    for number, origin, forecast, error in zip(
        *listed[:2], listed.lines[0], listed.errors, strict=True
    ):
        reasons = found[number]
        reasons += _change(panel[number][:origin], forecast, panel.periods)
        if error > _HIGH_ERROR * max(usual, 1):
            text = f"Its error on held-out data, a MASE of {error:.1f}, is far above the usual."
            reasons.append(Reason(1.5, text))
        if latest - panel.ends[number] >= _STOPPED and dataset.calendar.frequency.unit != "count":
            last = dataset.spell(number, panel.ends[number] - 1)
            reasons.append(Reason(1, f"It stops on {last}, before other series do."))
    # What is wrong with a sum is usually wrong with one of its parts, which should come first.
    for number in range(dataset.structure.n_upper if isinstance(dataset, Hierarchical) else 0):
        found[number] = [Reason(weight / 3, text) for weight, text in found[number]]
    return [sorted(set(found[number]), reverse=True) for number in listed.numbers]


def order_of_need(reasons: Sequence[Sequence[Reason]], totals: FloatArray) -> IntArray:
    """The series by the weight of their reasons, which counts double for the largest; then size."""
    sizes = np.argsort(np.argsort(np.abs(totals), kind="stable")) / len(totals)
    weights = np.array([sum(reason.weight for reason in some) for some in reasons])
    return np.lexsort((-sizes, -weights * (1 + sizes)))


def figure(value: float) -> str:
    """A number for a sentence."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def _change(values: FloatArray, forecast: FloatArray, periods: tuple[float, ...]) -> list[Reason]:
    """A reason if the forecast's total is unusually far from that of a season ago."""
    h = len(forecast)
    lags = [round(period * np.ceil(h / period)) for period in periods]
    lag = max([lag for lag in lags if lag <= len(values)], default=h)
    running = np.append(0, np.cumsum(np.nan_to_num(values)))
    gaps = np.append(0, np.cumsum(np.isnan(values)))
    totals = np.where(gaps[h:] > gaps[:-h], np.nan, running[h:] - running[:-h])
    before = totals[len(values) - lag] if lag <= len(values) else np.nan
    if not before > 0:
        return []
    earlier = np.abs(totals[lag:] - totals[:-lag])
    earlier = np.sort(earlier[np.isfinite(earlier)])
    rare = _RARE_CHANGE * earlier[int(0.9 * len(earlier))] if len(earlier) else 0
    change = forecast.sum() - before
    if not abs(change) > max(_LEAST_CHANGE * before, rare):
        return []
    when = "the steps before it" if lag == h else f"the same steps {lag:,} earlier"
    side = "above" if change > 0 else "below"
    text = f"The forecast is {abs(change) / before:,.0%} {side} {when}, which is unusual for it."
    return [Reason(2, text)]
