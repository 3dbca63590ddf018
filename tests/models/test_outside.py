import re
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.stats import norm

import pyforecast_stack as pfs
from pyforecast_stack import PanelFunction
from pyforecast_stack.core.model import Request
from pyforecast_stack.execution.run import Run
from pyforecast_stack.intake import to_dataset
from tests.samples import messages, panel, table

PAGE = Path(__file__).parents[2] / "docs/outside-models.md"
H = 3


@pytest.fixture(scope="module")
def recipes():
    names = {"__name__": "__main__"}
    for block in re.findall(r"^```python\n(.*?)^```", PAGE.read_text("utf-8"), re.M | re.S):
        exec(block, names)
    return names


def priced(count=3, n=60):
    """A history with a regressor, and that regressor's future."""
    df = panel(count, n)
    df["price"] = np.random.default_rng(0).uniform(1, 9, len(df))
    df["y"] -= 5 * df["price"]
    future = df.groupby("unique_id").tail(H)
    return df.drop(index=future.index), future.drop(columns="y")


def last_values(df, h):
    return np.repeat(df.groupby("unique_id")["y"].last().to_numpy()[:, None], h, axis=1)


def as_table(df, h, freq, **columns):
    """The last value plus each column's shift, with the rows in reverse."""
    last = df.groupby("unique_id").last()
    rows = [
        {"unique_id": name, "ds": ds, **{key: one["y"] + shift for key, shift in columns.items()}}
        for name, one in last.iterrows()
        for ds in pd.date_range(one["ds"], periods=h + 1, freq=freq)[1:]
    ]
    return pd.DataFrame(rows[::-1])


def before_calibration(model, df):
    return model.predict({}, to_dataset(df).panel, Request(H), Run(fallback=False))


def test_the_mlforecast_recipe_gives_what_mlforecast_gives_alone(recipes):
    df, X_df = priced()
    expected = recipes["boosted"](df, H, "MS", 12, X_df)["LGBMRegressor"]
    found = pfs.forecast(df, H, PanelFunction(recipes["boosted"]), X_df=X_df, fallback=False)
    np.testing.assert_allclose(found["boosted"], expected)


