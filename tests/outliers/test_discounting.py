"""Odd values give way to expected ones, and real ones that look odd stay."""

import holidays
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyforecast_stack.core.distribution import Distribution
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.outliers import ACTIONS, discount
from tests.outliers.histories import SHAPES, history, panel_of

# From a history's length to the values that are spoiled, and the factor on them.
FAULTS = {
    "an extra digit": lambda n: (slice(n - 7, n - 6), 10),
    "an extra digit at the start": lambda n: (slice(0, 1), 10),
    "an extra digit at the end": lambda n: (slice(n - 1, n), 10),
    "an extra digit before the end": lambda n: (slice(n - 2, n - 1), 10),
    "a lost digit": lambda n: (slice(n - 7, n - 6), 0.1),
    "a wrong sign": lambda n: (slice(n - 7, n - 6), -1),
    "a last value that is half booked": lambda n: (slice(n - 1, n), 0.45),
    "two last values that are not booked": lambda n: (slice(n - 2, n), 0),
    "a short stock-out": lambda n: (slice(n - 9, n - 7), 0),
    "a long stock-out": lambda n: (slice(n // 2, n // 2 + n // 6), 0),
    "a flat slump": lambda n: (slice(n // 2, n // 2 + n // 6), 0.5),
    "a slow recovery": lambda n: (slice(n // 2, n // 2 + n // 6), np.linspace(0.1, 0.9, n // 6)),
}


def is_untouched(panel):
    return np.array_equal(discount(panel).panel.values, panel.values, equal_nan=True)


def actions(found):
    return {ACTIONS[action] for action in found.anomalies.action}


@pytest.mark.parametrize("freq", SHAPES)
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_mended_and_nothing_else_is_touched(fault, freq):
    dates, values = history(freq)
    where, factor = FAULTS[fault](len(values))
    spoiled = values.copy()
    spoiled[where] *= factor
    other = history(freq, seed=1)[1]
    mended, beside = discount(panel_of(dates, spoiled, other)).panel
    assert np.abs(mended[where] / values[where] - 1).mean() < 0.1
    assert np.abs(mended / values - 1).max() < 0.25
    assert np.array_equal(beside, other)


@pytest.mark.parametrize("freq", SHAPES)
def test_steps_growth_and_noise_are_kept(freq):
    dates, values = history(freq)
    along = np.linspace(0, 1, len(values))
    shapes = [np.where(along > 0.8, 1.8, 1), np.where(along > 0.7, 0.3, 1), np.exp(3 * along)]
    for series in (*(values * shape for shape in shapes), history(freq, noise=0.3)[1]):
        assert is_untouched(panel_of(dates, series))


@pytest.mark.parametrize(
    ("freq", "length"), [("MS", 24), ("MS", 25), ("MS", 72), ("W", 110), ("W", 208), ("D", 800)]
)
def test_a_yearly_peak_is_kept_from_two_cycles_on(freq, length):
    dates, values = history(freq, length=length)
    peak = (dates.month == 11) & (freq == "MS" or (dates.day >= 18) & (dates.day <= 24))
    assert is_untouched(panel_of(dates, values * np.where(peak, 4, 1)))


def test_an_extra_digit_on_a_seasonal_peak_gives_way_to_the_peak():
    dates, values = history("MS")
    values[dates.month == 12] *= 4
    spoiled = np.append(values[:-1], 10 * values[-1])
    assert discount(panel_of(dates, spoiled)).panel[0][-1] == pytest.approx(values[-1], rel=0.1)


@pytest.mark.parametrize(
    "days",
    [
        lambda dates: dates.day == 1,
        lambda dates: dates.is_month_end,
        lambda dates: dates.is_quarter_end,
        lambda dates: (dates.month == 11) & (dates.day_of_week == 4) & (dates.day >= 23),
    ],
)
def test_days_that_the_calendar_brings_back_are_kept(days):
    dates, values = history("D")
    assert is_untouched(panel_of(dates, values * np.where(days(dates), 3, 1)))


@pytest.mark.parametrize(("freq", "length"), [("MS", 11), ("W", 208), ("D", 800)])
def test_a_peak_that_many_series_share_is_kept_if_it_may_be_seasonal_or_a_holiday(freq, length):
    dates = history(freq, length=length)[0]
    values = np.array([history(freq, seed, length)[1] for seed in range(6)])
    values[:, length // 2] *= 4
    assert np.array_equal(discount(panel_of(dates, *values)).panel.values, values.ravel())
    assert not is_untouched(panel_of(dates, values[0]))


def test_shocks_that_a_whole_panel_shares_are_discounted_if_other_years_lack_them():
    dates = history("MS")[0]
    values = np.array([history("MS", seed, noise=0.08)[1] for seed in range(12)])
    spoiled = values.copy()
    spoiled[:, 20] *= 3
    spoiled[:, 40:50] *= 0.5
    spoiled[:, -1] = 0
    ratios = discount(panel_of(dates, *spoiled)).panel.values.reshape(values.shape) / values
    assert ratios[:, 40:50].mean(axis=1) == pytest.approx(1, abs=0.15)
    assert ratios[:, [20, -1]] == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("factor", [0, 0.3, 5])
@pytest.mark.parametrize("days", [[400], [799], [100, 333, 640], range(500, 560)])
def test_what_a_flag_explains_is_kept_while_a_typing_error_goes(days, factor):
    dates, values = history("D")
    flag = np.isin(np.arange(len(values)), days)
    values[flag] *= factor
    spoiled = values.copy()
    spoiled[700] *= 10
    found = discount(panel_of(dates, spoiled, columns={"flag": 1 * flag}))
    assert list(np.flatnonzero(found.panel.values != spoiled)) == [700]


def test_what_a_price_explains_is_kept():
    dates, values = history("W")
    price = np.full(len(values), 5.0)
    price[[30, 95, 207]] = 3.5, 3, 2.5
    assert is_untouched(panel_of(dates, values * (price / 5) ** -2.5, columns={"price": price}))


def test_moving_holidays_are_kept_given_the_country():
    dates, values = history("D")
    days = holidays.country_holidays("DE", years=range(2021, 2024))
    values *= np.where([day in days for day in dates], 0.2, 1)
    assert is_untouched(panel_of(dates, values, country="DE"))
    assert not is_untouched(panel_of(dates, values))


def test_an_event_is_set_aside_if_it_happens_once_and_kept_if_it_recurs():
    dates, values = history("MS")
    spoiled = values.copy()
    spoiled[-6:] *= 0.85
    spoiled[[10, 31]] *= 3
    events = pd.DataFrame(
        {
            "event": ["works", "fair", "fair"],
            "ds": dates[[-6, 10, 31]],
            "end": dates[[-1, 10, 31]],
        }
    )
    found = discount(panel_of(dates, spoiled, events=events))
    assert actions(found) == {"set aside for an event"}
    assert np.array_equal(found.panel[0][:-6], spoiled[:-6])
    assert found.panel[0][-6:].mean() == pytest.approx(values[-6:].mean(), rel=0.05)


def test_promotions_without_a_flag_and_heavy_tails_are_kept():
    rng, (dates, values) = np.random.default_rng(0), history("D")
    assert is_untouched(panel_of(dates, values * np.where(rng.random(800) < 0.1, 2.5, 1)))
    spiky = values * np.exp(rng.exponential(0.4, 800) * (rng.random(800) < 0.15))
    assert discount(panel_of(dates, spiky)).panel.values.sum() > 0.98 * spiky.sum()


def test_a_return_to_normal_is_never_the_odd_part():
    dates, values = history("D")
    swing = np.exp(-1.5 * np.sin(np.linspace(0, np.pi / 2, 20)) ** 2)
    spoiled = values.copy()
    spoiled[500:520] *= swing
    spoiled[600:620] *= swing[::-1]
    assert np.array_equal(discount(panel_of(dates, spoiled)).panel[0][520:600], values[520:600])


def test_a_new_level_grows_likelier_as_it_lasts_and_less_likely_as_it_is_huge():
    dates, values = history("MS")
    cases = [(1, 10), (1, 1.6), (2, 1.6), (3, 1.6)]
    series = [values * np.where(np.arange(72) >= 72 - n, factor, 1) for n, factor in cases]
    found = discount(panel_of(dates, *series))
    assert (
        0 < found.new_level[0] < found.new_level[1] < 0.5 < found.new_level[2] < found.new_level[3]
    )
    assert found.ratio == pytest.approx([factor for _, factor in cases], rel=0.1)
    assert np.array_equal(found.panel[3], series[3])
    assert found.anomalies.last.all()
    assert list(np.bincount(found.anomalies.series)) == [1, 1, 2, 3]


@pytest.mark.parametrize(("factor", "kept"), [(0.4, True), (2.5, True), (10, False), (0, False)])
def test_the_last_year_of_a_wandering_series_is_believed_unless_it_is_off_by_a_digit(factor, kept):
    dates, _ = history("YS")
    values = 500 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.04, len(dates))))
    values[-1] *= factor
    found = discount(panel_of(dates, values))
    assert (found.panel[0][-1] == values[-1]) == kept
    assert list(found.anomalies.last) == [True]


def test_the_distribution_covers_the_other_reading_of_the_last_values():
    dates, values = history("MS")
    series = [values * np.where(np.arange(72) >= 72 - n, 1.6, 1) for n in (0, 1, 2)]
    found = discount(panel_of(dates, *series))
    narrow = Distribution.normal(np.array([[100.0], [100.0], [160.0]]), np.ones((3, 1)))
    covered = found.cover(narrow)
    assert np.array_equal(covered.knots[0], narrow.knots[0])
    expected = np.array([[100, 100, 160], [100, 160, 160]])
    assert covered.quantile([0.05, 0.5, 0.95])[1:, 0] == pytest.approx(expected, rel=0.1)


def test_the_upper_quantiles_expect_discounted_spikes_that_recur():
    dates, values = history("D")
    values[np.random.default_rng(0).choice(790, 12, replace=False)] *= 6
    found = discount(panel_of(dates, values))
    covered = found.cover(Distribution.normal(np.array([[100.0]]), np.array([[3.0]])))
    assert found.spike_rates[0] == pytest.approx([0, 12 / 800], abs=0.003)
    assert covered.quantile([0.5, 0.9, 0.995])[0, 0] == pytest.approx([100, 104, 600], rel=0.06)


def test_a_series_around_zero_loses_its_spike_and_keeps_its_signs():
    values = np.random.default_rng(0).normal(0, 1, 100)
    values[60] = 25
    found = discount(Panel.from_arrays([values]))
    assert list(found.anomalies.position) == [60]
    assert abs(found.anomalies.expected[0]) < 1


def test_a_panel_in_blocks_gives_what_it_gives_whole(monkeypatch):
    dates = history("MS")[0]
    series = [history("MS", seed)[1] for seed in range(5)]
    for number, values in enumerate(series):
        values[71 - 9 * number] *= 10
    panel = panel_of(dates, *series)
    whole = discount(panel)
    monkeypatch.setattr("pyforecast_stack.execution.spreading._CHUNK_VALUES", 100)
    parts = discount(panel)
    assert list(parts.anomalies.series) == [0, 1, 2, 3, 4]
    assert np.array_equal(parts.panel.values, whole.panel.values)
    assert np.array_equal(parts.new_level, whole.new_level)


VALUES = st.one_of(
    st.floats(-1e12, 1e12), st.floats(99, 101), st.sampled_from([0.0, 0.0, 1.0, 100.0, np.nan])
)


@pytest.mark.filterwarnings("error")
@given(
    st.lists(st.lists(VALUES, max_size=60), min_size=1, max_size=4),
    st.sampled_from([(1.0,), (2.0,), (7.0,), (12.0,), (4.0, 12.0), (52.18,)]),
    st.sampled_from([0.0, 100.0]),
)
def test_any_panel_keeps_its_gaps_and_every_change_is_listed(series, periods, first):
    panel = Panel.from_arrays([np.array([first, *values]) for values in series], periods)
    before = panel.values.copy()
    found = discount(panel)
    assert np.array_equal(panel.values, before, equal_nan=True)
    assert np.array_equal(np.isfinite(found.panel.values), np.isfinite(before))
    changed = np.flatnonzero(np.abs(found.panel.values - before) > 0)
    assert set(changed) <= set(panel.offsets[found.anomalies.series] + found.anomalies.position)
    assert np.array_equal(found.trimmed.ends, panel.ends)
    assert not np.isnan(found.trimmed.values[found.trimmed.offsets[:-1]]).any()
    covered = found.cover(Distribution.normal(*np.ones((2, len(panel), 2))))
    assert np.all(np.diff(covered.knots) >= 0)


@pytest.mark.parametrize(("freq", "period", "width"), [("D", 7, 1), ("h", 24, 4)])
@pytest.mark.parametrize("factor", [0.3, 2.5])
def test_a_change_in_each_of_the_latest_cycles_is_a_new_season(freq, period, width, factor):
    dates, values = history(freq)

    def changed(cycles):
        found = values.copy()
        for cycle in cycles:
            found[len(values) - cycle * period + 1 :][:width] *= factor
        return panel_of(dates, found)

    assert is_untouched(changed([1, 2, 3]))
    assert not is_untouched(changed([2]))
