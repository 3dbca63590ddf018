"""What all global models do, and the parts of the LSTM."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import pyforecast_stack as pfs
from pyforecast_stack.execution.run import Run
from pyforecast_stack.intake import to_dataset
from pyforecast_stack.models.networks import lstm
from tests.samples import messages, seasonal, table

SMALL = {
    "lstm": pfs.LSTM(cells=12, max_updates=300, n_seeds=1),
    "mlp": pfs.MLP(width=48, max_updates=400, n_seeds=1, learning_rate=5e-3),
    "lightgbm": pfs.LightGBM(n_trees=60, max_rows=20_000),
    "structural": pfs.Structural(32),
}
ORDINARY = {f"s{i:02}": seasonal(72, seed=i, noise=1.0) * 10 ** (i % 4) for i in range(60)}
ODD = {
    "constant": np.full(66, 5.0),
    "negative": seasonal(66, level=-100),
    "short": [3.0, 4.0],
    "single": [7.0],
    "sparse": np.random.default_rng(0).poisson(0.3, 66).astype(float),
    "zero": np.zeros(66),
}
TRAIN = table({name: y[:66] for name, y in ORDINARY.items()} | ODD)


@pytest.fixture(scope="module", params=SMALL)
def fitted(request):
    return pfs.fit(TRAIN, 6, SMALL[request.param], fallback=False, n_jobs=1)


def error(forecasts, series):
    return pfs.evaluate(forecasts[forecasts["unique_id"].isin(series)], table(series), "mase").iloc[
        0, 1
    ]


def test_it_beats_seasonal_naive_also_on_series_that_it_has_not_seen(fitted):
    unseen = {f"n{i}": seasonal(72, seed=100 + i, noise=1.0) * 3 for i in range(20)}
    assert error(fitted.predict(), ORDINARY) < 0.8
    assert error(fitted.predict(table({name: y[:66] for name, y in unseen.items()})), unseen) < 0.8


def test_it_copes_with_zeros_negative_values_and_short_series(fitted):
    found = fitted.predict().set_index("unique_id").iloc[:, 1]
    assert not found["zero"].any()
    assert found["constant"].between(4.5, 5.5).all()
    assert found["negative"].between(-120, -60).all()
    assert found["sparse"].between(0, 1.5).all()
    assert found["short"].between(1, 12).all()
    assert found["single"].between(5, 9).all()


def test_it_saves_and_loads_with_identical_forecasts(fitted, tmp_path):
    fitted.save(tmp_path / "model.pfs")
    assert pfs.load(tmp_path / "model.pfs").predict().equals(fitted.predict())


def test_it_does_not_depend_on_jobs_or_row_order(fitted):
    shuffled = TRAIN.sample(frac=1, random_state=0)
    assert pfs.forecast(shuffled, 6, fitted.model, n_jobs=2).equals(fitted.predict())


@pytest.mark.parametrize("name", ["mlp", "lightgbm", "structural"])
def test_it_learns_the_effect_of_a_regressor(name):
    df = table({i: np.full(60, 100.0) for i in range(60)})
    random = np.random.default_rng(0)
    df["offer"] = random.random(len(df)) < 0.3
    df["y"] += 30 * df["offer"] + random.normal(0, 1, len(df))
    cv = pfs.cross_validate(df, 4, SMALL[name], n_jobs=1)
    assert (cv["y"] - cv[name]).abs().mean() < 4


def test_on_many_series_the_mlp_learns_from_values_before_its_window(tmp_path):
    """Each series repeats 11 random values, so a window of 8 says nothing about the next."""
    series = np.tile(np.random.default_rng(0).normal(100, 10, (5000, 11)), 4)
    df = table({f"s{number:04}": y for number, y in enumerate(series)})
    model = pfs.MLP(lags=8, width=32, max_updates=600, n_seeds=1)
    fitted = pfs.fit(df, 1, model, season_length=1, fallback=False, n_jobs=1)
    found = fitted.predict()
    assert np.abs(found["mlp"] - series[:, 0]).mean() < 3  # The true mean would miss by 8.
    fitted.save(tmp_path / "model.pfs")
    assert pfs.load(tmp_path / "model.pfs").predict().equals(found)


def test_too_little_data_falls_back_and_says_so():
    fitted = pfs.fit([1.0, 2.0], 2, list(SMALL.values())[:3])
    assert (fitted.predict()[list(SMALL)[:3]] == 2).all(axis=None)
    assert len(messages(fitted, "fallback")) == 3


def test_the_lstm_uses_fourier_terms_only_where_series_align():
    def shape(ends):
        steps = [np.arange(end) for end in ends]
        df = pd.DataFrame({"unique_id": np.repeat(ends, ends), "ds": np.hstack(steps), "y": 1.0})
        return pfs.LSTM()._shape(to_dataset(df, season_length=52).panel, 8)[:2]

    assert shape([100]) == (10, 5)
    assert shape([100, 120]) == (53, 0)


def test_centring_on_the_window_hides_the_level_from_the_lstm():
    series = to_dataset(table({"a": np.arange(30.0)})).panel
    shape = lstm._Shape(window=5, pairs=0, periods=(12.0,), h=2)
    inputs, centres, _ = lstm._sequences(series, shape, [0], series.lengths, "window")
    assert centres[-1, 0, 0] == 27
    np.testing.assert_array_equal(inputs[-1, 0], [-2, -1, 0, 1, 2, 0])


def test_tuning_the_lstm_tries_settings_within_the_papers_ranges(monkeypatch):
    tried = []

    def train(run, function, tasks, label):
        model, shape, _, _ = tasks[0]
        tried.append(model)
        width = shape.window + 1 + 2 * shape.pairs
        weights = lstm._initial_weights(model, width, shape.h, np.random.default_rng(0))
        # Untrained networks whose error grows with their cells, so that the best trial is known.
        weights["output_bias"] += model.cells / 10
        return [weights]

    monkeypatch.setattr(Run, "map", train)
    settings = pfs.fit(table(ORDINARY), 6, pfs.LSTM(n_trials=6)).table("settings")
    assert len({model.epochs for model in tried}) > 2
    assert settings["cells"][0] == tried[-1].cells == min(model.cells for model in tried) >= 20


def test_the_cell_follows_the_peephole_equations():
    random = np.random.default_rng(0)
    shapes = {"input0": (2, 4), "recurrent0": (1, 4), "peephole0": (3, 1), "bias0": (4,)}
    weights = {name: random.normal(size=shape) for name, shape in shapes.items()}
    inputs, output, memory = random.normal(size=(5, 1, 2)), 0.0, 0.0
    peep = weights["peephole0"][:, 0]
    for x in inputs[:, 0]:
        i, f, g, o = x @ weights["input0"] + output * weights["recurrent0"][0] + weights["bias0"]
        memory = expit(f + peep[0] * memory + 1) * memory + expit(i + peep[1] * memory) * np.tanh(g)
        output = expit(o + peep[2] * memory) * np.tanh(memory)
    weights |= {"output": np.eye(1), "output_bias": np.zeros(1)}
    assert lstm._forward(np, lstm._loop, weights, inputs)[-1, 0, 0] == pytest.approx(output)
