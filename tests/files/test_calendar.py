import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.intake import to_dataset
from tests.files.frames import ahead, frame, kinds

ALIASES = "YS YE QS QE QS-DEC MS ME BME BMS 2MS WOM-2TUE W-MON W-SUN 2W 4W D B 3D h 6h 15min s"


@given(
    alias=st.sampled_from(ALIASES.split()),
    start=st.datetimes(dt.datetime(1900, 1, 1), dt.datetime(2100, 1, 1)),
    zone=st.sampled_from([None, "Europe/Berlin", "America/New_York"]),
    holes=st.sets(st.integers(1, 20), max_size=2),
    seed=st.integers(0, 9),
)
def test_any_pandas_calendar_is_continued_as_pandas_continues_it(alias, start, zone, holes, seed):
    start = start.replace(hour=12, minute=0, second=0, microsecond=0)
    dates = pd.date_range(start, periods=46, freq=alias, tz=zone if start.year > 1950 else None)
    df = frame(dates[:40]).drop(index=list(holes)).sample(frac=1, random_state=seed)
    dataset = to_dataset(df)
    assert ahead(dataset, 6)["ds"].tolist() == dates[40:].tolist()
    assert ahead(dataset, 6)["ds"].dtype == df["ds"].dtype
    assert set(np.flatnonzero(np.isnan(dataset.panel.values))) == holes


@pytest.mark.parametrize(
    ("alias", "name", "periods"),
    [
        ("YS", "yearly", (1,)),
        ("QS", "quarterly", (4,)),
        ("ME", "monthly", (12,)),
        ("W", "weekly", (365.25 / 7,)),
        ("D", "daily", (7,)),
        ("h", "hourly", (24, 168)),
        ("15min", "15-minute", (96, 672)),
    ],
)
def test_periods_follow_from_the_dates(alias, name, periods):
    dataset = to_dataset(frame(pd.date_range("2020-01-01", periods=30, freq=alias)))
    assert (dataset.frequency, dataset.panel.periods, dataset.notes) == (name, periods, [])


def test_each_series_keeps_its_own_anchor():
    df = pd.concat(
        [
            frame(pd.to_datetime(["2023-11-15", "2023-12-15", "2024-01-15"]), "15th"),
            frame(pd.to_datetime(["2023-11-30", "2023-12-30", "2024-01-30"]), "30th"),
            frame(pd.to_datetime(["2023-11-30", "2023-12-31", "2024-01-31"]), "end"),
        ]
    )
    assert ahead(to_dataset(df), 2)["ds"].dt.day.tolist() == [15, 15, 29, 30, 29, 31]
    weeks = [frame(pd.date_range("2024-01-01", periods=4, freq=f), f) for f in ("W-MON", "W-SUN")]
    dataset = to_dataset(pd.concat(weeks))
    assert ahead(dataset, 1)["ds"].astype(str).tolist() == ["2024-01-29", "2024-02-04"]
    assert dataset.panel.starts[0] == dataset.panel.starts[1]


def test_a_week_dated_a_day_early_counts_as_that_week():
    dates = pd.date_range("2024-01-05", periods=20, freq="W-FRI").tolist()
    dates[12] -= pd.Timedelta(days=1)
    dataset = to_dataset(frame(dates))
    assert (dataset.frequency, len(dataset.panel[0]), kinds(dataset)) == ("weekly", 20, ["moved"])


@pytest.mark.parametrize(
    ("freq", "alias"),
    [
        *[(freq, "MS") for freq in ("M", "ME", "MS", "monthly", "Monthly", "1mo")],
        *[("W", "W-MON"), ("W-SUN", "W"), ("H", "h"), ("h", "h"), ("A-DEC", "YE"), ("B", "B")],
        *[("15T", "15min"), ("15min", "15min"), ("15m", "15min"), ("half-hourly", "30min")],
        (pd.offsets.MonthEnd(), "ME"),
    ],
)
def test_frequencies_are_accepted_in_old_and_new_spellings(freq, alias):
    dates = pd.date_range("2020-01-01", periods=11, freq=alias)
    assert ahead(to_dataset(frame(dates[:10]), freq=freq), 1)["ds"].item() == dates[10]


@pytest.mark.parametrize(
    ("freq", "said"),
    [("D", "are weekly, not daily"), ("monthly", "in one step"), ("often", "not a frequency")],
)
def test_a_frequency_is_checked_against_the_dates(freq, said):
    with pytest.raises(InputError, match=said):
        to_dataset(frame(pd.date_range("2020-01-01", periods=20, freq="W")), freq=freq)


def test_series_of_different_frequencies_are_refused():
    parts = [frame(pd.date_range("2020-01-01", periods=30, freq=f), f) for f in ("D", "MS")]
    with pytest.raises(InputError, match="'MS' is monthly"):
        to_dataset(pd.concat(parts))


def test_weekdays_with_a_holiday():
    dates = pd.bdate_range("2024-04-15", "2024-05-17").drop("2024-05-01")
    dataset = to_dataset(frame(dates))
    assert dataset.panel.periods == (5,)
    assert np.isnan(dataset.panel.values).sum() == 1
    assert str(ahead(dataset, 1)["ds"].item().date()) == "2024-05-20"
    assert to_dataset(frame(dates), season_length=7).panel.periods == (5,)
    assert to_dataset(frame(dates), freq="all days").panel.periods == (7,)


