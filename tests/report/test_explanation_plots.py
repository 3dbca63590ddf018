"""The plots of components, effects, plans and levels draw the numbers of their tables."""

import io

import numpy as np
import pandas as pd
import pytest

import pyforecast_stack as pfs
from pyforecast_stack.explanation.effects import POINT
from pyforecast_stack.report.explanation_plots import plot_components, plot_effects
from pyforecast_stack.report.forecast_plots import plot_plans
from pyforecast_stack.report.score_plots import plot_errors_by_level
from tests.explanation.test_components import SHOP, Oracle, fit_shop


@pytest.fixture(scope="module")
def fitted():
    return fit_shop(Oracle())


def test_each_component_has_a_panel(fitted):
    table, figure = fitted.components(), plot_components(fitted, history=50)
    figure.savefig(io.BytesIO())
    assert [axes.get_title("left") for axes in figure.axes[1:]] == list(table.columns[4:])
    past, ahead = figure.axes[-3].lines
    np.testing.assert_allclose([*past.get_ydata(), *ahead.get_ydata()], table["offer"][-64:])
    with pytest.raises(pfs.InputError, match="no series 'mall'"):
        plot_components(table, "mall")


def test_effects_are_drawn_with_their_intervals_and_a_caution(fitted):
    figure = plot_effects(fitted, percent=False)
    (axes,), row = figure.axes, fitted.effects.query("value == 'tv'").iloc[0]
    assert axes.get_yticklabels()[0].get_text() == "offer: tv against none"
    (drawn,) = [ends for ends in axes.collections[0].get_segments() if ends[0, 1] == 0]
    np.testing.assert_allclose(drawn[:, 0], row[["effect-lo-95", "effect-hi-95"]].astype(float))
    assert "associations" in figure.get_supxlabel()


def test_the_effects_of_many_series_are_drawn_as_a_median_and_a_range(fitted):
    row = fitted.effects.query("value == 'tv'")
    (axes,) = plot_effects(pd.concat(row.assign(unique_id=n, percent=n) for n in range(11))).axes
    assert axes.collections[0].get_segments()[0][:, 0].tolist() == [1, 9]
    assert axes.lines[0].get_xdata().tolist() == [5]


def test_the_curves_of_several_series_are_compared_at_their_ends(fitted):
    row = fitted.effects.query("value == 'tv'").assign(name="heat", note=POINT)
    points = [("a", "2", 30), ("a", "10", 1), ("a", "28", 20), ("b", "-3", 40), ("b", "19", 10)]
    table = pd.concat(row.assign(unique_id=k, value=at, percent=size) for k, at, size in points)
    (axes,) = plot_effects(table).axes
    labels = [text.get_text() for text in axes.get_yticklabels()]
    assert labels == ["heat: low against usual", "heat: high against usual"]
    assert [line.get_xdata().tolist() for line in axes.lines[:2]] == [[30, 20], [40, 10]]


def test_plans_are_compared_by_their_totals(fitted):
    plans = {name: fitted.predict(X_df=SHOP.assign(offer=name)) for name in ("none", "tv")}
    (axes,) = plot_plans(SHOP[:196], plans).axes
    usual = plans["none"]["oracle"].sum()
    labels = [text.get_text() for text in axes.get_legend().get_texts()]
    assert labels == [f"none: {usual:,.0f}", f"tv: {usual + 700:,.0f} ({700 / usual:+.1%})"]
    np.testing.assert_allclose(axes.lines[2].get_ydata(), plans["tv"]["oracle"])
    with pytest.raises(pfs.InputError, match="'tv' has other series, dates"):
        plot_plans(SHOP, {**plans, "tv": plans["tv"][1:]})


def test_errors_by_level_are_bars():
    scores = pd.DataFrame({"level": ["total", "store"], "metric": "mase", "a": [1, 2], "b": [3, 4]})
    (axes,) = plot_errors_by_level(scores).axes
    assert [bar.get_width() for bar in axes.patches] == [1, 2, 3, 4]
