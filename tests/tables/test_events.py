"""Holidays and events, as the share of each step that they cover."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pyforecast_stack.core.context import Events
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.intake import append, like, replace_events, to_dataset
from tests.files.frames import frame, kinds

YEAR = pd.date_range("2024-01-01", "2024-12-31")


def covered(dataset, name, series=0, h=0):
    """The share of each step that an event covers, by the step's time, where it is not zero."""
    panel, events = dataset.panel, dataset.panel.context.events
    positions = np.arange(panel.starts[series], panel.ends[series] + h)
    shares = events.cover(np.array([series]), *dataset.calendar.spans(positions))
    pairs = zip(positions, shares[:, events.names.index(name)].tolist(), strict=True)
    return {dataset.spell(series, at): round(share, 3) for at, share in pairs if share}


@pytest.mark.parametrize(
    ("country", "name", "first", "days"),
    [
        ("DE", "Easter Monday", "2024-04-01", 1),
        ("de-by", "Corpus Christi", "2024-05-30", 1),
        ("United States", "Thanksgiving Day", "2024-11-28", 1),
        ("US", "Easter Sunday (no day off)", "2024-03-31", 1),
        ("CN", "Chinese New Year (Spring Festival)", "2024-02-10", 3),
        ("TR", "Eid al-Fitr", "2024-04-10", 3),
        ("TR", "Ramadan", "2024-03-12", 29),
    ],
)
def test_each_holiday_is_known_by_name(country, name, first, days):
    found = covered(to_dataset(frame(YEAR), country=country), name)
    assert (min(found), len(found)) == (first, days)


@pytest.mark.parametrize(
    ("alias", "expected"),
    [
        ("W-SUN", {"2024-12-29": 0.143}),
        ("W-MON", {"2024-12-23": 0.143}),
        ("ME", {"2024-12-31": 0.032}),
        ("12h", {"2024-12-25": 1, "2024-12-25 12:00": 1}),
    ],
)
def test_a_holiday_covers_its_share_of_a_step(alias, expected):
    dataset = to_dataset(frame(pd.date_range("2024-01-08", "2024-12-31", freq=alias)), country="FR")
    assert covered(dataset, "Christmas Day") == expected


def test_each_series_has_the_holidays_of_its_own_country():
    parts = [
        frame(YEAR, name, land=code)
        for name, code in zip("abc", ["DE-BY", "DE-HH", None], strict=True)
    ]
    dataset = to_dataset(pd.concat(parts), country="land")
    assert [len(covered(dataset, "Epiphany", series)) for series in range(3)] == [1, 0, 0]
    assert kinds(dataset) == ["no country"]


def test_holidays_reach_past_the_horizon_and_are_extended_with_the_data():
    months = frame(pd.date_range("2000-01-01", periods=360, freq="MS"))
    dataset = to_dataset(months[:24], country="DE", h=120)
    assert len(covered(dataset, "Christmas Day", h=120)) == 12
    longer = append(dataset, months[24:])
    assert len(covered(longer, "Christmas Day", h=120)) == 40
    assert longer.panel.context.events.names == dataset.panel.context.events.names
    assert "fitted without 'Reformation Day'" in longer.notes[0][2]


@pytest.mark.parametrize(
    ("country", "start", "message"),
    [
        ("DE", "2098", "to 2100"),
        ("DE", "1980", "1991 to"),
        ("IN", "2033", "2001 to 2035"),
        ("MU", "2033", "'Diwali' from 2036"),
    ],
)
def test_years_that_the_calendar_does_not_know_are_reported(country, start, message):
    dataset = to_dataset(frame(pd.date_range(start, periods=24, freq="MS")), country=country, h=48)
    assert kinds(dataset) == ["unknown holidays"]
    assert message in dataset.notes[0][2]


@pytest.mark.parametrize("country", ["DE", "US", "GB", "CN", "IN", "JP", "SA", "BR", "RU", "ID"])
def test_years_that_the_calendar_knows_raise_no_doubt(country):
    months = pd.date_range("2012", periods=144, freq="MS")
    assert not to_dataset(frame(months), country=country, h=24).notes


