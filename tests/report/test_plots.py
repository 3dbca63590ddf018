import io

import numpy as np
import polars as pl
import pytest

import pyforecast_stack as pfs
from tests.samples import panel

DF = panel(3).replace({"s000": "costs $5 or $_"})
MEMBERS = ["naive2", "seasonal_average"]


def axes_of(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return [axes for axes in figure.axes if axes.get_visible()]


@pytest.mark.parametrize("df", [DF, pl.from_pandas(DF)], ids=["pandas", "polars"])
def test_a_forecast_plot_draws_the_history_the_forecast_and_its_bands(df):
    forecasts = pfs.forecast(df, 6, "naive2", level=[80, 95])
    first, *others = axes_of(pfs.plot_forecast(df, forecasts, history=10))
    history, forecast = (list(line.get_ydata()) for line in first.lines)
    assert (history, forecast) == (list(DF["y"][50:60]), list(forecasts["naive2"][:6]))
    assert (len(first.collections), len(others)) == (2, 2)
    assert first.figure.legends[0].get_texts()[-1].get_text() == "80%, 95% intervals"
    with pytest.raises(pfs.InputError, match="no series 'north'"):
        pfs.plot_forecast(df, forecasts, ["north"])


def test_members_and_weights_are_drawn_as_they_were_fitted():
    fitted = pfs.fit(DF, 6, pfs.Stack(MEMBERS, "greedy"))
    (axes,) = axes_of(pfs.plot_members(fitted, ["s001"]))
    assert [line.get_label() for line in axes.lines][1:] == [
        "stack",
        *(f"stack/{m}" for m in MEMBERS),
    ]
    (axes,) = axes_of(pfs.plot_weights(fitted.weights))
    assert [bar.get_width() for bar in axes.patches] == list(fitted.weights["weight"])


@pytest.mark.parametrize(
    ("combiner", "label"), [(pfs.Lasso(per_step=True), "Step"), ("inverse", "Weight")]
)
def test_weights_by_step_or_series_get_their_own_kind_of_plot(combiner, label):
    (axes,) = axes_of(pfs.plot_weights(pfs.fit(DF, 6, pfs.Stack(MEMBERS, combiner)).weights))
    assert axes.get_xlabel() == label
    assert axes.lines


def test_score_plots_show_the_scores():
    cv = pfs.cross_validate(DF, 6, MEMBERS)
    by_step, by_series = (pfs.evaluate(cv, DF, "mase", by=by) for by in ("step", "series"))
    (axes,) = axes_of(pfs.plot_errors_by_step(by_step))
    assert list(axes.lines[0].get_ydata()) == list(by_step["naive2"])
    (axes,) = axes_of(pfs.plot_error_boxes(by_series))
    assert any(np.allclose(line.get_xdata(), by_series["naive2"].median()) for line in axes.lines)
    (axes,) = axes_of(pfs.plot_ranks(by_series))
    ranks = sorted(by_series[MEMBERS].rank(axis=1).mean())
    assert list(axes.collections[-1].get_offsets()[:, 0]) == ranks
