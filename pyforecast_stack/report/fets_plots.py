"""Plots of what fETS's classifiers use, and of how simulations cover real series."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from pyforecast_stack.data.frames import to_pandas
from pyforecast_stack.models.fets.forms import COMPONENTS
from pyforecast_stack.report.style import COLOURS, new_figure

if TYPE_CHECKING:
    from pyforecast_stack.evaluation.fets_analysis import Coverage


def plot_importance(importance: Any, top: int = 10) -> Figure:
    """The `top` features of each classifier, from ``fitted.table("importance")``."""
    table = to_pandas(importance)
    figure, axes = new_figure(len(COMPONENTS), size=(7.5, 1.8 + 0.6 * top))
    for one, component, colour in zip(axes, COMPONENTS, COLOURS, strict=False):
        best = table.nlargest(top, component)[::-1]
        one.barh(best["feature"], 100 * best[component], color=colour)
        one.set_title(component.capitalize(), loc="left")
        one.tick_params(axis="y", labelsize=8, length=0)
        one.yaxis.grid(visible=False)
    axes[-1].set_xlabel("Share of information gain (%)")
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
