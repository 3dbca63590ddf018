"""Logs of orders, against pandas' own resampling."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.intake import to_dataset
from tests.files.texts import advised, dates_of, read_text, refusal, said_of, series_of


def orders(seed=0, count=300, clock=False):
    """Lines of orders from 1 January to 30 June 2024. The last lamp is sold in April."""
    random = np.random.default_rng(seed)
    days = np.sort(np.r_[0, 181, random.integers(0, 182, count - 2)])
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")
    times += pd.to_timedelta(random.integers(8 * 3600, 20 * 3600, count) * clock, "s")
    goods = random.choice(["Lampe", "Matte", "Uhr"], count)
    return pd.DataFrame(
        {
            "Bestellnr": 7000 + np.cumsum(np.r_[True, np.diff(days) > 0]),
            "Datum": times,
            "Artikel": np.where((goods == "Lampe") & (days > 110), "Uhr", goods),
            "Status": random.choice(["offen", "bezahlt"], count),
            "Menge": random.integers(1, 9, count),
            "Preis": random.integers(100, 999, count) / 100,
        }
    )


def totals_of(log, alias):
    sums = log.groupby(["Artikel", log["Datum"].dt.to_period(alias)])["Menge"].sum()
    last = log["Datum"].max().to_period(alias)
    return {
        name: sums[name].reindex(pd.period_range(sums[name].index[0], last), fill_value=0).tolist()
        for name in log["Artikel"].unique()
    }


@settings(max_examples=12)
@given(
    seed=st.integers(0, 99),
    count=st.sampled_from([40, 300, 1500]),
    clock=st.booleans(),
    freq=st.sampled_from(["daily", "weekly", "monthly"]),
)
def test_summed_orders_have_zeros_up_to_the_end_of_the_log(seed, count, clock, freq):
    log = orders(seed, count, clock)
    text = log.to_csv(
        sep=";", index=False, decimal=",", date_format="%d.%m.%Y" + " %H:%M:%S" * clock
    )
    options = {"freq": freq, "duplicates": "sum", "value_column": "Menge", "date_format": "dmy"}
    assert series_of(text, **options) == totals_of(log, freq[0].upper())


def test_an_order_on_a_rare_day_is_not_dropped_as_closed():
    log = orders(count=900)
    log = log[(log["Datum"].dt.day_of_week < 6) | (log["Datum"] == "2024-03-03")]
    found = series_of(log.to_csv(index=False), duplicates="sum", value_column="Menge")
    assert found == totals_of(log, "D")


def test_a_regular_table_that_is_summed_keeps_its_gaps_and_ends():
    days = pd.date_range("2024-01-01", "2024-06-30")
    parts = [("a", days[days.month != 3]), ("b", days[days.month < 5])]
    text = pd.concat(pd.DataFrame({"shop": s, "date": d, "y": 1}) for s, d in parts).to_csv(
        index=False
    )
    found = series_of(text, freq="monthly", duplicates="sum")
    assert found == {"a": [31, 29, None, 30, 31, 30], "b": [31, 29, 31, 30]}
    assert series_of(text, freq="monthly", duplicates="sum", gaps="zero")["b"][-2:] == [0, 0]


@pytest.mark.parametrize("clock", [False, True])
@pytest.mark.parametrize(
    "known", [{}, {"value_column": "Menge"}, {"freq": "weekly"}, {"duplicates": "sum"}]
)
def test_the_advice_for_a_log_is_a_call_that_works(known, clock):
    log = orders(clock=clock)
    log["Kunde"] = [f"K{n % 70}" for n in range(len(log))]
    text = log.to_csv(index=False)
    call = advised(refusal(text, **known))
    assert series_of(text, **call) == totals_of(log, call["freq"][0].upper())


def test_a_log_in_a_data_frame_gets_that_advice_too():
    with pytest.raises(InputError, match='duplicates="sum", id_column="Artikel"'):
        to_dataset(orders()[["Datum", "Artikel", "Menge"]])


def counts(dates, freq):
    text = pd.DataFrame({"fecha": dates, "y": 1}).to_csv(index=False)
    return series_of(text, freq=freq, duplicates="sum", partial="drop")["y"]


def test_only_steps_that_lack_an_open_time_are_partial():
    assert counts(pd.bdate_range("2023-10-02", "2023-12-29"), "monthly") == [22, 22, 21]
    assert counts(pd.bdate_range("2023-10-03", "2023-12-28"), "monthly") == [22]
    six_days = pd.bdate_range("2023-01-02", "2023-12-30", freq="C", weekmask="1111110")
    assert counts(six_days, "quarterly") == [77, 78, 79, 78]
    assert counts(six_days[2:-1], "weekly") == [6] * 50
    assert counts(pd.date_range("2024-01-07", "2024-04-28", freq="W"), "monthly") == [4, 4, 5, 4]
    assert counts(pd.date_range("2024-01-14", "2024-04-21", freq="W"), "monthly") == [4, 5]
    assert counts(pd.date_range("2023-02-28", "2023-11-30", freq="ME"), "quarterly") == [3, 3]
    hours = pd.date_range("2024-03-04 08:00", "2024-03-09 15:00", freq="h")
    assert counts(hours[(hours.hour >= 8) & (hours.hour < 20)], "daily") == [12] * 5


def test_a_holiday_on_new_years_day_does_not_make_january_partial():
    days = pd.bdate_range("2024-01-02", "2024-05-31").drop(["2024-03-29", "2024-05-01"])
    assert counts(days, "monthly") == [22, 21, 20, 22, 22]


def test_a_log_is_partial_only_if_it_stops_for_longer_than_chance_explains():
    options = {"freq": "monthly", "duplicates": "sum", "value_column": "Menge"}
    whole = [orders(seed, clock=True)[1:-1].to_csv(index=False) for seed in range(20)]
    assert sum("part-filled" in said_of(text, **options) for text in whole) <= 1
    cut = orders(clock=True).query("Datum < '2024-06-20'").to_csv(index=False)
    assert dates_of(cut, partial="drop", **options)[-1] == "2024-05-01"


def test_orders_are_added_up_by_half_month():
    log = orders()
    table = read_text(
        log[["Datum", "Menge"]].to_csv(index=False), freq="twice-monthly", duplicates="sum"
    ).table
    assert table["ds"].tolist() == pd.date_range("2024-01-01", periods=12, freq="SMS-16").tolist()
    assert table["y"][0] == log["Menge"][log["Datum"] < "2024-01-16"].sum()
