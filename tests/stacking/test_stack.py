from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import pyforecast_stack as pfs
from tests.samples import messages, panel, seasonal, table

CHEAP = ["naive2", "seasonal_average"]


def test_mean_and_median_stacks_are_those_of_their_members():
    members = ["theta", "drift", "snaive"]
    stacks = [pfs.Stack(members, how, alias=how) for how in ("mean", "median")]
    found = pfs.forecast(panel(2), 5, [*members, *stacks])
    np.testing.assert_allclose(found["mean"], found[members].mean(axis=1))
    np.testing.assert_allclose(found["median"], found[members].median(axis=1))


def test_a_combiner_learns_from_rolling_out_of_sample_forecasts():
    seen = []

    @dataclass(frozen=True)
    class Spy(pfs.Mean):
        def learn(self, validation, run):
            seen.append(validation)
            return {}

    pfs.forecast(np.arange(20.0), 3, pfs.Stack(["naive"], Spy(), n_windows=2, step_size=2))
    assert seen[0].actuals.tolist() == [[17, 18, 19], [15, 16, 17]]
    assert seen[0].forecasts[:, :, 0].tolist() == [[16] * 3, [14] * 3]


def test_a_second_layer_sees_only_forecasts_that_the_first_did_not_learn_from():
    seen = []

    @dataclass(frozen=True)
    class Memoriser(pfs.Combiner):
        def learn(self, validation, run):
            seen.append(validation)
            return {"latest": validation.actuals.max()}

        def combine(self, state, candidates):
            return np.full(candidates.forecasts.shape[:2], state["latest"])

    pfs.forecast(np.arange(20.0), 3, pfs.Stack([pfs.Stack(["naive"], Memoriser())], Memoriser()))
    (outer,) = (one for one in seen if one.members == ("stack",))
    assert outer.forecasts.max() == 16 < outer.actuals.min()


def test_short_series_are_forecast_but_left_out_of_training_and_reported():
    df = table({"long": seasonal(60), "short": seasonal(5), "single": [7.0]})
    fitted = pfs.fit(df, 6, pfs.Stack(["theta", "ets"], "lasso"))
    found = fitted.predict(level=[80])
    assert np.isfinite(found.iloc[:, 2:]).all(axis=None)
    np.testing.assert_allclose(found["stack"][-6:], 7)
    short = fitted.diagnostics.query("kind == 'short'")
    assert list(short["unique_id"]) == ["short", "single"]


@pytest.mark.parametrize("combiner", ["lasso", "greedy", "inverse", "fforma"])
def test_odd_series_get_sensible_forecasts(combiner):
    odd = {
        "constant": np.full(48, 5.0),
        "falling": np.linspace(50, 0.5, 48),
        "negative": seasonal(48, level=-100),
        "sparse": np.random.default_rng(0).poisson(0.2, 48).astype(float),
        "tiny": seasonal(48) * 1e-12,
        "zero": np.zeros(48),
    }
    df = pd.concat([panel(4, 48), table(odd)])
    found = pfs.forecast(df, 6, pfs.Stack(["theta", "drift", "snaive"], combiner), level=[95])
    low, high = (found.groupby("unique_id")["stack"].agg(how) for how in ("min", "max"))
    assert np.isfinite(found.iloc[:, 2:]).all(axis=None)
    assert [low["constant"], high["constant"], high["zero"]] == pytest.approx([5, 5, 0])
    assert -120 < low["negative"] < high["negative"] < -70
    assert 4e-11 < low["tiny"] < high["tiny"] < 3e-10
    assert high["sparse"] < 2
    assert (found.loc[found["unique_id"] != "negative", "stack-lo-95"] >= 0).all()


def test_an_exploding_member_is_screened_out():
    stack = pfs.Stack([*CHEAP, lambda y, h: y[-1] * 10.0 ** np.arange(h)], screen=True)
    fitted = pfs.fit(panel(1), 6, stack)
    np.testing.assert_allclose(
        fitted.predict()["stack"], pfs.forecast(panel(1), 6, pfs.Stack(CHEAP))["stack"]
    )
    assert messages(fitted, "screened")


def test_newer_data_keeps_each_known_series_weights():
    df = table({"b": np.tile([1.0, 9], 20), "c": np.arange(40.0) ** 2}, "YS")
    stack = pfs.Stack(["drift", pfs.SeasonalNaive(season_length=2)], "best")
    fitted = pfs.fit(df, 2, stack)
    newer = table({"a": np.arange(9.0), "b": np.arange(42.0), "c": np.tile([1.0, 9], 21)}, "YS")
    weights = fitted.with_history(newer).weights.query("weight == 1").set_index("unique_id")
    assert weights.loc[["b", "c"], "member"].tolist() == ["snaive", "drift"]
    assert list(fitted.predict(newer)["stack"][2:4]) == [40, 41]


def test_the_leaderboard_scores_a_stack_on_rows_that_did_not_fit_its_weights():
    df = table(dict(enumerate(np.random.default_rng(0).normal(50, 5, (60, 24)))), "YS")
    members = [pfs.SeasonalAverage(1, season_length=lag) for lag in (1, 2, 3, 4, 5)]
    board = pfs.fit(df, 1, pfs.Stack(members, "best")).leaderboard.set_index("model")
    # On the rows that chose it, each series' best member would have a third of the error.
    assert board.loc["stack", "mase"] > 0.8 * board["mase"].median()
    assert board.loc["seasonal naive", "skill"] == 0


def test_a_combiner_trains_on_mixed_intervals_and_weights_another_panel():
    def tables(freq, n, first):
        random = np.random.default_rng(first)
        walks = {
            f"{freq}{i}": 100 + random.normal(size=n).cumsum() for i in range(first, first + 12)
        }
        noise = {f"{freq}{-i}": 100 + random.normal(size=n) for i in range(first, first + 12)}
        return table(walks | noise, freq)

    members = [pfs.SeasonalAverage(cycles, season_length=1) for cycles in (1, 40)]
    stack = pfs.Stack(members, pfs.FFORMA(loss="mase", feature_set="catch22", calendar=True))
    mixed = pd.concat([tables("D", 80, 1), tables("12h", 120, 20)])
    combiner = pfs.train_combiner(mixed, "3D", stack)
    weights = pfs.fit(tables("D", 90, 50), 3, pfs.Stack(members, combiner)).weights
    last_value = weights[weights["member"] == "seasonal_average"]
    on_noise = last_value["unique_id"].str.contains("-")
    assert last_value["weight"][~on_noise].mean() > last_value["weight"][on_noise].mean() + 0.2
    with pytest.raises(pfs.InputError, match="Give the stack those members"):
        pfs.forecast(panel(1), 3, pfs.Stack(CHEAP, combiner))
