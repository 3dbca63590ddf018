import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyforecast_stack as pfs
from pyforecast_stack.adjustment import adjusting
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.execution import spreading
from pyforecast_stack.execution.run import Run
from pyforecast_stack.stacking import predictive
from tests.samples import messages, panel

MEMBERS = [pfs.Structural(16), pfs.LightGBM(5, max_rows=2000), pfs.MLP(max_updates=20, n_seeds=1)]


@given(st.lists(st.integers(1, 4), min_size=1, max_size=30), st.integers(1, 200))
def test_chunks_hold_every_series_once_and_in_order(lengths, repeats):
    whole = Panel.from_arrays([np.arange(n, dtype=float) + n for n in lengths] * repeats)
    parts = [pickle.loads(pickle.dumps(whole.part(rows))) for rows in spreading.chunks(whole)]
    assert np.concatenate([one.numbers for one in parts]).tolist() == list(range(len(whole)))
    assert np.concatenate([one.lengths for one in parts]).tolist() == lengths * repeats
    assert np.array_equal(np.concatenate([one.values for one in parts]), whole.values)


@pytest.mark.parametrize("outliers", ["keep", "discount"])
def test_chunks_on_the_workers_give_the_forecasts_of_the_whole_panel(outliers, monkeypatch):
    df = panel(520, 40)
    df.loc[[39, len(df) - 1], "y"] *= 10
    stack = pfs.Stack(MEMBERS, "pinball", adjust=True, outliers=outliers, light=True)

    def forecast(**options):
        fitted = pfs.fit(df, 4, stack, **options)
        return fitted.predict(level=[80], members=True), messages(fitted, "odd last value")

    monkeypatch.setattr(predictive, "_CALIBRATED_AT_ONCE", 0)
    found, warned = forecast(n_jobs=2)
    pd.testing.assert_frame_equal(found, forecast(n_jobs=1)[0], check_exact=True)
    monkeypatch.setattr(spreading, "_FEWEST_SERIES", 1000)
    expected, also_warned = forecast(n_jobs=1)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-5)
    assert warned == also_warned
    assert len(warned) == (2 if outliers == "discount" else 0)


def test_a_stack_with_a_sample_size_learns_from_that_many_series_and_forecasts_all():
    sizes = []

    class Counting(pfs.Structural):
        def learn(self, panel, h, run):
            sizes.append(len(panel))
            return super().learn(panel, h, run)

    fitted = pfs.fit(panel(30), 4, pfs.Stack([Counting(4), "naive2"], "pinball", sample_size=7))
    assert set(sizes) == {7}
    assert np.isfinite(fitted.predict(level=[80]).iloc[:, 2:]).to_numpy().sum() == 30 * 4 * 3
    assert not messages(fitted, "short")


def test_a_light_stack_validates_with_one_network_and_forecasts_with_all():
    stack = pfs.Stack([pfs.MLP(max_updates=20, n_seeds=3), "naive2"], "pinball", light=True)
    df = panel(5)
    fitted, alone = pfs.fit(df, 4, stack), pfs.forecast(df, 4, stack.members[0])
    assert fitted.predict(members=True)["stack/mlp"].tolist() == alone["mlp"].tolist()
    single = replace(stack, members=[replace(stack.members[0], n_seeds=1), "naive2"], light=False)
    pd.testing.assert_frame_equal(fitted.weights, pfs.fit(df, 4, single).weights)


def test_an_error_in_training_on_a_worker_reaches_the_user():
    stack = pfs.Stack([pfs.MLP(), pfs.LightGBM()])
    with pytest.raises(pfs.FitError, match="at least four values"):
        pfs.fit(panel(2000, 3), 1, stack, fallback=False)


def test_a_part_that_is_sent_to_a_worker_brings_its_effects_along(monkeypatch):
    random = np.random.default_rng(0)
    flags = [1.0 * (random.random(n) < 0.2) for n in (80, 60, 90, 70)]
    series = [100 * (1 + 0.5 * flag) + random.normal(size=len(flag)) for flag in flags]
    whole = replace(
        Panel.from_arrays(series),
        regressors=np.concatenate(flags)[:, None],
        future_regressors=np.tile([[1.0], [0.0]], (4, 1, 1)),
    )
    state = adjusting.learn_adjustment(whole, Run())
    expected = adjusting.adjust(state, whole.take(np.array([1, 2])), 2)
    adjusting.adjust(state, whole, 2)

    monkeypatch.delattr(adjusting, "_adjust")
    found = adjusting.adjust(state, pickle.loads(pickle.dumps(whole.part(slice(1, 3)))), 2)
    assert found.future[:, 0] - found.future[:, 1] == pytest.approx([np.log(1.5)] * 2, abs=0.05)
    assert found.past == pytest.approx(expected.past, abs=0.01)
    assert found.panel.values == pytest.approx(expected.panel.values, rel=0.01)
