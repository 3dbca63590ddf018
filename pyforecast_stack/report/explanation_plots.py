"""Plots of a forecast's components, and of the effects of its inputs."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.figures import COLOURS, INK, new_figure, plain
from pyforecast_stack.explanation.effects import CAUTION
from pyforecast_stack.explanation.summary import comparable, label_effects, typical_effects
from pyforecast_stack.report.forecast_plots import MOST_SERIES, label_times, times_of
from pyforecast_stack.tables.frames import to_pandas

_MOST_EFFECTS = 25
_MOST_COMPONENTS = 12
#: With more steps than this, a season is a solid band at the figure's width.
_MOST_STEPS = 800


def plot_components(components: Any, id: Any = None, *, history: int | None = None) -> Figure:
    """One series' history and forecast, above each of the components that they are the sum of.

    Parameters
    ----------
    components : DataFrame or Fitted
        From `Fitted.components`, or the fitted model itself.
    id : optional
        The series to show; the first by default.
    history : int, optional
        How many values before the forecasts to show; by default up to 800.
    """
    if callable(getattr(components, "components", None)):
        components = components.components(ids=None if id is None else [id])
    table = to_pandas(components)
    if not {"unique_id", "ds", "y", "trend", "remainder"} <= set(table):
        raise InputError("Pass a fitted model, or the table of its components().")
    id = table["unique_id"].iloc[0] if id is None else id
    rows = _of_series(table, [id])
    model, *names = table.columns[table.columns.get_loc("trend") - 1 :]
    ahead = int(rows[model].notna().sum())
    rows = rows.iloc[-ahead - (history or _MOST_STEPS) :]
    sizes = rows[names[1:-1]].abs().max()
    largest = sizes[sizes > 0.001 * rows[["y", model]].abs().max().max()].nlargest(_MOST_COMPONENTS)
    parts = {name: rows[name] for name in names if name in (*largest.index, "trend", "remainder")}
    if len(largest) == _MOST_COMPONENTS < len(sizes):
        parts["all others"] = rows[sizes.index.difference(largest.index)].sum(axis=1)

    figure, axes = new_figure(1 + len(parts), size=(8.5, 1.2 + 1.15 * (1 + len(parts))))
    times, origin = times_of(rows["ds"]), len(rows) - ahead
    whole = rows["y"].fillna(rows[model])
    titles = [f"{id}: actual values, and the forecast of {model}", *parts]
    for one, title, part in zip(axes, titles, [whole, *parts.values()], strict=True):
        one.plot(times[:origin], part.iloc[:origin], color=INK, linewidth=0.9)
        marker = "o" if ahead == 1 else None
        one.plot(times[origin:], part.iloc[origin:], color=COLOURS[0], lw=1.4, marker=marker)
        one.axvspan(times[origin - 1], times[-1], color=COLOURS[0], alpha=0.06, linewidth=0)
        one.set_title(plain(title), loc="left", fontsize=9, pad=2)
        one.tick_params(labelsize=8, labelbottom=one is axes[-1])
        one.margins(x=0.01)
        label_times(one, times)
    return figure


def plot_effects(effects: Any, ids: Sequence[Any] | None = None, *, percent: bool = True) -> Figure:
    """The largest effects of regressors, holidays and events, with their intervals.

    Of more than six series, it shows the median effect and the range of the middle 80% of them.

    Parameters
    ----------
    effects : DataFrame or Fitted
        `Fitted.effects`, or the fitted model itself.
    ids : list, optional
        The series to show; all by default.
    percent : bool, default True
        False shows the effects in the data's units.
    """
    table = to_pandas(effects.effects if hasattr(type(effects), "effects") else effects)
    column = "percent" if percent else "effect"
    ends = [name for name in table if str(name).startswith((f"{column}-lo-", f"{column}-hi-"))]
    if len(ends) != 2 or not {"unique_id", "name", "value", column} <= set(table):
        raise InputError("Pass a fitted model, or the table of its effects.")
    table = (table if ids is None else _of_series(table, np.ravel(ids))).dropna(subset=column)
    if table.empty:
        raise InputError(
            "There is no effect to show. Fit with `regressors=`, `country=` or `events=`"
            + (", or pass `percent=False` for series that are negative." if percent else ".")
        )
    table = comparable(table)
    typical = typical_effects(table, column).iloc[:_MOST_EFFECTS]
    count, table = table["unique_id"].nunique(), table.assign(label=label_effects(table))
    if count > MOST_SERIES:
        groups = {"": typical[["label", "median", "low", "high"]]}
        spread = f"the median and the middle 80% of {count:,} series"
    else:
        shown = table[table["label"].isin(typical["label"])]
        groups = {
            name: rows[["label", column, *ends]]
            for name, rows in shown.groupby("unique_id", observed=True)
        }
        spread = f"with {ends[0].rpartition('-lo-')[2]}% intervals"
    height = 1.6 + len(typical) * (0.2 + 0.08 * len(groups))
    figure, (axes,) = new_figure(size=(8.5, height))
    places = {label: place for place, label in enumerate(typical["label"])}
    for number, (name, rows) in enumerate(groups.items()):
        labels, middle, low, high = (rows[one].to_numpy() for one in rows)
        heights = [places[one] + 0.7 * ((number + 0.5) / len(groups) - 0.5) for one in labels]
        axes.hlines(heights, low, high, color=COLOURS[number], linewidth=1.6)
        axes.plot(middle, heights, "o", color=COLOURS[number], markersize=4, label=plain(name))
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.set_yticks(
        range(len(places)),
        [plain(textwrap.fill(one, 44, max_lines=2)) for one in places],
        fontsize=9,
    )
    unit = "percent" if percent else "the data's units"
    axes.set(xlabel=f"Effect on one step in {unit}, {spread}", ylim=(len(places) - 0.5, -0.5))
    if len(groups) > 1:
        figure.legend(loc="outside upper center", ncols=MOST_SERIES, frameon=False)
    figure.supxlabel(CAUTION, fontsize=8, color="#666666")
    return figure


def _of_series(table: pd.DataFrame, ids: Any) -> pd.DataFrame:
    for name in ids:
        if not (table["unique_id"] == name).any():
            raise InputError(f"The table has no series '{name}'. Check its id.")
    return table[table["unique_id"].isin(ids)]
