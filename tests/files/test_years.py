"""Fiscal years, numbered weeks, and parts of the time in columns of their own."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from tests.files.texts import csv_of, dated, noise, read_text, refusal, said_of, series_of, workbook

GERMAN = ["Jan", "Feb", "Mär", "Apr", "Mai", "Jun", "Jul", "Aug", "Sep", "Okt", "Nov", "Dez"]
VALUES = noise(36)


def fiscal(start):
    """Three fiscal years from 2020: each month, the year in which its fiscal year ends, a value."""
    months = pd.date_range(f"2020-{start}", periods=36, freq="MS")
    return list(zip(months, np.repeat([2021, 2022, 2023], 12).tolist(), VALUES, strict=True))


def assert_reads(text, dates, values, **options):
    table = read_text(text, **options).table
    assert table["ds"].tolist() == list(dates)
    assert table["y"].tolist() == list(values)


@pytest.mark.parametrize("start", [2, 4, 10])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Geschäftsjahr,Monat", lambda m, y: f"{y - 1}/{y % 100},{GERMAN[m.month - 1]}"),
        ("Exercice,Mois", lambda m, y: f"{y - 1}-{y},{m.month}"),
        ("FY,Month", lambda m, y: f"{y},{m:%B}"),
        ("Year,Month", lambda m, y: f"FY{y % 100},{m:%m}"),
        ("Año,Mes", lambda m, y: f"{y},{m.month}"),
        ("年度,月", lambda m, y: f"{y - 1},{m.month}月"),
        ("Period", lambda m, y: f"{m:%b} FY{y % 100}"),
        ("Periode", lambda m, y: f"GJ {y - 1}/{y % 100} {m:%b}"),
    ],
)
def test_the_order_of_months_shows_where_a_fiscal_year_starts(header, row, start):
    rows = [f"{row(month, year)},{value}" for month, year, value in fiscal(start)]
    for lines in (rows, rows[::-1]):
        assert_reads("\n".join([f"{header},v", *lines]), [m for m, _, _ in fiscal(start)], VALUES)


@pytest.mark.parametrize("label", ["FY{1}", "{0}/{2}", "FY{2}", "{1}"])
def test_fiscal_years_in_grids_and_headers(label):
    months = [month for month, _, _ in fiscal(7)]
    years = [label.format(year - 1, year, year % 100) for year in (2021, 2022, 2023)]
    names = [f"{month:%b}" for month in months[:12]]
    grid = pd.DataFrame(np.reshape(VALUES, (3, 12)), years, names)
    assert_reads(grid.to_csv(index_label="Year"), months, VALUES)
    assert_reads(grid.T.to_csv(index_label="Month"), months, VALUES)
    above = [cell for year in years for cell in (year, *[None] * 11)]
    assert_reads(csv_of([[None, *above], ["Shop", *names * 3], ["a", *VALUES]]), months, VALUES)


def test_how_a_fiscal_year_is_named_is_reported_and_can_be_given():
    text = csv_of([["FY", "Month", "v"], *([y, f"{m:%b}", v] for m, y, v in fiscal(4))])
    assert "fiscal years from April to March" in said_of(text)
    reading = read_text(text, fiscal_naming="start")
    assert (str(reading.table["ds"][0].date()), reading.notes) == ("2021-04-01", [])
    assert str(read_text(text, fiscal_start=1).table["ds"][0].date()) == "2021-01-01"


def test_one_fiscal_year_of_several_series():
    rows = [[shop, "FY21", f"{m:%b}", v] for shop in "ab" for m, _, v in fiscal(10)[:12]]
    table = read_text(csv_of([["Shop", "Year", "Month", "v"], *rows])).table
    assert table["ds"].tolist() == [month for month, _, _ in fiscal(10)[:12]] * 2


@pytest.mark.parametrize(
    ("cell", "alias"), [("FY{y} Q{q}", "QS-OCT"), ("Q{q} FY{y}", "QS-OCT"), ("FY{y}-P{p:02}", "MS")]
)
def test_numbered_parts_of_a_fiscal_year_need_its_start(cell, alias):
    count = 12 if alias == "MS" else 4
    text = dated([cell.format(y=y, q=n + 1, p=n + 1) for y in (21, 22) for n in range(count)])
    assert "fiscal_start=" in said_of(text)
    dates = pd.date_range("2020-10-01", periods=2 * count, freq=alias)
    assert_reads(text, dates, range(10, 10 + 2 * count), fiscal_start="Oktober")
    assert "fiscal_start=" in refusal(dated(["2020/21 Q3", "2020/21 Q4", "2021/22 Q1"]))


def test_calendar_years_of_ragged_or_shuffled_series_are_not_fiscal():
    months = pd.date_range("2020-10", periods=30, freq="MS")
    parts = [("a", months[:9]), ("b", months[3:15]), ("c", months[3:15]), ("d", months[9:])]
    rows = [[shop, m.year, m.month, 1] for shop, dates in parts for m in dates]
    for seed in range(6):
        order = np.random.default_rng(seed).permutation(len(rows)) if seed else range(len(rows))
        reading = read_text(csv_of([["shop", "year", "month", "v"], *(rows[n] for n in order)]))
        assert reading.table["ds"].tolist() == [month for _, dates in parts for month in dates]
        assert not reading.notes


def test_thirteen_periods_are_four_weeks_each():
    rows = [[2022 + n // 13, n % 13 + 1, VALUES[n]] for n in range(30)]
    text = csv_of([["Jahr", "Periode", "Umsatz"], *rows])
    assert_reads(text, pd.date_range("2022-01-03", periods=30, freq="28D"), VALUES[:30])
    assert "13-period" in said_of(text)


def excel_week(day):
    return (day - dt.date(day.year, 1, 1)).days + dt.date(day.year, 1, 1).isoweekday() % 7


@pytest.mark.parametrize("spelling", ["{},{}", "{}-{:02}", "{}{:02}", "{1:02}.{0}"])
@pytest.mark.parametrize(
    ("first", "number"),
    [
        ("2016-01-03", lambda day: int(f"{day:%U}")),
        ("2016-01-04", lambda day: int(f"{day:%W}")),
        ("2016-01-03", lambda day: excel_week(day) // 7 + 1),
    ],
)
def test_weeks_that_are_split_at_the_new_year_are_put_together(first, number, spelling):
    days = pd.Series(noise(7 * 180), pd.date_range(first, periods=7 * 180))
    weeks = days.groupby(
        [spelling.format(day.year, number(day)) for day in days.index.date], sort=False
    ).sum()
    header = "Año,Semana" if "," in spelling else "Semana"
    text = f"{header},Casos\n" + "".join(f"{week},{value}\n" for week, value in weeks.items())
    mondays = pd.date_range("2016-01-04", periods=180, freq="7D")
    assert_reads(text, mondays, days.to_numpy().reshape(-1, 7).sum(axis=1))
    assert "not ISO's" in said_of(text)


def test_weeks_of_epidemiology_have_their_53rd_in_other_years():
    labels = [
        (y, w)
        for y, last in ((2013, 52), (2014, 53), (2015, 52), (2016, 9))
        for w in range(1, last + 1)
    ]
    values, mondays = (
        noise(len(labels)),
        pd.date_range("2012-12-31", periods=len(labels), freq="7D"),
    )
    assert_reads(dated([f"{y}-W{w:02}" for y, w in labels]), mondays, range(10, 10 + len(labels)))
    grid = pd.Series(values, pd.MultiIndex.from_tuples(labels)).unstack().add_prefix("KW")
    assert_reads(grid.to_csv(index_label="Jahr"), mondays, values)
    later = csv_of([["year", "week", "v"], *([y, w, 1] for y, w in labels[105:])])
    assert_reads(later, mondays[105:], [1] * 61)
    assert series_of(later, weeks="iso")["v"].count(None) == 1


@pytest.mark.parametrize(
    "labels",
    [
        "Jul-Sep 2023|Oct-Dec 2023|Jan-Mar 2024",
        "juil.–sept. 2023|oct.–déc. 2023|janv.–mars 2024",
        "2023 jul a sep|2023 oct a dic|2024 ene a mar",
        "Jul 2023 - Sep 2023|Oct 2023 - Dec 2023|Jan 2024 - Mar 2024",
        "Jul/Sep 23|Okt/Dez 23|Jan/Mrz 24",
        "3e trimestre 2023|4ème trimestre 2023|1er trimestre 2024",
        "3º trim. 2023|4º trim. 2023|1º trim. 2024",
        "III/2023|IV/2023|I/2024",
        "III kw. 2023|IV kw. 2023|I kw. 2024",
        "3. Vj. 2023|4. Vj. 2023|1. Vj. 2024",
        "Third quarter 2023|Fourth quarter 2023|First quarter 2024",
        "III квартал 2023|IV квартал 2023|I квартал 2024 г.",
        "2023年第3季度|2023年第四季度|2024年第一季度",
        "2023年7-9月|2023年10-12月|2024年1-3月",
        "07-09/2023|10-12/2023|01-03/2024",
    ],
)
def test_quarters_in_words(labels):
    quarters = pd.date_range("2023-07", periods=3, freq="QS")
    cells = labels.split("|")
    assert_reads(dated(cells) + "Ukupno;33\n", quarters, [10, 11, 12])
    assert_reads(csv_of([["Shop", *cells, "Summe"], ["a", 1, 2, 3, 6]], ";"), quarters, [1, 2, 3])


def test_months_written_before_their_year():
    months = pd.date_range("2019-09", periods=18, freq="MS")
    labels, values = list(months.strftime("%m.%Y")), VALUES[:18]
    assert_reads(
        csv_of([["Shop", "Monat", "v"], *zip("a" * 18, labels, values, strict=True)], ";"),
        months,
        values,
    )
    assert_reads(csv_of([["Shop", *labels], ["a", *values]]), months, values)
    assert_reads(
        workbook(A=[["Monat", "v"], *zip(map(float, labels), values, strict=True)]), months, values
    )


def profile(count, per_cycle):
    return (500 + 200 * np.sin(np.arange(count) * 2 * np.pi / per_cycle)).astype(int) + noise(
        count, 1, 0, 20
    )


@pytest.mark.parametrize(
    ("name", "per_day", "cell"),
    [
        ("Viertelstunde", 96, lambda n: n + 1),
        ("Periodo", 24, lambda n: f"H{n + 1:02}"),
        ("HH", 48, lambda n: n + 1),
        ("Jakso", 24, lambda n: n),
        ("コマ番号", 48, lambda n: n + 1),
        ("Time", 48, lambda n: f"{n // 2:02}{n % 2 * 30:02}"),
        ("Tranche", 24, lambda n: f"{n:02}-{n + 1:02}"),
        ("Von bis", 24, lambda n: f"{n:02}:00 - {n + 1:02}:00"),
    ],
)
def test_a_numbered_part_of_the_day_is_time_and_not_an_id(name, per_day, cell):
    times = pd.date_range("2024-02-13", periods=4 * per_day, freq=pd.Timedelta(days=1) / per_day)
    values = profile(len(times), per_day)
    rows = [[f"{time:%d.%m.%Y}", cell(n % per_day), values[n]] for n, time in enumerate(times)]
    text = csv_of([["Datum", name, "Last"], *rows], ";")
    assert_reads(text, times, values)
    assert_reads(text, times, values, time_column=["Datum", name])
    meters = csv_of(
        [["Zähler", "Datum", name, "Last"], *([m, *r] for r in rows for m in "AB")], ";"
    )
    assert series_of(meters) == {"A": list(values), "B": list(values)}


def test_other_finer_parts():
    days = pd.date_range("2024-01-01", periods=91)
    values = profile(91, 7)
    for header, cells in [
        ("Mes,Día", days.strftime("%Y-%m,%d")),
        ("Woche,Wochentag", days.strftime("%G-W%V,%A")),
        ("Jahr,KW,Tag", days.strftime("%G,%V,%u")),
        ("Year,Day of year", days.strftime("%Y,%j")),
    ]:
        assert_reads(csv_of([[header, "v"], *zip(cells, values, strict=True)]), days, values)
    halves = pd.date_range("2024-01-01", periods=144, freq="30min")
    grid = pd.DataFrame(np.reshape(profile(144, 48), (3, 48)), days[:3], range(1, 49))
    assert_reads(grid.add_prefix("HH").to_csv(), halves, profile(144, 48))
    assert_reads(grid.to_csv(), halves, profile(144, 48), layout="rows")


def test_days_on_which_the_clocks_change_shift_no_half_hour():
    for first in ("2023-03-24", "2023-10-27"):
        times = pd.date_range(first, periods=48 * 5, freq="30min", tz="Europe/Berlin")[:-2]
        frame = pd.DataFrame({"date": times.date, "y": times.hour})
        frame["period"] = frame.groupby("date").cumcount() + 1
        table = read_text(frame.to_csv(index=False)).table.dropna()
        assert (table["y"] == table["ds"].dt.hour).all()


def test_numbered_shops_are_not_hours():
    levels = noise(24, 3)
    rows = [
        [f"2024-01-1{day}", n + 1, level + day]
        for day in range(5)
        for n, level in enumerate(levels)
    ]
    assert len(series_of(csv_of([["date", "store", "sales"], *rows]))) == 24
    unknown = csv_of([["date", "myymälä", "sales"], *rows])
    assert len(series_of(unknown)) == 24
    assert "time_column=" in said_of(unknown)


def test_a_part_of_the_time_that_cannot_be_joined_is_not_an_id():
    rows = [
        [f"2024-{month:02}", week, VALUES[4 * month + week]]
        for month in range(1, 7)
        for week in (1, 2, 3, 4)
    ]
    assert "'Week' seems to be a part of the time" in refusal(
        csv_of([["Month", "Week", "v"], *rows])
    )


def test_dates_that_a_spreadsheet_half_misread_are_put_back():
    days = pd.date_range("2024-01-01", periods=60)
    cells = [dt.datetime(2024, d.day, d.month) if d.day <= 12 else f"{d:%d/%m/%Y}" for d in days]
    content = workbook(A=[["Date", "v"], *zip(cells, range(60), strict=True)])
    assert_reads(content, days, range(60))
    assert "day and month exchanged" in said_of(content)


def test_a_long_history_with_two_digit_years_stays_in_its_century():
    months = pd.date_range("1929-01", "1950-12", freq="MS")
    assert_reads(dated(months.strftime("%b-%y")), months, range(10, 10 + len(months)))


def test_rows_that_jump_back_every_year_are_reported():
    months = [
        f"{year}-{month:02}-01"
        for year in (2021, 2022, 2023)
        for month in (*range(7, 13), *range(1, 7))
    ]
    assert "3 jumps" in said_of(dated(months))


@pytest.mark.parametrize(
    ("name", "cells", "alias"),
    [
        ("Trim.", ["T1", "T2", "T3", "T4"], "QS"),
        ("Kwartał", ["I", "II", "III", "IV"], "QS"),
        ("Bulan", range(1, 13), "MS"),
        ("Hét", range(1, 53), "W-MON"),
    ],
)
def test_parts_of_a_year_are_time_in_any_language(name, cells, alias):
    rows = [[year, cell] for year in (2021, 2022, 2023) for cell in cells][:-2]
    values = noise(len(rows))
    text = csv_of([["Year", name, "v"], *([*row, v] for row, v in zip(rows, values, strict=True))])
    assert_reads(text, pd.date_range("2021-01-01", periods=len(rows), freq=alias), values)


@pytest.mark.parametrize(
    ("name", "ids"),
    [
        ("hotel", ["H1", "H2", "H3"]),
        ("who", ["SP01", "SP02", "SP03"]),
        ("block", [1, 2, 3, 4]),
        ("class", ["First", "Second", "Third"]),
        ("what", ["P-1001-1", "P-1001-2", "A-2024-1"]),
    ],
)
@pytest.mark.parametrize("times", [range(2011, 2019), [f"2024-01-1{day}" for day in range(8)]])
def test_ids_that_resemble_parts_of_the_time(name, ids, times):
    rows = [[time, label, 100 + n] for n, time in enumerate(times) for label in ids]
    assert set(series_of(csv_of([["when", name, "v"], *rows]))) == set(map(str, ids))
