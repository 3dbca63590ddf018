import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyforecast_stack.core.panel import Panel
from pyforecast_stack.models.lesst import clusters
from pyforecast_stack.models.lesst.adjustment import adjust
from pyforecast_stack.models.lesst.examples import (
    Origins,
    ScaledExamples,
    latest_origins,
    sampled_origins,
)
from pyforecast_stack.models.lesst.training import choose_lags

COUNTS = st.lists(st.integers(0, 12), min_size=1, max_size=8).filter(any).map(np.array)


def test_inverse_weights_are_those_of_equation_2():
    weights = clusters.inverse_weights(np.array([[1.0, 2.0, 4.0]]))
    np.testing.assert_allclose(weights, [[4 / 7, 2 / 7, 1 / 7]])


def test_a_series_on_a_centre_gives_it_all_the_weight():
    weights = clusters.inverse_weights(np.array([[3.0, 0.0, 1.0]]))
    np.testing.assert_array_equal(weights, [[0, 1, 0]])


def test_exponential_weights_hold_far_from_every_centre():
    weights = clusters.exponential_weights(np.array([[1e6, 1e6 + 1]]), rate=np.log(3))
    np.testing.assert_allclose(weights, [[0.75, 0.25]])


@pytest.mark.parametrize(("standardize", "by_group"), [(True, True), (False, False)])
def test_standardizing_stops_one_large_feature_from_deciding_the_clusters(standardize, by_group):
    group = np.arange(40) % 2
    features = np.column_stack([np.linspace(0, 1000, 40), group, group, group])
    found = clusters.find_clusters(features, 2, standardize, seed=0)
    own = clusters.distances_to(found, features).argmin(axis=1)
    assert (abs(np.corrcoef(own, group)[0, 1]) > 0.99) == by_group


def test_centres_are_shown_in_the_units_of_the_features():
    features = np.array([[10.0, 5], [12, 5], [30, 5], [32, 5]])
    found = clusters.centre_features(clusters.find_clusters(features, 2, True, seed=0))
    np.testing.assert_allclose(np.sort(found, axis=0), [[11, 5], [31, 5]])


def test_unscaled_a_feature_that_some_series_lacks_is_dropped():
    features = np.array([[1.0, np.nan], [2, 5], [3, 9]])
    assert clusters.find_clusters(features, 2, False, seed=0)["columns"].tolist() == [0]


@pytest.mark.parametrize("level", [100.0, -5.0])
def test_seasons_come_off_and_go_back_on_in_phase(level):
    whole = level + np.resize([8.0, -2, -9, 3], 36)
    adjusted = adjust(Panel.from_arrays([whole[:30]]), 4)
    np.testing.assert_allclose(adjusted.panel.values, level)
    np.testing.assert_allclose(adjusted.reseasonalize(np.full((1, 6), level)), [whole[30:]])


def test_a_series_without_seasons_is_left_alone():
    noise = np.random.default_rng(0).normal(10, 1, 60)
    np.testing.assert_array_equal(adjust(Panel.from_arrays([noise]), 4).panel.values, noise)


@given(COUNTS, st.integers(1, 60))
def test_latest_origins_keep_to_the_bound_and_share_it_evenly(counts, most):
    origins = latest_origins(np.arange(len(counts)), counts, counts + 2, most)
    assert 0 < len(origins.series) <= most
    depths = [depth for depth in range(1, 13) if np.minimum(counts, depth).sum() <= most]
    expected = [
        (series, known)
        for series, count in enumerate(counts)
        for known in range(3, count + 3)[-max(depths, default=1) :]
    ]
    found = list(zip(*origins, strict=True))
    assert found == expected if depths else set(found) < set(expected)


@given(COUNTS, st.integers(1, 60))
def test_sampled_origins_are_distinct_origins_up_to_the_bound(counts, most):
    origins = sampled_origins(counts, counts + 2, most, np.random.default_rng(0))
    every = {(series, known + 3) for series, count in enumerate(counts) for known in range(count)}
    assert len(set(zip(*origins, strict=True)) & every) == min(most, len(every))


@given(st.lists(st.integers(-50, 1000), min_size=8, max_size=20).filter(np.ptp))
def test_scaled_targets_are_restored_to_the_values_that_followed(values):
    examples = ScaledExamples(Panel.from_arrays([np.array(values, float)]), 5, summaries=True)
    origins = Origins(np.array([0]), np.array([len(values) - 3]))
    rows = examples.rows(origins)
    assert np.isfinite(rows.inputs(5)).all()
    restored = examples.restore(examples.targets(origins, rows, 3), origins, rows)
    np.testing.assert_allclose(restored, [values[-3:]], atol=1e-8)


def test_a_runaway_forecast_is_held_within_a_range_of_the_history():
    examples = ScaledExamples(Panel.from_arrays([np.linspace(-5, 5, 20)]), 3, summaries=False)
    origins = Origins(np.array([0]), np.array([20]))
    restored = examples.restore(np.array([[1e9, -1e9]]), origins, examples.rows(origins))
    np.testing.assert_allclose(restored, [[15, -15]])


@pytest.mark.parametrize(
    ("length", "periods", "h", "lags"),
    [(9000, (1.0,), 6, 12), (9000, (24.0, 168.0), 48, 216), (9000, (7.0, 365.25), 14, 28),
     (72, (12.0,), 12, 3), (5, (1.0,), 3, 1)],
)  # fmt: skip
def test_lags_suit_the_cycle_the_horizon_and_the_data(length, periods, h, lags):
    assert choose_lags(Panel.from_arrays([np.zeros(length)], periods), h) == lags
