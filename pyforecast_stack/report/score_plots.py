"""Plots of the scores that `evaluate` gives."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.figures import COLOURS, new_figure, new_panels, plain
from pyforecast_stack.evaluation.ranks import compare_with_best, errors_by_model
from pyforecast_stack.report.forecast_plots import draw_boxes
from pyforecast_stack.tables.frames import to_pandas


def plot_errors_by_step(scores: Any) -> Figure:
    """Each model's error over the horizon, from ``evaluate(..., by="step")``."""
    table = to_pandas(scores)
    if not {"step", "metric"} <= set(table):
        raise InputError("Pass the scores of evaluate(..., by='step').")
    metrics = dict(list(table.groupby("metric", sort=False, observed=True)))
    figure, axes = new_figure(len(metrics), size=(7.5, 0.6 + 2.6 * len(metrics)))
    for one, (metric, rows) in zip(axes, metrics.items(), strict=True):
        for model in rows.columns.drop(["step", "metric"]):
            marker = "o" if len(rows) < 30 else None
            one.plot(rows["step"], rows[model], marker=marker, markersize=3, label=plain(model))
        one.set_ylabel(metric)
        one.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes[-1].set_xlabel("Step")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def plot_errors_by_level(scores: Any) -> Figure:
    """Each model's error at each level of a hierarchy, from ``evaluate(..., by="level")``."""
    table = to_pandas(scores)
    if not {"level", "metric"} <= set(table):
        raise InputError("Pass the scores of evaluate(..., by='level').")
    metrics = dict(list(table.groupby("metric", sort=False, observed=True)))
    models = table.columns.drop(["level", "metric"])
    height = 1.2 + table["level"].nunique() * (0.15 + 0.2 * len(models))
    figure, axes = new_panels(len(metrics), 2, (4.0, height), margin=(1.5, 0.0))
    for one, (metric, rows) in zip(axes, metrics.items(), strict=True):
        places, width = np.arange(len(rows)), 0.8 / len(models)
        for number, model in enumerate(models):
            one.barh(places - 0.4 + width * (number + 0.5), rows[model], width, label=plain(model))
        one.set_yticks(places, list(map(plain, rows["level"])))
        one.set(xlabel=metric, ylim=(len(rows) - 0.5, -0.5))
        one.yaxis.grid(visible=False)
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False
    )
    return figure


def plot_error_boxes(scores: Any, *, outliers: bool = False) -> Figure:
    """The spread of each model's error over the series, from ``evaluate(..., by="series")``.

    The line is the median and the diamond the mean.
    """
    errors, table = errors_by_model(scores, least=1), to_pandas(scores)
    figure, (axes,) = new_figure(size=(7.0, 1.0 + 0.4 * errors.shape[1]))
    draw_boxes(axes, list(errors.to_numpy().T), list(map(plain, errors)), outliers)
    axes.set_xlabel(table["metric"].iloc[0] if "metric" in table else "Error")
    return figure


def plot_ranks(scores: Any, alpha: float = 0.05) -> Figure:
    """`compare_with_best` as a plot. A model clear of the shaded band is worse than the best."""
    table = to_pandas(compare_with_best(scores, alpha))
    figure, (axes,) = new_figure(size=(7.0, 1.0 + 0.4 * len(table)))
    rows = np.arange(len(table))
    colours = np.where(table["worse_than_best"], COLOURS[5], COLOURS[0])
    axes.axvspan(table["lower"][0], table["upper"][0], color=COLOURS[0], alpha=0.1, linewidth=0)
    axes.hlines(rows, table["lower"], table["upper"], colours, linewidth=2)
    axes.scatter(table["mean_rank"], rows, c=colours, zorder=3)
    axes.set_yticks(rows, list(map(plain, table["model"])))
    axes.set(
        xlabel=f"Mean rank, with {100 * (1 - alpha):g}% intervals", ylim=(len(rows) - 0.5, -0.5)
    )
    return figure
