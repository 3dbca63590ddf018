import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hierarchicalforecast import methods

import pyforecast_stack as pfs
from pyforecast_stack.cli.main import main
from pyforecast_stack.hierarchy.reconciled import METHODS
from tests.hierarchy.shops import COLUMNS, DATES, LEVELS, assert_adds_up, of, shops

pytestmark = pytest.mark.filterwarnings("ignore::pyforecast_stack.ForecastWarning")


def fit(df, model="structural", h=3, hierarchy=LEVELS, **keywords):
    return pfs.fit(df, h, model, hierarchy=hierarchy, n_jobs=1, **keywords)


def median_of_year(y, h):
    """A model whose forecasts do not add up by themselves."""
    return np.full(h, np.median(y[-12:]))


def sparse_counts():
    df = shops()
    return df.assign(y=np.random.default_rng(1).poisson(df["y"] ** 3 / 2e7).astype(float))


@pytest.fixture(scope="module")
def fitted():
    return fit(shops())


@pytest.mark.parametrize("method", METHODS)
def test_means_and_paths_add_up_and_counts_are_never_negative(method):
    fitted = fit(sparse_counts(), median_of_year, reconcile=method)
    table, paths = fitted.predict(level=80), fitted.simulate(50)
    assert list(table)[:5] == ["unique_id", *COLUMNS, "ds"]
    assert table["unique_id"].nunique() == 1 + 2 + 4 + 2 + 4 + 8
    assert_adds_up(table, "median_of_year")
    assert_adds_up(paths, "median_of_year", ["ds", "sample_id"])
    assert table.iloc[:, 5:].min().min() >= 0
    assert set(paths["median_of_year"]) <= set(range(100))


@pytest.mark.parametrize(("ours", "theirs"), [("wls", "wls_var"), ("mint", "mint_shrink")])
def test_a_baseline_is_reconciled_as_hierarchicalforecast_does_it(ours, theirs):
    reconciled = fit(shops(), "theta", reconcile=ours)
    history = reconciled.fitted_values
    alone = pfs.fit(history[["unique_id", "ds", "y"]], 3, "theta", n_jobs=1)
    ids = history["unique_id"].unique()

    def matrix(table, column):
        return table.pivot(index="unique_id", columns="ds", values=column).loc[ids].to_numpy()

    labels = history.drop_duplicates("unique_id")[COLUMNS].to_numpy()
    summing = (pd.isna(labels)[:, None] | (labels[:, None] == labels[-8:])).all(axis=2)
    expected = methods.MinTrace(theirs).fit_predict(
        S=summing.astype(float),
        y_hat=matrix(alone.predict(), "theta"),
        y_insample=matrix(history, "y"),
        y_hat_insample=matrix(alone.fitted_values, "theta"),
    )
    np.testing.assert_allclose(
        matrix(reconciled.predict(), "theta"), expected["mean"], rtol=0, atol=1e-6
    )


def test_quantiles_and_totals_are_those_of_the_paths(fitted):
    table, paths = fitted.predict(quantiles=[0.1, 0.9]), fitted.simulate(3000)
    width = table["structural-q-90"] - table["structural-q-10"]
    by_step = paths.groupby(["unique_id", "ds"], sort=False)["structural"]
    assert (abs(by_step.mean().to_numpy() - table["structural"]) < 0.03 * width).all()
    assert (abs(by_step.quantile(0.9).to_numpy() - table["structural-q-90"]) < 0.1 * width).all()
    totals = fitted.totals(level=80)
    assert_adds_up(totals, "structural")
    sums = paths.groupby(["unique_id", "sample_id"], sort=False)["structural"].sum()
    ends = sums.groupby("unique_id", sort=False).quantile([0.1, 0.9]).to_numpy().reshape(-1, 2)
    widths = totals["structural-hi-80"] - totals["structural-lo-80"]
    np.testing.assert_allclose(widths, ends[:, 1] - ends[:, 0], rtol=0.1)


@pytest.mark.parametrize("shared", [0.0, 1.0])
def test_the_totals_interval_is_right_whether_or_not_its_parts_share_shocks(shared):
    random = np.random.default_rng(0)
    values = 100.5 + random.normal(size=(25, 300)) + shared * random.normal(size=300)
    df = pd.DataFrame({"unique_id": np.repeat(range(25), 300), "ds": np.tile(range(300), 25)})
    fitted = fit(df.assign(y=values.ravel()), "ets", 4, [[]], reconcile="wls", level=80)
    width = 2 * 1.2816 * np.sqrt(25 + shared * 25**2)
    for table, steps in ((fitted.predict(), 1), (fitted.totals(), 4)):
        found = of(table, "total", "ets-hi-80") - of(table, "total", "ets-lo-80")
        np.testing.assert_allclose(found, width * np.sqrt(steps), rtol=0.15)


