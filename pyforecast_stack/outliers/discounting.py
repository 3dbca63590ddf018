"""From a panel to the same panel without its odd values."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.execution.run import Run
from pyforecast_stack.execution.spreading import chunks, map_chunks
from pyforecast_stack.outliers import result
from pyforecast_stack.outliers.effects import set_aside
from pyforecast_stack.outliers.judging import judge
from pyforecast_stack.outliers.layout import owners
from pyforecast_stack.outliers.result import Anomalies, Discounted
from pyforecast_stack.outliers.zeros import read_zeros

# Dips and spikes are expected again once this many have been discounted.
_REPEATED = 3


def discount(panel: Panel, run: Run | None = None) -> Discounted:
    """Replace spikes, dips and passing slumps by expected values, using nothing but the panel.

    Seasonal peaks, what regressors and events explain, lasting changes of level, spikes that are
    frequent, and the zeros of closures and of slow demand are kept. With a `run`, its workers take
    the chunks of a large panel.
    """
    parts = chunks(panel, fewest=1)
    if len(parts) == 1:
        return _discount(panel)
    found = map_chunks(_without_panel, [panel.part(rows) for rows in parts], "odd values", run)
    values = panel.values.copy()
    for rows, (changed, new, _) in zip(parts, found, strict=True):
        values[panel.offsets[rows.start] + changed] = new
    anomalies = [
        one.anomalies._replace(series=rows.start + one.anomalies.series)
        for (_, _, one), rows in zip(found, parts, strict=True)
    ]
    return Discounted(
        panel=replace(panel, values=values),
        anomalies=Anomalies(*map(np.concatenate, zip(*anomalies, strict=True))),
        **{
            name: np.concatenate([getattr(one, name) for _, _, one in found])
            for name in result.BY_SERIES
        },
    )


def _without_panel(panel: Panel) -> tuple[IntArray, FloatArray, Discounted]:
    """The rows that change, their new values, and the account with no series left in its panel."""
    found = _discount(panel)
    changed = np.flatnonzero((found.panel.values != panel.values) & ~np.isnan(found.panel.values))
    return changed, found.panel.values[changed], replace(found, panel=panel.part(slice(0)))


def _discount(panel: Panel) -> Discounted:
    series, zeros = owners(panel), read_zeros(panel)
    absent = zeros.unlaunched | zeros.closed | np.isnan(panel.values)
    # The expectation of an intermittent series is that of a sale, which would not do for its zeros.
    aside = set_aside(panel) & ~absent & ~(zeros.intermittent[series] & (panel.values == 0))
    odd, last, expected, new_level = judge(panel, absent | aside, zeros.intermittent)
    actions = np.select(
        [~np.isfinite(expected), aside, last & (new_level[series] > 0.5), odd],
        [-1, result.SET_ASIDE, result.NEW_LEVEL, result.DISCOUNTED],
        -1,
    )
    replaced = (actions == result.SET_ASIDE) | (actions == result.DISCOUNTED)
    launches = (panel.offsets[:-1] + zeros.starts - 1)[zeros.starts > 0]
    actions[launches], expected[launches] = result.UNLAUNCHED, np.nan

    columns = series, panel.positions, panel.values, expected, actions, last
    anomalies = Anomalies._make(column[actions >= 0] for column in columns)
    if replaced.any():
        panel = replace(panel, values=np.where(replaced, expected, panel.values))
    return Discounted(
        panel,
        zeros.starts,
        anomalies,
        new_level,
        *_last_levels(anomalies, len(panel)),
        *_repeated(anomalies, panel.lengths - zeros.starts),
    )


def _last_levels(found: Anomalies, count: int) -> tuple[FloatArray, FloatArray]:
    """The ratio and the difference between each series' last odd values and the expected ones."""
    series = found.series[found.last]
    sizes = np.maximum(np.bincount(series, minlength=count), 1)
    new, old = (
        np.bincount(series, values[found.last], count) / sizes
        for values in (found.value, found.expected)
    )
    return np.divide(new, old, out=np.full(count, np.nan), where=(old > 0) & (new >= 0)), new - old


def _repeated(found: Anomalies, lengths: IntArray) -> tuple[FloatArray, FloatArray]:
    """The rate and the mean ratio of the dips and of the spikes that came in several runs."""
    chosen = (found.action == result.DISCOUNTED) & (found.expected > 0) & (found.value >= 0)
    ratios = found.value[chosen] / found.expected[chosen]
    cells = 2 * found.series[chosen] + (ratios > 1)
    firsts = (np.diff(found.position[chosen], prepend=0) != 1) | (np.diff(cells, prepend=-1) != 0)
    count, runs, total = (
        np.bincount(cells, weights, 2 * len(lengths)).reshape(-1, 2)
        for weights in (None, firsts, ratios)
    )
    repeated = runs >= _REPEATED
    # The values of one long slump say no more about the rate than a few short dips do.
    rates = np.minimum(count, 3 * runs) / lengths[:, None]
    return np.where(repeated, rates, 0.0), np.where(repeated, total / np.maximum(count, 1), 1.0)