@pytest.mark.parametrize(
    ("times", "event", "expected"),
    [
        (YEAR, {"ds": "2024-05-02", "end": "2024-05-03"}, {"2024-05-02": 1, "2024-05-03": 1}),
        (YEAR, {"ds": "23.05.2024"}, {"2024-05-23": 1}),
        (
            YEAR[YEAR.day == 1],
            {"ds": "2024-03-01", "end": "2024-04-01"},
            {"2024-03-01": 1, "2024-04-01": 1},
        ),
        (YEAR[YEAR.day == 1], {"ds": "2024-04-16", "end": "2024-04-30"}, {"2024-04-01": 0.5}),
        (YEAR[6::7], {"ds": "2024-01-14"}, {"2024-01-14": 1}),
        (YEAR[6::7], {"ds": "2024-01-12"}, {"2024-01-14": 0.143}),
        (
            pd.date_range("2024-03-30", periods=72, freq="h", tz="Europe/Berlin"),
            {"ds": "2024-03-31 18:00", "end": "2024-03-31 19:00"},
            {"2024-03-31 18:00": 1, "2024-03-31 19:00": 1},
        ),
        (np.arange(1, 20), {"ds": 4, "end": 5}, {"4": 1, "5": 1}),
        (np.arange(202401, 202413), {"ds": 202403}, {"2024-03-01": 1}),
    ],
)
def test_an_event_covers_the_steps_from_its_start_to_its_end(times, event, expected):
    dataset = to_dataset(frame(times), events=pd.DataFrame([{"event": "fair", **event}]))
    assert covered(dataset, "fair") == expected


def test_an_event_of_one_series_follows_its_id_into_newer_data():
    events = pd.DataFrame({"event": "launch", "ds": YEAR[[5, 9, 20]], "unique_id": [2, None, 3]})
    df = pd.concat(frame(YEAR, name) for name in (1, 2, 3))
    dataset = to_dataset(df[df["unique_id"] < 3], events=events)
    assert "names series '3'" in dataset.notes[0][2]
    newer = like(dataset, df)
    assert [len(covered(newer, "launch", series)) for series in range(3)] == [1, 2, 2]
    assert list(covered(replace_events(dataset, events[1:2]), "launch", 1)) == ["2024-01-10"]


def test_an_event_that_the_history_lacks_is_reported():
    dataset = to_dataset(frame(YEAR), events={"event": ["launch"], "ds": ["2025-01-03"]}, h=7)
    assert "No date of 'launch'" in dataset.notes[0][2]


@pytest.mark.parametrize(
    ("times", "keywords", "message"),
    [
        (np.arange(30), {"country": "DE"}, "needs dates"),
        (YEAR, {"country": "Narnia"}, "no holidays for"),
        (YEAR, {"country": "DE-BX"}, "no subdivision 'BX'"),
        (YEAR, {"country": ["DE", "FR"]}, "one code"),
        (YEAR, {"events": {"name": ["a"], "ds": YEAR[:1]}}, "lacks 'event'"),
        (YEAR, {"events": {"event": ["a"], "ds": [None]}}, "no ds in row 0"),
        (YEAR, {"events": {"event": ["a"], "ds": ["soon"]}}, "cannot be read"),
        (YEAR, {"events": {"event": ["a"], "ds": [3]}}, "step numbers"),
        (YEAR, {"events": {"event": ["a"], "ds": YEAR[5:6], "end": YEAR[:1]}}, "before it begins"),
        (YEAR, {"events": "events.csv"}, "events="),
    ],
)
def test_wrong_countries_and_events_are_refused(times, keywords, message):
    with pytest.raises(InputError, match=message):
        to_dataset(frame(times), **keywords)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.integers(0, 50), st.integers(1, 9)), min_size=1, max_size=6),
    st.sampled_from([0, 1_000_000]),
)
def test_cover_is_the_share_of_ticks_under_any_span(spans, group):
    rows = np.array([[group, 0, begin, begin + length] for begin, length in spans])
    events = Events(("fair",), np.array([False]), np.array([group, group + 1]), rows)
    ticks = [any(begin <= tick < begin + length for begin, length in spans) for tick in range(60)]
    begins = np.arange(0, 60, 4)
    shares = events.cover(np.array([[0], [1]]), begins, begins + 4)[..., 0]
    assert shares.tolist() == [np.reshape(ticks, (-1, 4)).mean(axis=1).tolist(), [0] * 15]
