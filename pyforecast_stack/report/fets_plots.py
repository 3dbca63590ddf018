"""Plots of which features a model uses, and of how fETS's simulations cover real series."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.figures import COLOURS, new_figure, plain
from pyforecast_stack.tables.frames import to_pandas

if TYPE_CHECKING:
    from pyforecast_stack.evaluation.fets_analysis import Coverage


def plot_importance(importance: Any, top: int = 10) -> Figure:
    """The `top` features of ``fitted.table("importance")``: a panel for each numeric column."""
    table = to_pandas(importance)
    columns = list(table.select_dtypes("number"))
    if "feature" not in table or not columns:
        raise InputError(
            "The table needs a column 'feature' and a column of numbers. "
            "Pass fitted.table('importance')."
        )
    height = 0.6 + 0.2 * min(top, len(table))
    figure, axes = new_figure(len(columns), size=(7.5, 0.4 + height * len(columns)))
    for one, column, colour in zip(axes, columns, cycle(COLOURS), strict=False):
        best = table.nlargest(top, column)[::-1]
        shares = 100 * best[column] / (table[column].sum() or 1)
        one.barh([plain(name) for name in best["feature"]], shares, color=colour)
        one.set_title(plain(column).capitalize(), loc="left")
        one.tick_params(axis="y", labelsize=8, length=0)
        one.yaxis.grid(visible=False)
    axes[-1].set_xlabel("Share of the total (%)")
    return figure


def plot_coverage(coverage: Coverage) -> Figure:
    """Real series over simulated ones, from `feature_coverage`."""
    figure, (axes,) = new_figure(size=(6.0, 5.5))
    for source, colour in (("simulated", COLOURS[1]), ("real", COLOURS[0])):
        points = coverage.points[coverage.points["source"] == source]
        axes.scatter(points["x"], points["y"], s=7, color=colour, alpha=0.6, lw=0, label=source)
    axes.set(xlabel="t-SNE 1", ylabel="t-SNE 2")
    axes.set_title(f"Miscoverage {coverage.miscoverage:.3f}", loc="left")
    figure.legend(loc="outside upper right", ncols=2, frameon=False, markerscale=2.5)
    return figure
