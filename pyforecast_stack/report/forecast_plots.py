"""Plots of forecasts and of the weights behind them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.figures import COLOURS, INK, new_figure, new_panels, plain
from pyforecast_stack.evaluation.cases import bands_of, interval_levels, model_columns
from pyforecast_stack.evaluation.levels import dataset_for
from pyforecast_stack.tables.frames import to_pandas

MOST_SERIES = 6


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
    table = _forecasts(forecasts)
    figure, panels = _histories(df, table, ids, history)
    for axes, series in panels:
        ahead = table[table["unique_id"] == series]
        for _, window in ahead.groupby("cutoff") if "cutoff" in ahead else [(None, ahead)]:
            for place, model in enumerate(model_columns(table)):
                member = {"linewidth": 1, "linestyle": "--"}
                style = member if "/" in model else {"linewidth": 2, "zorder": 3}
                _draw_model(
                    axes, _with_breaks(window), model, place, {**style, "label": plain(model)}
                )
    entries = dict(zip(*panels[0][0].get_legend_handles_labels()[::-1], strict=True))
    if levels := interval_levels(table):
        name = f"{', '.join(f'{level}%' for level in levels)} interval{'s' * (len(levels) > 1)}"
        entries[name] = Patch(color=COLOURS[0], alpha=0.15, linewidth=0)
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=6, frameon=False)
    return figure


def plot_members(
    fitted: Any, ids: Sequence[Any] | None = None, *, history: int | None = None
) -> Figure:
    """The members' forecasts against their stack's, for a `Fitted` model. See `plot_forecast`."""
    past = to_pandas(fitted.fitted_values)[["unique_id", "ds", "y"]]
    return plot_forecast(past, fitted.predict(members=True), ids, history=history)


def plot_plans(
    df: Any,
    plans: Mapping[str, Any],
    ids: Sequence[Any] | None = None,
    *,
    history: int | None = None,
) -> Figure:
    """The forecasts under several plans, each with its total and how that differs from the first.

    Parameters
    ----------
    df : DataFrame
    plans : dict
        By the name of each plan, its table from ``Fitted.predict(X_df=plan)``. Of several models,
        the first is shown.
    ids, history
        As for `plot_forecast`.
    """
    if not (isinstance(plans, Mapping) and plans):
        raise InputError("Pass the data, and then a dictionary of each plan's table of forecasts.")
    tables = {str(name): _forecasts(table) for name, table in plans.items()}
    first = next(iter(tables.values()))
    model, keys = model_columns(first)[0], ["unique_id", "ds"]
    for name, table in tables.items():
        if model not in table or not len(first) == len(table) == len(table.merge(first[keys])):
            raise InputError(
                f"The plan {name!r} has other series, dates or models than the first. "
                "Forecast every plan with the same fitted model."
            )
    figure, panels = _histories(df, first, ids, history)
    for axes, series in panels:
        windows = [table[table["unique_id"] == series] for table in tables.values()]
        usual, lines = windows[0][model].sum(), []
        for place, window in enumerate(windows):
            total = window[model].sum()
            change = f" ({total / usual - 1:+z.1%})" if place and usual > 0 else ""
            label = f"{plain([*tables][place])}: {total:,.{0 if abs(total) >= 100 else 2}f}{change}"
            style = {"linewidth": 2, "zorder": 3 + (place == 0), "label": label}
            lines.append(_draw_model(axes, _with_breaks(window), model, place, style))
        labels = [line.get_label() for line in lines]
        axes.legend(lines, labels, title="Total over the horizon", fontsize=8, title_fontsize=8)
    return figure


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


def label_times(axes: Any, times: Any) -> None:
    """Short labels on an axis of dates."""
    if times.dtype.kind == "M":
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))


def _forecasts(forecasts: Any) -> pd.DataFrame:
    table = to_pandas(forecasts)
    if not {"unique_id", "ds"} <= set(table) or not model_columns(table):
        raise InputError("Pass the data first, and then the table of forecasts.")
    return table


def _histories(
    df: Any, table: pd.DataFrame, ids: Sequence[Any] | None, history: int | None
) -> tuple[Figure, list[tuple[Any, Any]]]:
    """A figure of the series' values before their forecasts, and each one's axes with its id."""
    dataset = dataset_for(table, df)
    ids = list(table["unique_id"].unique()[:MOST_SERIES] if ids is None else np.ravel(ids))
    numbers = pd.Index(dataset.ids).get_indexer(ids)
    figure, axes = new_panels(len(ids), 1 if len(ids) < 3 else 2, (2.5, 2.4), margin=(6.0, 0.9))
    for one, name, number in zip(axes, ids, numbers, strict=True):
        ahead = table[table["unique_id"] == name]
        if number < 0 or ahead.empty:
            raise InputError(f"There is no series '{name}' in both tables. Check `ids=`.")
        series = dataset.panel.take(np.array([number]))
        owners = np.full(len(series.values), number)
        past = to_pandas(dataset.table(owners, {"ds": series.positions}, {"y": series.values}))
        before = int((times_of(past["ds"]) < times_of(ahead["ds"]).min()).sum())
        past = _with_breaks(past[max(0, before - (history or max(36, 5 * len(ahead)))) :])
        one.plot(times_of(past["ds"]), past["y"], color=INK, linewidth=1.1, label="actual")
        one.set_title(plain(name), loc="left", fontsize=10)
        label_times(one, times_of(past["ds"]))
    return figure, list(zip(axes, ids, strict=True))


def _draw_model(axes: Any, window: pd.DataFrame, model: str, place: int, style: Any) -> Any:
    times, colour = times_of(window["ds"]), COLOURS[place % len(COLOURS)]
    for low, high in bands_of(window, model):
        axes.fill_between(times, window[low], window[high], color=colour, alpha=0.15, linewidth=0)
    marker = "o" if len(window) == 1 else None
    return axes.plot(times, window[model], color=colour, marker=marker, **style)[0]


def _with_breaks(rows: pd.DataFrame) -> pd.DataFrame:
    """With an empty row at each run of closed hours, so that no line crosses the night."""
    steps = np.diff(times_of(rows["ds"]))
    if steps.dtype.kind != "m" or not len(steps) or np.median(steps) >= np.timedelta64(23, "h"):
        return rows
    rows = rows.reset_index(drop=True)
    breaks = rows.loc[np.flatnonzero(steps > 1.5 * np.median(steps)), ["ds"]]
    return pd.concat([rows, breaks]).sort_index(kind="stable")


def times_of(column: pd.Series) -> Any:
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp().to_numpy()
    if column.dtype.kind in "iuf":
        return column.to_numpy()
    return pd.DatetimeIndex(column.to_list()).tz_localize(None).to_numpy()
