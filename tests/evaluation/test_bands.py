import numpy as np
import pandas as pd
import pytest

import pyforecast_stack as pfs
from pyforecast_stack.evaluation.bands import named_bands
from tests.samples import panel, r_vector, rscript

DF = panel(3, 60)


@pytest.fixture
def forecasts():
    """Two windows of six steps, in which `close` errs less than `far`."""
    windows = [
        series.iloc[end : end + 6].assign(cutoff=series["ds"].iloc[end - 1], step=range(1, 7))
        for _, series in DF.groupby("unique_id")
        for end in (48, 54)
    ]
    table = pd.concat(windows, ignore_index=True)
    noise = np.random.default_rng(0).normal(size=(2, len(table)))
    table = table.assign(close=table["y"] + noise[0], far=table["y"] + 4 + noise[1])
    return table.set_index("step").sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    ("h", "labels"),
    [(6, "1-2 3-4 5-6 1-6"), (8, "1-3 4-6 7-8 1-8"), (18, "1-6 7-12 13-18 1-18"), (1, "1-1")],
)
def test_the_default_bands_are_the_papers(h, labels):
    assert list(named_bands(None, h)) == labels.split()


def test_a_band_scores_only_its_own_steps(forecasts):
    found = pfs.errors_by_band(forecasts, DF, "mae").set_index("band")["far"]
    errors = (forecasts["far"] - forecasts["y"]).abs()
    assert found["3-4"] == pytest.approx(errors.loc[[3, 4]].mean())
    assert found["1-6"] == pytest.approx(errors.mean())


def test_diebold_mariano_is_that_of_r(forecasts):
    found = pfs.diebold_mariano(forecasts, DF, "close", "far", bands=[(2, 5)], power=1, by="series")
    code = ""
    for name, rows in forecasts.loc[[2, 3, 4, 5]].groupby("unique_id"):
        errors = ", ".join(r_vector(rows["y"] - rows[model]) for model in ("close", "far"))
        code += f"test <- dm.test({errors}, power = 1)\n"
        code += f'show("{name}", c(test$statistic, test$p.value))\n'
    np.testing.assert_allclose(found[["statistic", "p_value"]], list(rscript(code).values()))


def test_diebold_mariano_counts_the_series_on_each_side(forecasts):
    def shares(model, baseline):
        found = pfs.diebold_mariano(forecasts, DF, model, baseline, bands=[(1, 6)])
        return found["better"][0], found["worse"][0]

    assert shares("close", "far") == (100, 0)
    assert shares("far", "close") == (0, 100)
    assert shares("far", "far") == (0, 0)


def test_wrong_bands_and_models_are_refused(forecasts):
    with pytest.raises(pfs.InputError, match="from 1 to 6"):
        pfs.errors_by_band(forecasts, DF, bands=[(5, 7)])
    with pytest.raises(pfs.InputError, match="Their models are: close, far"):
        pfs.diebold_mariano(forecasts, DF, "close", "ets")
