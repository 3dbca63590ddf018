"""The model for counts, against processes whose distribution is known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pyforecast_stack.core.distribution import SHARES, pinball
from pyforecast_stack.core.model import Request
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.execution.run import Run
from pyforecast_stack.intake import to_dataset
from pyforecast_stack.models.counts import Counts, is_intermittent, is_small_count
from pyforecast_stack.models.counts.hurdle import hurdle_knots


def forecast(panel, h=4):
    model, run = Counts(), Run(n_jobs=1)
    return model.predict(model.learn(panel, h, run), panel, Request(h), run)


def panel_of(series, period=1.0):
    return Panel.from_arrays([np.asarray(values, dtype=float) for values in series], (period,))


@given(st.floats(0.011, 0.999), st.floats(0.01, 14), st.floats(0.01, 3))
def test_knots_round_to_the_true_quantiles(chance, size, dispersion):
    knots = hurdle_knots(*np.array([[chance], [size], [dispersion]]))[0]
    extra = stats.nbinom(1 / dispersion, 1 / (1 + size * dispersion))
    counts = np.rint(knots)
    at_most, less = (1 - chance + chance * extra.cdf(counts - fewer) for fewer in (1, 2))
    assert np.all(at_most >= SHARES - 1e-9)
    assert np.all((counts <= 0) | (less <= SHARES + 1e-9))


def test_large_sizes_come_close_to_the_true_quantiles():
    knots = hurdle_knots(*np.array([[1.0], [200.0], [0.05]]))[0]
    assert knots == pytest.approx(1 + stats.nbinom(20, 1 / 11).ppf(SHARES), rel=0.03)


def test_quantiles_of_small_counts_lose_little_to_the_true_ones():
    rng, shares = np.random.default_rng(0), np.array([0.5, 0.9, 0.99])
    truth = stats.nbinom(2, 2 / (2 + rng.uniform(0.05, 2, (40, 1))))
    found = forecast(panel_of(truth.rvs((40, 300), rng), 7.0))
    future = truth.rvs((40, 2000), rng)
    ours, best = np.rint(found.distribution.quantile(shares)[:, -1]), truth.ppf(shares)
    losses = [pinball(future, one[:, None], shares).mean() for one in (ours, best)]
    assert losses[0] < 1.02 * losses[1]


def test_the_total_of_slow_movers_is_unbiased_beside_fast_ones():
    rng = np.random.default_rng(0)
    rates = np.append(rng.uniform(40, 200, 10), rng.uniform(0.1, 0.5, 40))
    mean = forecast(panel_of(rng.poisson(rates[:, None], (50, 156)), 52.18)).mean.mean(axis=1)
    assert mean[:10] == pytest.approx(rates[:10], rel=0.05)
    assert mean[10:].sum() == pytest.approx(rates[10:].sum(), rel=0.07)


def test_a_launch_is_followed_and_demand_that_died_out_stays_dead():
    sales = np.random.default_rng(0).poisson(1.5, 60)
    launched, dead, never = (
        forecast(panel_of([values]))
        for values in (np.append(np.zeros(90), sales), np.append(sales, np.zeros(30)), np.zeros(50))
    )
    assert launched.mean == pytest.approx(sales.mean(), rel=0.2)
    assert dead.mean.max() < 0.03
    assert np.rint(dead.distribution.quantile([0.95])).max() == 0
    assert not never.mean.any()


def test_lumpy_demand_keeps_its_zeros_its_sizes_and_its_packs():
    rng = np.random.default_rng(0)
    sold = rng.random(400) < 0.3
    found = forecast(panel_of([sold * rng.normal(0.25, 0.025, 400), sold * 12]))
    assert found.mean[:, 0] == pytest.approx(sold.mean() * np.array([0.25, 12]), rel=0.2)
    weighed, packed = found.distribution.quantile([0.5, 0.9])[:, 0]
    assert weighed == pytest.approx([0, 0.26], rel=0.1)
    assert list(packed) == [0, 12]


def test_weekdays_closures_and_a_promotion_are_learned_from_the_panel():
    rng, dates = np.random.default_rng(0), pd.date_range("2023-01-02", periods=214)
    offers = rng.random((30, len(dates))) < 0.15
    rates = 0.6 * np.array([1, 1, 1, 1, 1, 2.5, 0])[dates.day_of_week] * np.where(offers, 3, 1)
    table = pd.concat(
        pd.DataFrame({"unique_id": number, "ds": dates, "y": rng.poisson(rate), "offer": 1 * offer})
        for number, (rate, offer) in enumerate(zip(rates, offers, strict=True))
    )
    mean, future = forecast(to_dataset(table).panel.split(14)[0], 14).mean, rates[:, -14:]
    assert mean[future == 0].max() < 0.05
    for rate in (0.6, 1.5, 0.6 * 3):
        assert mean[future == rate].mean() == pytest.approx(rate, rel=0.15)


def test_a_recurring_event_lifts_the_days_on_which_it_comes_again():
    rng, dates = np.random.default_rng(0), pd.date_range("2023-01-02", periods=200)
    fairs = np.isin(np.arange(len(dates)), [20, 65, 101, 150, 197])
    table = pd.concat(
        pd.DataFrame({"unique_id": number, "ds": dates, "y": rng.poisson(0.5 + 2 * fairs)})
        for number in range(20)
    )
    events = pd.DataFrame({"event": "fair", "ds": dates[fairs]})
    mean = forecast(to_dataset(table, events=events).panel.split(4)[0]).mean.mean(axis=0)
    assert mean == pytest.approx([0.5, 2.5, 0.5, 0.5], rel=0.25)


def test_small_counts_are_whole_and_not_negative():
    panel = panel_of([[3, 4, np.nan, 2], [3, 4.5, 2], [300, 400], [3, -4, 2], [0, 1, 0, 0, 2, 0]])
    assert list(is_small_count(panel)) == [True, False, False, False, True]
    assert list(is_intermittent(panel)) == [False, False, False, False, True]


VALUES = st.one_of(st.floats(-5, 1e9), st.sampled_from([0.0, 0.0, 1.0, 2.0, np.nan]))


@pytest.mark.filterwarnings("error")
@settings(max_examples=30)
@given(st.lists(st.lists(VALUES, max_size=30), min_size=1, max_size=3), st.sampled_from([0, 1]))
def test_any_panel_gets_a_finite_distribution_in_order(series, first):
    found = forecast(panel_of([[first, *values] for values in series], 4.0))
    assert np.all(found.mean >= 0)
    assert found.distribution.known.all()
    assert np.all(np.diff(found.distribution.knots) >= 0)
