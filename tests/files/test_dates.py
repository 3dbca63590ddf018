import pytest

from tests.files.texts import dated, dates_of, read_text, refusal

MONTHS = ["2023-11-01", "2023-12-01", "2024-01-01"]
DAYS = ["2024-01-30", "2024-01-31", "2024-02-01"]
QUARTERS = ["2023-07-01", "2023-10-01", "2024-01-01"]
WEEKS = ["2020-12-21", "2020-12-28", "2021-01-04"]
HOURS = ["2024-01-30 23:00:00", "2024-01-31", "2024-01-31 01:00:00"]


@pytest.mark.parametrize(
    ("spelled", "expected"),
    [
        ("2023-11|2023-12|2024-01", MONTHS),
        ("11/2023|12/2023|1/2024", MONTHS),
        ("2023M11|2023M12|2024M01", MONTHS),
        ("202311|202312|202401", MONTHS),
        ("2023.11|2023.12|2024.01", MONTHS),
        ("2023.833|2023.917|2024", MONTHS),
        ("Nov-23|Dec-23|Jan-24", MONTHS),
        ("2023 NOV|2023 DEC|2024 JAN", MONTHS),
        ("nov. 2023|déc. 2023|janv. 2024", MONTHS),
        ("noviembre de 2023|diciembre de 2023|enero de 2024", MONTHS),
        ("2023年11月|2023年12月|2024年1月", MONTHS),
        ("30.01.2024|31.01.2024|01.02.2024", DAYS),
        ("1/30/24|1/31/24|2/1/24", DAYS),
        ("20240130|20240131|20240201", DAYS),
        ("45321|45322|45323", DAYS),
        ("30-Jan-24|31-Jan-24|01-Feb-24", DAYS),
        ("30JAN2024|31JAN2024|01FEB2024", DAYS),
        ("Tuesday, January 30th, 2024|Wed 31 Jan 2024|1. Februar 2024", DAYS),
        ("2024/1/30|2024-01-31T00:00:00|2024.02.01", DAYS),
        ("2023Q3|2023-Q4|Q1 2024", QUARTERS),
        ("3Q23|4Q23|1. Quartal 2024", QUARTERS),
        ("2023.3|2023.4|2024.1", QUARTERS),
        ("2023.5|2023.75|2024", QUARTERS),
        ("2020-W52|2020-W53|2021-W01", WEEKS),
        ("KW 52/2020|KW 53/2020|KW 1/2021", WEEKS),
        ("2020-12-21/2020-12-27|28.12.2020 - 03.01.2021|4 Jan 2021 to 10 Jan 2021", WEEKS),
        ("21–27 Dec 2020|28 Dec - 3 Jan 2021|Jan 4-10, 2021", WEEKS),
        ("21.12.–27.12.2020|Dec 28 to Jan 3, 2021|Week of 4 January 2021", WEEKS),
        ("202052|202053|202101", WEEKS),
        ("2020-52|2020-53|2021-01", WEEKS),
        ("1/30/2024 11:00 PM|1/31/2024 12:00 AM|1/31/2024 1 AM", HOURS),
        ("30.01.2024 23:00|30.01.2024 24:00|31.01.2024 01:00", HOURS),
        ("2024013023|2024013100|2024013101", HOURS),
        ("2024-01-30 23-00-00|2024-01-31 00-00-00|2024-01-31 01-00-00", HOURS),
        (
            "1706655600|1706659200|1706662800",
            [f"{h[:10]} {h[11:] or '00:00:00'}+00:00" for h in HOURS],
        ),
        ("2010/11|2011/12|2012/13", ["2010", "2011", "2012"]),
        ("FY2010|FY2011|FY2012", ["2010", "2011", "2012"]),
    ],
)
def test_spellings_of_dates(spelled, expected):
    assert dates_of(dated(spelled.split("|"))) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("year,month,v\n2023,11,5\n2023,12,6\n2024,1,7\n", MONTHS),
        ("Monat;Jahr;v\nNovember;2023;5\nDezember;2023;6\nJanuar;2024;7\n", MONTHS),
        ("Year,Month,v\n2023,Nov,5\n,Dec,6\n2024,Jan,7\n", MONTHS),
        ("Year,Period,v\n2023,M11,5\n2023,M12,6\n2024,M01,7\n", MONTHS),
        ("year,quarter,v\n2023,Q3,5\n2023,Q4,6\n2024,Q1,7\n", QUARTERS),
        ("year,week,v\n2020,52,5\n2020,53,6\n2021,1,7\n", WEEKS),
        ("year,month,day,v\n2024,1,30,5\n2024,1,31,6\n2024,2,1,7\n", DAYS),
        ("date,time,v\n30/01/2024,23:00,5\n31/01/2024,00:00,6\n31/01/2024,01:00,7\n", HOURS),
        ("date,hour,v\n2024-01-30,23,5\n2024-01-31,0,6\n2024-01-31,1,7\n", HOURS),
    ],
)
def test_dates_in_several_columns(text, expected):
    assert dates_of(text) == expected


