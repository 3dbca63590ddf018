"""Plots of forecasts and of the weights behind them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.figure import Figure

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.figures import COLOURS, INK, new_figure, new_panels, plain
from pyforecast_stack.evaluation.cases import interval_levels, model_columns
from pyforecast_stack.intake import to_dataset
from pyforecast_stack.tables.frames import to_pandas

_MOST_SERIES = 6


def plot_forecast(
    df: Any, forecasts: Any, ids: Sequence[Any] | None = None, *, history: int | None = None
) -> Figure:
    """The history of some series, with each model's forecasts and intervals.

    Parameters
    ----------
    df : DataFrame
    forecasts : DataFrame
        From `forecast`, `Fitted.predict` or `cross_validate`.
    ids : list, optional
        The series to show; the first six by default.
    history : int, optional
        How many values before the forecasts to show; by default five horizons, and at least 36.
    """
    table = to_pandas(forecasts)
    if not {"unique_id", "ds"} <= set(table) or not (models := model_columns(table)):
        raise InputError("Pass the data first, and then the table of forecasts.")
    dataset = to_dataset(df, regressors=())
    ids = list(table["unique_id"].unique()[:_MOST_SERIES] if ids is None else np.ravel(ids))
    numbers = pd.Index(dataset.ids).get_indexer(ids)
    figure, axes = new_panels(len(ids), 1 if len(ids) < 3 else 2, (2.5, 2.4), margin=(6.0, 0.9))
    for one, name, number in zip(axes, ids, numbers, strict=True):
        ahead = table[table["unique_id"] == name]
        if number < 0 or ahead.empty:
            raise InputError(f"There is no series '{name}' in both tables. Check `ids=`.")
        series = dataset.panel.take(np.array([number]))
        owners = np.full(len(series.values), number)
        past = to_pandas(dataset.table(owners, {"ds": series.positions}, {"y": series.values}))
        before = int((_times(past["ds"]) < _times(ahead["ds"]).min()).sum())
        past = past[max(0, before - (history or max(36, 5 * len(ahead)))) :]
        past = _with_breaks(past)
        one.plot(_times(past["ds"]), past["y"], color=INK, linewidth=1.1, label="actual")
        for _, window in ahead.groupby("cutoff") if "cutoff" in ahead else [(None, ahead)]:
            _draw_models(one, _with_breaks(window), models)
        one.set_title(plain(name), loc="left", fontsize=10)
        if _times(past["ds"]).dtype.kind == "M":
            locator = dates.AutoDateLocator(minticks=3, maxticks=7)
            one.xaxis.set(
                major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator)
            )
    entries = dict(zip(*axes[0].get_legend_handles_labels()[::-1], strict=True))
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=6, frameon=False)
    return figure


def plot_members(
    fitted: Any, ids: Sequence[Any] | None = None, *, history: int | None = None
) -> Figure:
    """The members' forecasts against their stack's, for a `Fitted` model. See `plot_forecast`."""
    past = to_pandas(fitted.fitted_values)[["unique_id", "ds", "y"]]
    return plot_forecast(past, fitted.predict(members=True), ids, history=history)


def plot_weights(weights: Any) -> Figure:
    """A stack's `weights` table: bars, or lines by step, or box plots over the series."""
    table = to_pandas(weights)
    if not {"member", "weight"} <= set(table):
        raise InputError("Pass a table with the columns member and weight, such as fitted.weights.")
    groups = dict(list(table[table["member"] != "(intercept)"].groupby("member", sort=False)))
    if len(groups) > 12:
        groups = {name: rows for name, rows in groups.items() if rows["weight"].any()}
    names = list(map(plain, groups))
    height = 3.6 if "step" in table else 1.0 + 0.4 * len(names)
    figure, (axes,) = new_figure(size=(6.5, height))
    if "step" in table:
        for name, rows in zip(names, groups.values(), strict=True):
            axes.plot(rows["step"], rows["weight"], marker="o", markersize=3, label=name)
        axes.set(xlabel="Step", ylabel="Weight")
        figure.legend(loc="outside right center", frameon=False)
        return figure
    values = [rows["weight"].to_numpy() for rows in groups.values()]
    if "unique_id" in table:
        draw_boxes(axes, values, names)
    else:
        axes.bar_label(axes.barh(names, np.ravel(values), color=COLOURS[0]), fmt="%.2f", padding=3)
        axes.invert_yaxis()
        axes.yaxis.grid(visible=False)
    axes.set_xlabel("Weight")
    return figure


def draw_boxes(
    axes: Any, values: Sequence[Any], names: Sequence[str], outliers: bool = True
) -> None:
    """Horizontal box plots, the first at the top, with a mark at each mean."""
    axes.boxplot(
        values,
        tick_labels=names,
        orientation="horizontal",
        showmeans=True,
        showfliers=outliers,
        medianprops={"color": COLOURS[0], "linewidth": 2},
        meanprops={"marker": "D", "markersize": 4, "mfc": COLOURS[1], "mec": COLOURS[1]},
        flierprops={"markersize": 2, "alpha": 0.4},
    )
    axes.invert_yaxis()
    axes.yaxis.grid(visible=False)


def _draw_models(axes: Any, window: pd.DataFrame, models: list[str]) -> None:
    times, marker = _times(window["ds"]), "o" if len(window) == 1 else None
    for place, model in enumerate(models):
        colour, member = COLOURS[place % len(COLOURS)], "/" in model
        style = {"linewidth": 1, "linestyle": "--"} if member else {"linewidth": 2, "zorder": 3}
        axes.plot(times, window[model], color=colour, marker=marker, label=plain(model), **style)
        for level in interval_levels(window):
            if f"{model}-lo-{level}" in window:
                bounds = (window[f"{model}-{side}-{level}"] for side in ("lo", "hi"))
                axes.fill_between(times, *bounds, color=colour, alpha=0.15, linewidth=0)


def _with_breaks(rows: pd.DataFrame) -> pd.DataFrame:
    """With an empty row at each run of closed hours, so that no line crosses the night."""
    steps = np.diff(_times(rows["ds"]))
    if steps.dtype.kind != "m" or not len(steps) or np.median(steps) >= np.timedelta64(23, "h"):
        return rows
    rows = rows.reset_index(drop=True)
    breaks = rows.loc[np.flatnonzero(steps > 1.5 * np.median(steps)), ["ds"]]
    return pd.concat([rows, breaks]).sort_index(kind="stable")


def _times(column: pd.Series) -> Any:
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp().to_numpy()
    if column.dtype.kind in "iuf":
        return column.to_numpy()
    return pd.DatetimeIndex(column.to_list()).tz_localize(None).to_numpy()
