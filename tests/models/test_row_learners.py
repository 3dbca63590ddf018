import numpy as np
import pandas as pd
import pytest

import pyforecast_stack as pfs
from pyforecast_stack.core.distribution import SHARES, pinball
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.features.rows import Origins, Source, plan_rows
from pyforecast_stack.models.networks import perceptron

NETWORK = pfs.QuantileNetwork(width=32, n_seeds=1, max_rows=20_000, alias="m")
TREES = pfs.BoostedTrees(n_trees=60, max_rows=10_000, alias="m")


def test_the_gradients_are_those_of_finite_differences():
    random = np.random.default_rng(0)
    first = perceptron.initial_weights(4, perceptron.Settings(5, 3, 0, 0, 0), random)
    weights = {name: random.normal(0, 0.3, value.shape) for name, value in first.items()}
    examples = perceptron.Examples(random.normal(size=(20, 4)), random.normal(size=20))

    def loss(name, change):
        found = perceptron.quantiles(weights | {name: weights[name] + change}, examples.inputs)
        return pinball(examples.targets, found, SHARES).sum(axis=1).mean()

    for name, gradient in perceptron.gradients(weights, examples).items():
        change = 1e-7 * random.normal(size=gradient.shape)
        expected = (loss(name, change) - loss(name, -change)) / 2
        assert np.sum(gradient * change) == pytest.approx(expected, rel=1e-4)


def test_no_input_depends_on_a_value_after_the_origin():
    random = np.random.default_rng(0)
    values, origin = random.normal(50, 5, 400), 300

    def inputs(values):
        panel = Panel(
            values,
            np.array([0, 400]),
            np.zeros(1, int),
            np.arange(1),
            (7.0, 28.0),
            np.arange(400.0)[:, None] % 3,
            None,
            values[:, None] ** 2,
        )
        source = Source(plan_rows(panel, 30), panel, values, (np.zeros(400), np.zeros((1, 30))))
        return source.rows(
            Origins(*np.array([0, 0, origin])[:, None, None]), np.arange(1, 31)[None]
        ).inputs

    shuffled = np.concatenate([values[: origin + 1], random.permutation(values[origin + 1 :])])
    np.testing.assert_allclose(inputs(shuffled), inputs(values), atol=1e-5)


def shops(noise):
    """An offer works only when it rains, which no sum of two effects can say."""
    random = np.random.default_rng(0)
    offer, rain = (random.random((2, 4800)) < 0.5).astype(int)
    clean = 200 + 80 * offer * rain
    ids, ds = np.repeat(np.arange(12), 400), np.tile(pd.date_range("2022", periods=400), 12)
    y = clean + noise(offer) * random.normal(size=4800)
    return pd.DataFrame({"unique_id": ids, "ds": ds, "y": y, "offer": offer, "rain": rain}), clean


@pytest.mark.parametrize("model", [NETWORK, TREES], ids=["network", "trees"])
def test_regressors_that_act_together_are_learned(model):
    df, clean = shops(lambda offer: 3)
    found = pfs.cross_validate(df, 7, model, n_jobs=1)
    # The best sum of two effects is off by 20.
    assert np.abs(found["m"] - clean.reshape(12, -1)[:, -7:].ravel()).mean() < 7


def test_the_networks_spread_depends_on_the_regressors():
    df, _ = shops(lambda offer: 4 + 20 * offer)
    found = pfs.cross_validate(df, 7, NETWORK, level=[80], n_jobs=1).merge(df.drop(columns="y"))
    widths = (found["m-hi-80"] - found["m-lo-80"]).groupby(found["offer"]).mean()
    assert widths[1] > 2.5 * widths[0]


@pytest.mark.parametrize("model", [NETWORK, TREES], ids=["network", "trees"])
def test_a_saved_model_forecasts_as_it_did(model, tmp_path):
    df, _ = shops(lambda offer: 3)
    fitted = pfs.fit(df[df["ds"] < "2022-03"], 3, model, X_df=df.drop(columns="y"), n_jobs=1)
    fitted.save(tmp_path / "model.pfs")
    pd.testing.assert_frame_equal(
        pfs.load(tmp_path / "model.pfs").predict(), fitted.predict(), check_dtype=False
    )