def test_a_random_walk_and_noise_keep_their_own_totals_in_one_hierarchy():
    noise = np.random.default_rng(0).normal(size=(2, 300))
    df = pd.DataFrame(
        {"unique_id": np.repeat(["walk", "noise"], 300), "ds": np.tile(range(300), 2)}
    )
    df["y"] = 100 + np.append(noise[0].cumsum(), noise[1])
    totals = fit(df, "theta", 9, [[]], reconcile="wls").totals(level=80)
    widths = (totals["theta-hi-80"] - totals["theta-lo-80"]) / (2 * 1.2816)
    walk = np.sum(np.arange(1, 10) ** 2)
    np.testing.assert_allclose(widths, np.sqrt([walk + 9, 9, walk]), rtol=0.25)


def test_a_total_that_was_never_negative_stays_so_though_a_part_may_be():
    random = np.random.default_rng(0)
    sales = np.linspace(60, 12, 48) + random.normal(0, 1, 48)
    parts = {"sales": sales, "returns": -8 + random.normal(0, 1, 48)}
    df = pd.concat(
        pd.DataFrame({"unique_id": key, "ds": DATES, "y": y}) for key, y in parts.items()
    )
    fitted = fit(df, "drift", 12, [[]])
    for table in (fitted.predict(), fitted.simulate(20)):
        total, returns, sales = (of(table, name, "drift") for name in ("total", "returns", "sales"))
        assert total.min() >= 0 > returns.min()
        np.testing.assert_allclose(total, returns + sales, atol=1e-9)


def test_bounds_hold_for_the_users_series_and_add_up_for_the_sums():
    df = shops()
    df["y"] = np.minimum(df["y"], 215.0)
    fitted = fit(df, bounds=(0, 215))
    paths = fitted.simulate(100)
    assert paths.dropna()["structural"].max() == pytest.approx(215)
    assert_adds_up(paths, "structural", ["ds", "sample_id"])
    assert of(fitted.predict(), "total", "structural").min() > 1000


@pytest.mark.parametrize("change", ["opens", "closes"])
def test_a_store_that_lately_opened_or_closed_does_not_move_the_others(change):
    df = shops(noise=1.0)
    recent = df["ds"] >= DATES[44]
    cut = df[(df["store"] != "s2") | (recent if change == "opens" else ~recent)]
    table = fit(cut, median_of_year).predict()
    np.testing.assert_allclose(of(table, "n1_food", "median_of_year"), 200, rtol=0.02)
    np.testing.assert_allclose(
        of(table, "s2_food", "median_of_year"), 243 * (change == "opens"), rtol=0.03
    )
    assert_adds_up(table, "median_of_year")
    assert table["ds"].nunique() == 3


@pytest.mark.parametrize("method", METHODS)
def test_a_series_that_stopped_stays_at_zero(method):
    table = fit(shops().drop(index=range(40, 48)), median_of_year, reconcile=method).predict(
        level=80
    )
    assert not table[table["unique_id"] == "n1_food"].iloc[:, 5:].to_numpy().any()
    assert_adds_up(table, "median_of_year")


def test_a_saved_model_takes_new_rows_and_new_stores(fitted, tmp_path):
    fitted.save(tmp_path / "model.pfs")
    loaded = pfs.load(tmp_path / "model.pfs", n_jobs=1)
    pd.testing.assert_frame_equal(loaded.predict(level=80), fitted.predict(level=80))
    rows = shops().query("ds == ds.max()").assign(ds=pd.Timestamp("2023-01-01"))
    new = rows.head(1).assign(unique_id="a1_food", store="a1", region="east")
    updated = loaded.update(pd.concat([rows, new]))
    table = updated.predict(level=80)
    assert table["ds"].min() == pd.Timestamp("2023-02-01")
    assert "region=east" in set(table["unique_id"])
    assert_adds_up(table, "structural")
    updated.save(tmp_path / "model.pfs")
    pd.testing.assert_frame_equal(pfs.load(tmp_path / "model.pfs").predict(level=80), table)