def test_in_a_stack_it_is_validated_weighed_and_given_intervals(recipes):
    def knows_the_future(df, h):
        truth = panel(3, 60 + H)["y"].to_numpy().reshape(3, -1)
        return truth[:, len(df) // 3 :][:, :h] + 0.1

    members = [PanelFunction(knows_the_future), PanelFunction(recipes["boosted"]), "naive2"]
    fitted = pfs.fit(panel(3), H, pfs.Stack(members, "best"), level=[80], fallback=False)
    assert list(fitted.weights["weight"]) == [1, 0, 0] * 3
    assert {"boosted", "knows_the_future"} < set(fitted.leaderboard["model"])
    found = fitted.predict()
    assert (found["stack-lo-80"] < found["stack-hi-80"]).all()


@pytest.mark.parametrize(
    "columns",
    [
        {"predictions": 0, "0.1": -2, "0.5": 0, "0.9": 3, "other": 9},
        {"net": 0, "net-lo-80": -2, "net-hi-80": 3},
        {"net-median": 0, "net-lo-80.0": -2, "net-hi-80.0": 3},
        {"x-q-10": 3, "x-q-50": 0, "x-q-90": -2},
    ],
)
@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_points_and_quantiles_are_read_by_their_names(columns, library):
    model = PanelFunction(lambda df, h, freq: library(as_table(df, h, freq, **columns)), alias="f")
    df = panel(2).drop(index=59)
    found, last = before_calibration(model, df), last_values(df, H)
    np.testing.assert_allclose(found.mean, last)
    ends = found.distribution.quantile([0.1, 0.9])
    np.testing.assert_allclose(ends, last[..., None] + np.array([-2, 3]))


def test_an_array_of_quantiles_has_its_median_as_the_point():
    def spread(df, h, quantiles):
        return last_values(df, h)[..., None] + 10 * np.array(quantiles)

    found, last = before_calibration(PanelFunction(spread), panel(2)), last_values(panel(2), H)
    np.testing.assert_allclose(found.mean, last + 5)
    np.testing.assert_allclose(found.distribution.quantile([0.2])[..., 0], last + 2)


def test_quantiles_that_are_too_narrow_are_calibrated():
    def overconfident(df, h, quantiles):
        return last_values(df, h)[..., None] + norm.ppf(quantiles) / 3

    steps = np.random.default_rng(0).normal(size=(400, 40))
    df = table({f"s{i:03}": 100 + walk for i, walk in enumerate(steps.cumsum(axis=1))})
    found = pfs.forecast(df, 1, PanelFunction(overconfident, alias="f"), level=[80])
    assert (found["f-hi-80"] - found["f"]).median() == pytest.approx(norm.ppf(0.9), rel=0.2)


@pytest.mark.parametrize(
    ("ds", "freq"),
    [
        (pd.date_range("2020", periods=40, freq="W-TUE"), "W-TUE"),
        (pd.date_range("2020", periods=40, freq="ME"), "ME"),
        (pd.date_range("2020", periods=40, freq="B"), "B"),
        (pd.date_range("2020", periods=400, freq="h").delete(np.arange(400) % 24 > 11), 1),
        (np.arange(40), 1),
    ],
)
def test_it_gets_times_that_follow_the_frequency_that_it_gets(ds, freq):
    seen = []

    def record(df, h, freq):
        seen.append((df["ds"], freq))
        return last_values(df, h)

    pfs.forecast(pd.DataFrame({"ds": ds, "y": 1.0}), H, PanelFunction(record), fallback=False)
    times, given = seen[0]
    if freq == 1:
        assert (list(times), given) == (list(range(1, len(ds) + 1)), 1)
    else:
        assert list(times) == list(pd.date_range(times[0], periods=len(ds), freq=given))
        assert list(times) == list(ds)


def test_steps_may_come_back_as_nanoseconds():
    def dated(df, h):
        return pd.DataFrame({"unique_id": 0, "ds": pd.to_datetime([4, 5]), "mean": [7, 8]})

    assert list(pfs.forecast([1, 2, 3], 2, PanelFunction(dated))["dated"]) == [7, 8]


def test_it_gets_regressors_of_each_kind_and_never_the_future(tmp_path):
    def record(df, h, X_df, static_df):
        for name, given in {"df": df, "X_df": X_df, "static": static_df}.items():
            given.to_csv(tmp_path / name, index=False)
        return last_values(df, h)

    df = priced()[0].assign(visits=lambda df: df["y"] % 7, size=lambda df: df.index // 60 * 10)
    kinds = {"regressors": ["price"], "past_regressors": ["visits"], "static": ["size"]}
    found = pfs.cross_validate(df, H, PanelFunction(record, past_regressors=True), **kinds)
    history, future, static = (pd.read_csv(tmp_path / name) for name in ("df", "X_df", "static"))
    assert list(history) == ["unique_id", "ds", "y", "price", "past_1"]
    assert list(future) == ["unique_id", "ds", "price"]
    assert pd.Timestamp(history["ds"].max()) == found["cutoff"].max()
    np.testing.assert_allclose(future["price"], df.groupby("unique_id").tail(H)["price"])
    assert list(static["static_1"]) == [0, 10, 20]


def test_its_results_are_cached_and_its_code_is_handed_back_to_a_saved_model(tmp_path):
    def counted(df, h):
        with open(tmp_path / "log", "a") as log:
            log.write("x")
        return last_values(df, h)

    model, cache = PanelFunction(counted), tmp_path / "cache"
    fitted = pfs.fit(panel(2), H, model, cache=cache)
    fitted.save(tmp_path / "model.pfs")
    loaded = pfs.load(tmp_path / "model.pfs", custom={"counted": model}, cache=cache)
    assert loaded.predict().equals(fitted.predict())
    assert (tmp_path / "log").read_text() == "x"


def test_an_exception_falls_back_with_its_cause_or_is_raised():
    def broken(df, h):
        raise KeyError("no weights")

    fitted = pfs.fit(panel(2), H, PanelFunction(broken))
    assert "broken raised KeyError: 'no weights'." in messages(fitted, "fallback")
    assert list(fitted.predict()["broken"][:H]) == list(panel(2)["y"][48 : 48 + H])
    with pytest.raises(pfs.FitError, match="no weights"):
        pfs.forecast(panel(2), H, PanelFunction(broken), fallback=False)


def test_only_the_series_that_it_leaves_out_fall_back():
    def partial(df, h, freq):
        return as_table(df[df["unique_id"] == 0], h, freq, mean=0)

    found = pfs.fit(panel(2), H, PanelFunction(partial)).diagnostics
    assert list(found.loc[found["kind"] == "fallback", "unique_id"]) == ["s001"]


@pytest.mark.parametrize(
    ("function", "remedy"),
    [
        (lambda df, h: None, "a NoneType. Return a table"),
        (lambda df, h: np.ones(h), r"shaped \(2, 3\)"),
        (lambda df, h: df, "no row for the 3 steps"),
        (lambda df, h: df[["y"]], "one row for each unique_id and ds"),
        (lambda df, h, freq: as_table(df, h, freq, a=0, b=1), r"\(a, b\). Return one"),
        (lambda df, h, window: None, "may also name X_df"),
        ("chronos", "Give a function"),
    ],
)
def test_a_wrong_function_or_result_names_the_remedy(function, remedy):
    with pytest.raises(pfs.InputError, match=remedy):
        pfs.forecast(panel(2), H, PanelFunction(function))


def test_the_fev_recipe_scores_auto_as_we_do(recipes, tmp_path):
    import fev

    df = priced(2, 40)[0].assign(visits=lambda df: df["y"] % 7, size=lambda df: df.index // 40)
    df["unique_id"] = df["unique_id"].map({"s000": "s9", "s001": "s10"})
    df.rename(columns={"unique_id": "id", "ds": "timestamp"}).to_parquet(tmp_path / "t.parquet")
    task = fev.Task(
        dataset_path=str(tmp_path / "t.parquet"),
        horizon=H,
        target="y",
        seasonality=12,
        eval_metric="MASE",
        extra_metrics=["SQL"],
        quantile_levels=[0.1, 0.5, 0.9],
        known_dynamic_columns=["price"],
        past_dynamic_columns=["visits"],
        static_columns=["size"],
    )
    task.load_full_dataset(num_proc=1)
    options = {"n_jobs": 1, "cache": tmp_path / "cache"}
    summary = recipes["score_with_fev"](task, **options)
    kinds = {"regressors": ["price"], "past_regressors": ["visits"], "static": ["size"]}
    found = pfs.cross_validate(df, H, quantiles=[0.1, 0.5, 0.9], **kinds, **options)
    ours = pfs.evaluate(found, df[["unique_id", "ds", "y"]], ["mase", "sql"])["auto"]
    assert [summary["MASE"], summary["SQL"]] == pytest.approx(list(ours), rel=0.01)
