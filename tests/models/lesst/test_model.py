import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

import pyforecast_stack as pfs
from pyforecast_stack import LESST
from pyforecast_stack.core.model import Request
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.execution.run import Run
from pyforecast_stack.features.extract import feature_matrix

H = 3


def table(series):
    return pd.concat(
        pd.DataFrame({"unique_id": f"s{number:03}", "ds": np.arange(len(values)), "y": values})
        for number, values in enumerate(series)
    )


def two_kinds(count=20, length=60, seed=0):
    """Noise about a level in the even places, and smooth trends in the odd ones."""
    random = np.random.default_rng(seed)
    noise = random.normal(size=(count, length))
    trends = np.cumsum(1 + 0.1 * noise.cumsum(axis=1), axis=1)
    shapes = np.where(np.arange(count)[:, None] % 2, trends, 10 * noise)
    return (200 + shapes) * random.uniform(1, 5, (count, 1))


def forecast(series, model, h=H, **options):
    found = pfs.forecast(table(series), h, model, **{"season_length": 1, "n_jobs": 1} | options)
    return found[model.label].to_numpy().reshape(-1, h)


def fit(series, model, **options):
    return pfs.fit(table(series), H, model, season_length=1, n_jobs=1, **options)


class Spy:
    """Forecasts the mean, and keeps the shape of each table that any copy of it is fitted to."""

    shapes = None

    def fit(self, X, y):
        Spy.shapes.append(X.shape)
        self.mean = y.mean()
        return self

    def predict(self, X):
        return np.full(len(X), self.mean)


@pytest.fixture
def shapes():
    Spy.shapes = []
    return Spy.shapes


def thesis(series, distances, combine, plus):
    """Equations 2 to 16 with least squares, one series and one step at a time."""
    own, count = distances.argmin(axis=1), distances.shape[1]
    weights = (1 / distances) / (1 / distances).sum(axis=1, keepdims=True)
    weights = {"even": np.full_like(weights, 1 / count), "own": np.eye(count)[own]}.get(
        combine, weights
    )
    lines = {}
    for k, q in np.ndindex(count, H):
        inputs = np.concatenate([y[: -2 * H] for y in series[own == k]])
        targets = np.concatenate([y[q + 1 : q + 1 - 2 * H] for y in series[own == k]])
        lines[k, q] = np.polyfit(inputs, targets, 1)

    def row(i, value, q):
        return [1, *(weights[i, k] * np.polyval(lines[k, q], value) for k in range(count))]

    coefficients = np.append(0, np.ones(count))
    if combine == "global":
        times = range(series.shape[1] - H)[0 if plus else -1 :]
        cases = [(i, t, q) for i in range(len(series)) for t in times for q in range(H)]
        inputs = [row(i, series[i, t], q) for i, t, q in cases]
        targets = [series[i, t + q + 1] for i, t, q in cases]
        coefficients = np.linalg.lstsq(inputs, targets, rcond=None)[0]
    return np.array([[row(i, y[-1], q) for q in range(H)] for i, y in enumerate(series)]) @ (
        coefficients
    )


@pytest.mark.parametrize(
    ("combine", "plus"),
    [("global", False), ("global", True), ("weighted", False), ("even", False), ("own", False)],
)
def test_the_published_form_follows_the_equations_of_the_thesis(combine, plus):
    series = two_kinds()
    panel, run = Panel.from_arrays(list(series)), Run(n_jobs=1)
    model = LESST.published(
        2, local_learner="ols", global_learner="ols", combine=combine, plus=plus
    )
    state = model.learn(panel, H, run)
    features = feature_matrix(panel, "fforma", run)
    features = features[:, ~np.isnan(features).any(axis=0)]
    own = model.explain(state, panel, run)["clusters"]["cluster"]
    centres = np.array([features[own == number].mean(axis=0) for number in (1, 2)])
    expected = thesis(series, np.linalg.norm(features[:, None] - centres, axis=2), combine, plus)
    np.testing.assert_allclose(model.predict(state, panel, Request(H), run).mean, expected, 1e-7)


def test_clusters_let_each_kind_of_series_have_its_own_dynamics():
    series = two_kinds(60)
    past, future = series[:, :-H], series[:, -H:]
    units = np.abs(np.diff(past)).mean(axis=1, keepdims=True)
    forecasts = [forecast(past, LESST(count, summaries=False)) for count in (2, 1)]
    two, one, naive = (np.mean(abs(f - future) / units) for f in (*forecasts, past[:, -1:]))
    assert two < 0.95 * one
    assert two < 0.6 * naive