def test_a_planned_offer_raises_the_total_by_its_effect(tmp_path):
    df = shops(noise=1.0).drop(columns="unique_id")
    df["offer"] = np.random.default_rng(0).random(len(df)) < 0.2
    df["y"] += 50 * df["offer"]
    plan = df[df["ds"] >= DATES[45]].drop(columns="y")
    fitted = fit(df[df["ds"] < DATES[45]], X_df=plan.assign(offer=False), regressors=["offer"])
    fitted.save(tmp_path / "model.pfs")
    without = pfs.load(tmp_path / "model.pfs").predict()
    offered = fitted.predict(X_df=plan.assign(offer=plan["store"] == "n1"))
    rise = of(offered, "total", "structural") - of(without, "total", "structural")
    np.testing.assert_allclose(rise, 100, rtol=0.15)


@pytest.mark.parametrize("refit", [True, False])
def test_a_backtest_equals_a_forecast_from_its_cutoff_and_is_scored_by_level(refit):
    df = shops()
    df = df[(df["store"] != "s2") | (df["ds"] >= DATES[43])].drop(index=range(42, 45))
    keywords = {"hierarchy": LEVELS, "n_jobs": 1}
    table = pfs.cross_validate(df, 3, median_of_year, n_windows=2, refit=refit, **keywords)
    alone = pfs.forecast(df[df["ds"] < DATES[42]], 3, median_of_year, **keywords)
    both = table.merge(alone, on=["unique_id", "ds"])
    np.testing.assert_allclose(both["median_of_year_x"], both["median_of_year_y"])
    last = table[table["cutoff"] == table["cutoff"].max()]
    assert_adds_up(last, "median_of_year")
    scores = pfs.evaluate(last, df, ["mae", "wape"], by="level").set_index(["level", "metric"])
    regions = last[last["region"].notna() & last["store"].isna() & last["category"].isna()]
    errors = (regions["y"] - regions["median_of_year"]).abs()
    expected = [errors.mean(), errors.sum() / regions["y"].sum()]
    assert list(scores.loc["region", "median_of_year"]) == pytest.approx(expected)
    assert list(scores.index.unique("level"))[::5] == ["total", "region/store/category"]


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_numbered_ids_and_levels_are_labels_and_not_models(library):
    df = shops()
    df = df.assign(unique_id=df["unique_id"].factorize()[0], store=df["store"].factorize()[0])
    table = fit(library(df[df["ds"] < DATES[45]]), "naive2", hierarchy="store").predict()
    assert list(table["unique_id"])[-1] == (7 if library is pd.DataFrame else "7")
    scores = pfs.evaluate(table, library(df), "mae", by="level")
    assert list(scores.columns) == ["level", "metric", "naive2"]
    assert list(scores["level"]) == ["total", "store", "store/unique_id"]


def test_the_command_line_takes_a_files_id_columns_as_levels(tmp_path, monkeypatch):
    df = shops().drop(columns="unique_id").rename(columns={"ds": "month", "y": "sales"})
    df.to_csv(tmp_path / "sales.csv", index=False)
    flags = ["--horizon", "3", "--model", "naive2", "--hierarchy", LEVELS, "--reconcile", "ols"]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        sys, "argv", ["pyforecast-stack", "forecast", "sales.csv", *flags, "-o", "o.csv"]
    )
    with pytest.raises(SystemExit) as ended:
        main()
    assert not ended.value.code
    table = pd.read_csv(tmp_path / "o.csv")
    assert len(table) == 21 * 3
    totals = table[table["store"].notna() & table["category"].notna()].groupby("ds")["naive2"].sum()
    np.testing.assert_allclose(of(table, "total", "naive2"), totals, rtol=1e-5)


def test_arguments_that_need_a_hierarchy_say_so():
    with pytest.raises(pfs.InputError, match="needs levels"):
        pfs.forecast(shops(), 3, "naive2", reconcile="mint")
    with pytest.raises(pfs.InputError, match="bottom_up"):
        fit(shops(), reconcile="bottomup")
    with pytest.raises(pfs.InputError, match="hierarchy="):
        pfs.evaluate(pfs.cross_validate(shops(), 3, "naive2"), shops(), by="level")


def test_a_level_may_be_called_model():
    fitted = fit(shops().rename(columns={"category": "model"}), "naive2", hierarchy="model")
    assert set(fitted.predict()["model"].dropna()) == {"food", "toys"}
    assert {"model", "model_label"} <= set(fitted.diagnostics)
