import pandas as pd
import pytest

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.intake import to_dataset
from tests.files.texts import read_text, refusal, series_of, valued


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1 234", 1234),
        ("1\u202f234,5", 1234.5),
        ("1'234.50", 1234.5),
        ("12,34,567.5", 1234567.5),
        ("1.234.567", 1234567),
        ("0,125", 0.125),
        ("€12", 12),
        ("12,50 €", 12.5),
        ("-$1,200.00", -1200),
        ("$ (12.00)", -12),
        ("$ -", 0),
        ("(12)", -12),
        ("12-", -12),
        ("−12", -12),
        ("+0.5", 0.5),
        ("12%", 12),
        ("6.8E-12", 6.8e-12),
        ("16777217", 16_777_217),
    ],
)
def test_spellings_of_numbers(cell, value, separator):
    assert series_of(valued([7, cell, 9], separator)) == {"sales": [7, value, 9]}


def test_three_digits_after_a_comma_are_settled_by_the_separator_or_the_user():
    cells = ["1,234", "2,345", "3,456"]
    assert series_of(valued(cells, ","))["sales"][0] == 1234
    assert series_of(valued(cells, ";"))["sales"][0] == 1.234
    assert 'decimal=","' in refusal(valued(cells, "\t"))
    assert series_of(valued(cells, "\t"), decimal=".")["sales"][0] == 1234
    assert 'decimal=","' in refusal("sales\n" + "\n".join(cells))
    with pytest.raises(InputError, match="decimal="):
        to_dataset(pd.DataFrame({"ds": [1, 2, 3], "y": cells}))


@pytest.mark.parametrize("cells", [["987", "1.234", "1.100"], ["987", "1,234", "1,100"]])
def test_hundreds_beside_three_decimals_are_put_to_the_user(cells):
    assert "line 3" in refusal(valued(cells))


def test_a_point_that_may_mark_thousands_is_reported_where_the_separator_cannot_tell():
    cells = ["1.201", "1.204", "1.209"]
    reading = read_text(valued(cells, "\t"))
    assert reading.table["y"].tolist() == [1.201, 1.204, 1.209]
    assert 'For thousands, pass `decimal=","`' in reading.notes[0]
    assert series_of(valued(cells, "\t"), decimal=",") == {"sales": [1201, 1204, 1209]}
    assert not read_text(valued(cells, "\t"), decimal=".").notes
    assert not read_text(valued(cells, ",")).notes
    assert not read_text(valued([f"{cell}E+03" for cell in cells], "\t")).notes
    assert not read_text(valued([*cells, "1.25"], "\t")).notes


def test_another_column_settles_the_decimal_mark():
    text = "date\ta\tb\n2024-01-01\t1.234\t0,5\n2024-01-02\t2.345\t0,7\n"
    assert series_of(text) == {"a": [1234, 2345], "b": [0.5, 0.7]}


def test_two_decimal_marks_in_one_column_are_refused():
    assert "line 4" in refusal(valued(["1.5", "2.5", "3,5"]))


@pytest.mark.parametrize("word", ["", "n/a", "#N/A", "NA", "NaN", "null", ".", "-", "...", "?"])
def test_words_that_plainly_mean_missing(word):
    assert series_of(valued([7, word, 9])) == {"sales": [7, None, 9]}


def test_a_dash_is_reported_since_it_may_mean_zero():
    assert 'gaps="zero"' in read_text(valued([7, "-", 9])).notes[0]
    assert series_of(valued([7, "-", 9]), gaps="zero") == {"sales": [7, 0, 9]}


@pytest.mark.parametrize("place", [0, 2, 4])
@pytest.mark.parametrize("word", ["inf", "twelve", "12k", "<5", "1e999"])
def test_other_words_are_refused_with_their_line(word, place):
    cells = [5, 6, 7, 8, 9]
    cells[place] = word
    message = refusal(valued(cells))
    assert word in message
    assert f"line {place + 2}" in message


def test_the_user_can_name_further_missing_values():
    text = valued([7, "closed", -999, "inf", 9])
    assert series_of(text, missing=["closed", -999, "inf"]) == {"sales": [7, None, None, None, 9]}


def test_infinity_in_a_frame_is_refused():
    with pytest.raises(InputError, match=r"'inf'.*row 1"):
        to_dataset([1.0, float("inf"), 3.0])


@pytest.mark.parametrize("label", ["Total", "Grand total", "Summe", ""])
def test_a_total_row_is_left_out_and_reported(label):
    reading = read_text(valued([7, 8, 9]) + f"{label};24\n")
    assert reading.table["y"].tolist() == [7, 8, 9]
    assert "totals (line 5)" in reading.notes[0]
