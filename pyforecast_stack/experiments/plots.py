"""A run's forecasts, and box plots of many runs."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from pyforecast_stack.core.atomic import atomic_path
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.figures import COLOURS, INK, new_panels

_MOST_SERIES = 6
_MOST_BOXES = 10


def plot_forecasts(forecasts: pd.DataFrame, label: str) -> Figure:
    """The first series' actual values, and each window's forecasts of them."""
    ids = forecasts["unique_id"].drop_duplicates()[:_MOST_SERIES]
    figure, axes = new_panels(len(ids), columns=1, size=(8.0, 2.6))
    for one, name in zip(axes, ids, strict=True):
        rows = forecasts[forecasts["unique_id"] == name]
        if isinstance(rows["ds"].dtype, pd.PeriodDtype):
            rows = rows.assign(ds=rows["ds"].dt.to_timestamp())
        actual = rows.drop_duplicates("ds").sort_values("ds")
        one.plot(actual["ds"], actual["y"], ".-", color=INK, label="actual")
        for span, colour in (("selection", COLOURS[0]), ("holdout", COLOURS[1])):
            part = rows[rows["span"] == span]
            one_step = part["cutoff"].is_unique
            for place, (_, window) in enumerate(part.groupby("span" if one_step else "cutoff")):
                legend = None if place else f"forecast, {span}"
                one.plot(window["ds"], window[label], ".-", color=colour, label=legend)
        one.set_title(str(name), loc="left", parse_math=False)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    return figure


def plot_parameters(runs: pd.DataFrame, parameters: list[str], metric: str) -> Figure:
    """A panel for each parameter that varies, with a box of the metric for each of its values."""
    scored = runs[runs[metric].notna()]
    if scored.empty:
        raise InputError(f"No run has a {metric} to plot. See the table's column error.")
    varying = [name for name in [*parameters, "data", "h"] if scored[name].nunique() > 1]
    varying = varying or ["model"]
    figure, axes = new_panels(len(varying), columns=3, size=(4.0, 3.2))
    scores = scored[metric]
    for one, name in zip(axes, varying, strict=True):
        groups = _groups(scored[name], scores)
        one.boxplot(list(groups.values()), medianprops={"color": COLOURS[0], "linewidth": 2})
        crowded = sum(map(len, groups)) > 32
        slant: Any = {"rotation": 30, "ha": "right"} if crowded else {}
        one.set_xticks(range(1, len(groups) + 1), list(groups), parse_math=False, **slant)
        one.set_xlabel(name, parse_math=False)
        one.set_ylabel(metric)
        if scores.min() > 0 and scores.max() > 20 * scores.min():
            one.set_yscale("log")
    return figure


def save_plot(figure: Figure, path: str | os.PathLike[str]) -> None:
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"The plot {path} must be a .png, .svg or .pdf file. Change its ending.")
    try:
        with atomic_path(Path(path).expanduser()) as draft:
            figure.savefig(draft, format=kind)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Choose another place."
        ) from None


def _groups(values: pd.Series, scores: pd.Series) -> dict[str, Any]:
    """The scores by the text of each value, or by quintile where a search tried many numbers."""
    keys = values.dropna()
    numeric = keys.dtype.kind in "iuf"
    keys = keys if numeric else keys.astype(str)
    many = numeric and keys.nunique() > _MOST_BOXES
    groups = {}
    for _, part in keys.groupby(
        pd.qcut(keys, 5, duplicates="drop") if many else keys, observed=True
    ):
        low, high = part.min(), part.max()
        text = f"{low:.3g}–{high:.3g}" if low != high else f"{low:g}" if numeric else low
        groups[text] = scores[part.index].to_numpy()
    return groups
