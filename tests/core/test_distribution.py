import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pyforecast_stack.core.distribution import SHARES, Distribution, pinball


def of(frozen):
    return Distribution(frozen.ppf(SHARES)[None, None])


@given(st.floats(1e-4, 1 - 1e-4))
def test_one_interval_holds_a_normal_distribution_exactly(share):
    normal, ones = stats.norm(3, 2), np.ones((1, 1, 1))
    found = Distribution.from_intervals(
        3 * ones[0], *(ones * normal.ppf([[0.1], [0.9]])[:, None, None]), [80]
    )
    assert found.quantile(share).item() == pytest.approx(normal.ppf(share))
    assert found.mean.item() == pytest.approx(3)
    assert found.deviation.item() == pytest.approx(2)


@pytest.mark.parametrize("frozen", [stats.lognorm(0.5), stats.gamma(2), stats.t(5, 10)])
def test_the_usual_knots_hold_a_skewed_distribution_closely(frozen):
    shares = [0.01, 0.25, 0.65, 0.99]
    np.testing.assert_allclose(of(frozen).quantile(shares).ravel(), frozen.ppf(shares), rtol=0.08)
    assert of(frozen).mean.item() == pytest.approx(frozen.mean(), rel=0.01)


@given(st.integers(0, 1000), st.floats(-4, 4))
def test_a_value_has_the_score_that_it_was_drawn_at(seed, score):
    knots = np.cumsum(np.random.default_rng(seed).uniform(0.01, 5, (3, 2, len(SHARES))), axis=2)
    values = Distribution(knots).at(np.full((3, 2, 1), score))[..., 0]
    np.testing.assert_allclose(Distribution(knots).score_of(values), score, atol=1e-8)


def test_a_value_that_is_certain_has_a_score_of_zero():
    assert Distribution(np.zeros((1, 1, len(SHARES)))).score_of(np.zeros((1, 1))) == pytest.approx(
        0, abs=1e-6
    )


def test_quantile_loss_charges_a_shortfall_by_the_share():
    found = pinball(np.array([10.0]), np.array([[8.0, 13.0]]), np.array([0.9, 0.9]))
    np.testing.assert_allclose(found, [[1.8, 0.3]])