def test_a_shop_shut_on_all_sundays_but_one():
    days = pd.date_range("2024-01-01", "2024-06-29")
    dataset = to_dataset(frame(days[(days.day_of_week < 6) | (days == "2024-03-03")]))
    assert (dataset.panel.periods, kinds(dataset)) == ((6,), ["dropped"])
    assert 6 not in ahead(dataset, 14)["ds"].dt.day_of_week.tolist()


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize(
    ("days", "saturday", "periods"), [(7, 20, (12, 84)), (6, 20, (12, 72)), (6, 13, (65,))]
)
def test_opening_hours(days, saturday, periods, zone):
    hours = pd.date_range("2024-03-04", "2024-04-20", freq="h", tz=zone)
    closing = np.where(hours.day_of_week == 5, saturday, 20)
    hours = hours[(hours.hour >= 8) & (hours.hour < closing) & (hours.day_of_week < days)]
    dataset = to_dataset(frame(hours[:-100]))
    assert dataset.panel.periods == periods
    assert ahead(dataset, 100)["ds"].tolist() == hours[-100:].tolist()


def test_sparse_days_are_not_mistaken_for_closed_ones():
    for seed in range(20):
        days = pd.date_range("2024-01-01", periods=40)
        days = days[np.random.default_rng(seed).random(40) < 0.6]
        assert to_dataset(frame(days), freq="D").panel.periods == (7,)


@pytest.fixture(scope="module")
def local_hours():
    return pd.date_range("2023-03-20", "2023-11-05", freq="h", tz="Europe/Berlin")


def test_zoned_hours_over_both_clock_changes(local_hours):
    dataset = to_dataset(frame(local_hours))
    assert dataset.panel.values.tolist() == list(range(1, len(local_hours) + 1))
    assert "repeated hour" in dataset.notes[0][2]
    wall = dataset.panel.clock.wall_times(dataset.panel.positions)
    assert (wall == local_hours.tz_localize(None).to_numpy()).all()


def test_local_hours_without_a_zone_over_both_clock_changes(local_hours):
    df = frame(local_hours.tz_localize(None)).assign(y=local_hours.hour)
    dataset = to_dataset(df)
    values = dataset.panel.values
    assert np.isnan(values).sum() == 1
    assert ((values == np.arange(len(values)) % 24) | np.isnan(values)).all()
    assert "2023-10-29 02:00 comes twice" in dataset.notes[0][2]


def test_a_repeated_hour_on_another_day_is_refused():
    hours = pd.date_range("2023-07-01", periods=48, freq="h")
    with pytest.raises(InputError, match="two rows for 2023-07-01 02:00"):
        to_dataset(frame(hours.append(hours[[2]])))


@given(
    pattern=st.sampled_from([(4, 4, 5) * 4, (4, 5, 4) * 4, (5, 4, 4) * 4, (4,) * 13]),
    variation=st.sampled_from(["nearest", "last"]),
    month=st.integers(1, 12),
    weekday=st.integers(4, 6),
    by_start=st.booleans(),
    first=st.integers(0, 30),
)
@settings(max_examples=25)
def test_retail_periods_are_continued_through_a_53rd_week(
    pattern, variation, month, weekday, by_start, first
):
    year = pd.offsets.FY5253(weekday=weekday, startingMonth=month, variation=variation)
    ends = pd.date_range("1990-01-01", periods=38, freq=year)
    weeks = np.cumsum((0, *pattern[:-1]))
    starts = pd.DatetimeIndex([end + pd.Timedelta(days=7 * n + 1) for end in ends for n in weeks])
    dates = (starts[:-1] if by_start else starts[1:] - pd.Timedelta(days=1))[first:]
    dataset = to_dataset(frame(dates[:-80]).drop(index=7))
    assert dataset.panel.periods == (len(pattern),)
    assert np.flatnonzero(np.isnan(dataset.panel.values)).tolist() == [7]
    assert ahead(dataset, 80)["ds"].tolist() == dates[-80:].tolist()
    assert "retail calendar" in dataset.notes[0][2]


def test_a_retail_period_spans_its_weeks():
    # The first periods of the American retailers' year 2023, which began on 29 January.
    ends = ["02-25", "04-01", "04-29", "05-27", "07-01", "07-29", "08-26", "09-30"]
    dataset = to_dataset(frame(pd.to_datetime([f"2023-{end}" for end in ends])))
    first, after = dataset.calendar.spans(dataset.panel.positions)
    assert str(first[0].astype("datetime64[s]")) == "2023-01-29T00:00:00"
    assert ((after - first) / (7 * 86_400)).tolist() == [4, 5, 4, 4, 5, 4, 4, 5]


def test_retail_periods_without_a_rule_are_refused_by_name():
    weeks = np.cumsum([4] * 16 + [5, 5, 5, 4, 4])
    with pytest.raises(InputError, match=r"4-4-5.*time_column="):
        to_dataset(frame(pd.Timestamp("2021-01-02") + pd.to_timedelta(7 * weeks, "D")))


@pytest.mark.parametrize("freq", [None, "twice-monthly"])
@pytest.mark.parametrize("alias", ["SMS", "SME", "SMS-16"])
def test_twice_monthly_dates_are_continued(alias, freq):
    dates = pd.date_range("2023-01-01", periods=40, freq=alias)
    dataset = to_dataset(frame(dates[:20]).drop(index=5), freq=freq)
    assert (dataset.frequency, dataset.panel.periods) == ("twice-monthly", (24,))
    assert ahead(dataset, 20)["ds"].tolist() == dates[20:].tolist()