def test_it_shows_its_clusters_weights_centres_and_coefficients():
    fitted = fit(two_kinds(), LESST(2, global_share=0.25))
    own = fitted.table("clusters")["cluster"].to_numpy()
    assert (own == np.resize(own[:2], 20)).all()
    weights = fitted.weights[["cluster_1", "cluster_2"]].to_numpy()
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    np.testing.assert_array_equal(weights.argmax(axis=1) + 1, own)
    centres = fitted.table("centres").set_index("cluster")
    assert centres["size"].tolist() == [10, 10]
    assert centres.loc[own[0], "x_acf1"] < 0.2 < 0.8 < centres.loc[own[1], "x_acf1"]
    terms = fitted.table("coefficients")
    assert terms["term"].tolist() == ["intercept", "cluster_1", "cluster_2"]
    np.testing.assert_allclose(terms["applied"], terms["coefficient"] / 4 + [0, 0.75, 0.75])


def test_it_forecasts_unseen_series_each_by_itself_and_at_any_scale():
    fitted = fit(two_kinds(), LESST(2))
    unseen = two_kinds(4, seed=1)
    together = fitted.predict(table(unseen[:, :-H]))["lesst"].to_numpy().reshape(-1, H)
    np.testing.assert_allclose(together[1::2], unseen[1::2, -H:], rtol=0.01)
    alone = fitted.predict(table(1e9 * unseen[3:, :-H]))["lesst"]
    np.testing.assert_allclose(alone, 1e9 * together[3], rtol=1e-6)


@pytest.mark.parametrize("make", [LESST, LESST.published])
def test_seasons_are_forecast(make):
    noise = np.random.default_rng(0).normal(1, 0.005, (12, 46))
    series = noise * np.arange(1, 13)[:, None] * np.resize([10, 14, 7, 9], 46)
    found = forecast(series[:, :-H], make(2), season_length=4)
    np.testing.assert_allclose(found, series[:, -H:], rtol=0.04)


@pytest.mark.parametrize("adjusted", [True, False])
def test_features_are_computed_before_or_after_adjustment(adjusted):
    series = np.random.default_rng(0).normal(1, 0.02, (3, 60)) * np.resize([10, 14, 7, 9], 60)
    fitted = pfs.fit(table(series), H, LESST(adjusted_features=adjusted), season_length=4, n_jobs=1)
    assert (fitted.table("centres")["seasonal_strength"].item() < 0.5) == adjusted


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("make", [LESST, LESST.published])
def test_tiny_clusters_and_awkward_series_need_no_fallback(make):
    awkward = [[5.0], [1.0, 2], [7.0] * 30, [0.0] * 30, [0.0, 0, 3] * 9, -np.arange(9.0)]
    fitted = fit([*two_kinds(4), *awkward], make(100), fallback=False)
    assert np.isfinite(fitted.predict()["lesst"]).all()
    assert "Too few series differ" in fitted.diagnostics["message"].sum()


def test_constants_stay_constant_and_counts_do_not_go_negative():
    falling = np.append(np.arange(40.0, 0, -2), [0, 0])
    found = forecast([[7.0] * 30, falling, falling[1:], *-two_kinds(4)], LESST())
    np.testing.assert_allclose(found[0], 7)
    assert found[1:3].min() >= 0 > found[3:].max()


def test_series_too_short_to_hold_out_get_the_weighted_sum_and_a_warning():
    series = two_kinds(length=2 * H + 1)
    with pytest.warns(pfs.ForecastWarning, match="weighted sum"):
        found = forecast(series, LESST(theta_share=0))
    np.testing.assert_array_equal(found, forecast(series, LESST(combine="weighted")))


def test_series_too_short_to_learn_from_fall_back_with_the_reason():
    with pytest.warns(pfs.ForecastWarning, match="6 values or more"):
        found = forecast([[1.0, 2, 4]], LESST())
    np.testing.assert_array_equal(found, [[4, 4, 4]])


def test_training_tables_keep_to_their_bounds(shapes):
    bounds = {"max_local_rows": 250, "max_global_rows": 90}
    learners = {"local_learner": Spy(), "global_learner": Spy()}
    forecast(two_kinds(), LESST.published(2, plus=True, **bounds, **learners))
    assert shapes == [(250, 1)] * 2 * H + [(90, 2)]