def test_a_week_that_its_year_lacks_is_refused():
    message = refusal(dated(["2021-W51", "2021-W52", "2021-W53"]))
    assert all(part in message for part in ("2021-W53", "line 4", "no such ISO week"))


def test_one_day_past_twelve_settles_the_order():
    days = [f"{day:02}/04/2024" for day in range(3, 26)]
    assert dates_of(dated(days))[0] == "2024-04-03"


@pytest.mark.parametrize("pattern", ["01/{month:02}/{year}", "{month:02}/01/{year}"])
def test_a_regular_calendar_settles_the_order(pattern):
    firsts = [pattern.format(year=2023 + n // 12, month=n % 12 + 1) for n in range(14)]
    assert dates_of(dated(firsts))[:2] == ["2023-01-01", "2023-02-01"]


def test_two_regular_readings_are_put_to_the_user():
    text = dated(["01/03/2024", "01/04/2024", "01/05/2024"])
    assert 'date_format="dmy"' in refusal(text)
    assert dates_of(text, date_format="dmy")[1] == "2024-04-01"
    assert dates_of(text, date_format="mdy")[1] == "2024-01-04"


def test_a_pattern_reads_any_other_spelling():
    text = dated(["2024_030", "2024_031", "2024_032"])
    assert "line 2" in refusal(text)
    assert dates_of(text, date_format="%Y_%j") == DAYS


@pytest.mark.parametrize("place", [0, 2, 5])
@pytest.mark.parametrize("wrong", ["2024-02-30", "2O24-01-03", ""])
def test_a_value_with_a_wrong_date_is_refused_with_its_line(wrong, place):
    dates = [f"2024-01-0{day}" for day in range(1, 7)]
    dates[place] = wrong
    assert f"line {place + 2}" in refusal(dated(dates))


def test_years_and_quarters_among_months_are_totals():
    reading = read_text(dated(["2023-11", "2023-12", "2023 Q4", "2023", "2024-01"]))
    assert reading.table["y"].tolist() == [10, 11, 14]
    assert "2 rows of totals" in reading.notes[0]


def test_changing_offsets_keep_every_hour():
    hours = ["01:00+02:00", "02:00+02:00", "02:00+01:00", "03:00+01:00"]
    dates = dates_of(dated(f"2023-10-29T{hour}" for hour in hours))
    assert dates == [f"2023-10-29 {hour[:5]}:00{hour[5:]}" for hour in hours]


def test_abbreviated_zones_are_offsets():
    dates = dates_of(dated(["2023-10-29 02:00 CEST", "2023-10-29 02:00 CET"]))
    assert dates == ["2023-10-29 02:00:00+02:00", "2023-10-29 02:00:00+01:00"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_zone_tells_the_two_repeated_hours_apart(order):
    rows = [f"2023-10-29 0{hour}:00,{value}" for value, hour in enumerate([1, 2, 2, 3], 5)]
    table = read_text("\n".join(["date,load", *rows[::order]]), timezone="Europe/Paris").table
    assert table["y"].tolist() == [5, 6, 7, 8]
    assert str(table["ds"].iloc[2]) == "2023-10-29 02:00:00+01:00"
