from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyforecast_stack as pfs
from pyforecast_stack.core.distribution import Distribution
from pyforecast_stack.execution.run import Run
from tests.samples import validation


def rows(means, deviations, actuals, windows=1, kinds=(0, 0)):
    data = validation(means, actuals, np.broadcast_to(kinds, (len(means), 2)), windows)
    own = [
        Distribution.normal(means[..., at], np.full(actuals.shape, one))
        for at, one in enumerate(deviations)
    ]
    return replace(data, distributions=tuple(own))


@given(st.integers(0, 1000), st.floats(0, 1), st.floats(0, 0.4))
def test_the_combined_quantiles_rise_and_the_weights_add_up(seed, trust, trim):
    random = np.random.default_rng(seed)
    data = rows(random.normal(size=(6, 3, 4)), random.uniform(0, 3, 4), random.normal(size=(6, 3)))
    combiner = pfs.Pinball(trust=trust, trim=trim)
    state = combiner.learn(data, Run())
    point = combiner.combine(state, data)
    found = combiner.distribution(state, data, point)
    np.testing.assert_allclose(combiner.weights(state, data).sum(axis=1), 1)
    np.testing.assert_allclose(found.median, point)
    assert (np.diff(found.knots) >= 0).all()
    assert (data.forecasts.min(axis=2) - 1e-9 <= point).all()


def test_of_two_members_with_the_same_median_the_one_with_the_right_spread_wins():
    actuals = np.random.default_rng(0).normal(size=(600, 4))
    data = rows(np.zeros((600, 4, 2)), [4, 1], actuals, windows=20)
    assert pfs.Pinball().learn(data, Run())["weights"][0, 1] > 0.9


def test_evidence_outweighs_the_prior_as_windows_are_added():
    actuals = np.random.default_rng(0).normal(size=(240, 4))
    means = np.zeros((240, 4, 2)) + np.array([0.5, 0])
    combiner = pfs.Pinball({"m0": 9, "m1": 1})
    few, many = (
        combiner.learn(rows(means, [1, 1], actuals, windows), Run())["weights"][0, 1]
        for windows in (1, 60)
    )
    assert few < 0.5 < 0.9 < many


def test_counts_have_weights_of_their_own_and_intermittent_series_get_the_mean():
    means = np.zeros((2, 1, 2)) + np.array([5, 0.4])
    data = rows(means, [1, 1], np.zeros((2, 1)), kinds=[[0, 0], [1, 1]])
    skewed = replace(data.distributions[1], knots=np.zeros((2, 1, 15)))
    data = replace(data, distributions=(data.distributions[0], skewed))
    combiner = pfs.Pinball({"m0": 1, "m1": 0}, {"m0": 0, "m1": 1})
    point = combiner.combine({}, data)
    assert point.ravel() == pytest.approx([5, 0.4])
    assert combiner.distribution({}, data, point).median.ravel() == pytest.approx([5, 0])
    tables = combiner.explain({}, data)
    assert [list(tables[name]["weight"]) for name in tables] == [[1, 0], [0, 1]]