def test_variants_in_one_call_share_their_local_models(shapes):
    ways = ("own", "even", "global")
    models = [LESST.published(2, local_learner=Spy(), combine=way, alias=way) for way in ways]
    pfs.forecast(table(two_kinds()), H, models, season_length=1, n_jobs=1)
    assert len(shapes) == 2 * H


@pytest.mark.parametrize(
    ("local", "top"), [("xgboost", "lightgbm"), ("lightgbm", "random_forest"), (Ridge(), "huber")]
)
def test_any_learner_forecasts_the_same_after_saving(local, top, tmp_path):
    series = two_kinds(10, 30)
    fitted = fit(series[:, :-H], LESST(1, local_learner=local, global_learner=top, refit=False))
    np.testing.assert_allclose(fitted.predict()["lesst"], series[:, -H:].ravel(), rtol=0.25)
    fitted.save(tmp_path / "model.pfs")
    loaded = pfs.load(tmp_path / "model.pfs", n_jobs=1)
    pd.testing.assert_frame_equal(loaded.predict(), fitted.predict(), check_exact=True)


def test_the_users_own_regressor_forecasts_and_fails_only_at_save(shapes, tmp_path):
    fitted = fit(two_kinds(4), LESST(global_learner=Spy()), cache=tmp_path / "cache")
    assert np.isfinite(fitted.predict()["lesst"]).all()
    with pytest.raises(pfs.InputError, match="regressor Spy cannot be written"):
        fitted.save(tmp_path / "model.pfs")


def test_a_regressor_that_fails_is_named():
    with pytest.raises(pfs.FitError, match="Ridge could not be fitted"):
        fit(two_kinds(4), LESST(local_learner=Ridge(alpha=-1)), fallback=False)


def test_row_order_does_not_change_the_forecasts():
    df = table(two_kinds())
    options = {"h": H, "model": "lesst", "season_length": 1, "n_jobs": 1}
    first, second = (pfs.forecast(one, **options) for one in (df, df[::-1]))
    keys = ["unique_id", "ds"]
    assert first.set_index(keys)["lesst"].to_dict() == second.set_index(keys)["lesst"].to_dict()


def test_it_is_a_member_of_a_stack_with_intervals():
    fitted = fit(two_kinds(), pfs.Stack(["lesst", "naive2"], combiner=pfs.Mean(), alias="both"))
    found = fitted.predict(level=[80], members=True)
    np.testing.assert_array_equal(found["both/lesst"], forecast(two_kinds(), LESST()).ravel())
    assert (found["both-lo-80"] < found["both-hi-80"]).all()
    assert len(fitted.table("clusters")) == 20


@pytest.mark.parametrize(
    "settings",
    [
        {"n_clusters": 0}, {"lags": 1.5}, {"combine": "sum"}, {"weighting": "linear"},
        {"decay": -1}, {"global_share": 2}, {"scale": "no"}, {"feature_set": "all"},
        {"plus": True, "combine": "own"}, {"summaries": True, "scale": False},
    ],
    ids=str,
)  # fmt: skip
def test_a_wrong_setting_is_named(settings):
    with pytest.raises(pfs.InputError, match=next(iter(settings))):
        LESST(**settings)


def test_its_share_of_theta_is_close_to_the_theta_of_r():
    walk, noise = np.random.default_rng(0).normal(0.5, 1, (2, 8, 60))
    series = [one[: 60 - place] for place, one in enumerate(100 + walk.cumsum(axis=1) + noise)]
    ours, theirs = forecast(series, LESST(theta_share=1)), forecast(series, pfs.Theta())
    np.testing.assert_allclose(ours, theirs, rtol=0.005)


def test_theta_has_most_of_a_tiny_panel_and_none_where_it_is_far_behind():
    def share(series):
        return fit(series, LESST()).table("theta_share")["theta_share"][0]

    random = np.random.default_rng(0)
    assert share(100 + random.normal(size=(4, 40)).cumsum(axis=1)) == pytest.approx(0.9)
    waves = 100 + 10 * np.sin(0.6 * np.arange(60) + random.uniform(0, 6, (30, 1)))
    assert share(waves + random.normal(0, 0.1, waves.shape)) == 0
