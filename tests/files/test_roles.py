"""Which columns and rows are ids, values and totals."""

import numpy as np
import pandas as pd
import pytest

from pyforecast_stack.intake import to_dataset
from tests.files.texts import (
    advised,
    csv_of,
    noise,
    read_text,
    refusal,
    said_of,
    series_of,
    workbook,
)

DATES = pd.date_range("2023-01", periods=12, freq="MS")
MONTHS = list(DATES.strftime("%Y-%m"))
A, B, C, D, E = (noise(12, seed) for seed in range(5))


def plus(*parts):
    return np.sum(parts, axis=0).tolist()


@pytest.mark.parametrize(
    ("header", "codes"),
    [
        ("Bezeichnung,Artikelnr", ("4711", "4712")),
        ("Producto,Código", ("X1", "X2")),
        ("Nimi,Tunnus", ("X1", "X2")),
        ("Nimi,Tunnus", ("4711", "4712")),
        ("Store name,Store", ("X1", "X2")),
    ],
)
@pytest.mark.parametrize("turned", [False, True])
def test_a_name_that_changes_does_not_split_a_series(header, codes, turned):
    def line(name, code):
        return f"{code},{name}" if turned else f"{name},{code}"

    rows = [[m, line("Tee" if n < 5 else "Grüntee", codes[0]), A[n]] for n, m in enumerate(MONTHS)]
    rows += [[m, line("Brot", codes[1]), B[n]] for n, m in enumerate(MONTHS)]
    expected = dict(zip(codes, (A, B), strict=True))
    assert series_of(csv_of([["Monat", line(*header.split(",")), "Menge"], *rows])) == expected
    wide = [
        [line(*header.split(",")), *MONTHS],
        [line("Tee", codes[0]), *A[:5], *[None] * 7],
        [line("Grüntee", codes[0]), *[None] * 5, *A[5:]],
        [line("Brot", codes[1]), *B],
    ]
    assert series_of(csv_of(wide)) == expected


@pytest.mark.parametrize("name", ["Statut", "Tila", "Status code", "Category"])
def test_a_status_does_not_split_a_series(name):
    rows = [
        ["ouvert" if n > 8 - k else "clos", shop, month, values[n]]
        for k, (shop, values) in enumerate((("Lyon", A), ("Nice", B)))
        for n, month in enumerate(MONTHS)
    ]
    text = csv_of([[name, "Agence", "Mois", "Ventes"], *rows])
    assert series_of(text) == {"Lyon": A, "Nice": B}


def test_a_revised_row_is_a_repeat_and_not_a_series():
    rows = [[month, "final", value] for month, value in zip(MONTHS, A, strict=True)]
    assert "two rows for 2023-12" in refusal(
        csv_of([["month", "status", "v"], *rows, [MONTHS[-1], "draft", 1]])
    )


def test_a_name_that_changes_without_a_code_is_reported():
    rows = [
        [m, "Oat Drink 1L" if n < 5 else "Oat Drink 1 litre", A[n]] for n, m in enumerate(MONTHS)
    ]
    rows += [[m, "Rye", B[n]] for n, m in enumerate(MONTHS)]
    assert "'Oat Drink 1L' ends where" in said_of(csv_of([["month", "product", "v"], *rows]))


def test_ids_that_make_scraps_of_a_history_are_refused():
    rows = [[MONTHS[n // 2], f"c{n % 13}", n] for n in range(24)]
    assert "13 series, most of which have one or two" in refusal(
        csv_of([["month", "who", "v"], *rows])
    )


@pytest.mark.parametrize(
    "names",
    [
        ("Preis", "Nettoumsatz", "Temperatur"),
        ("Descuento", "Ventas", "Lluvia"),
        ("ár", "eladás", "hő"),
    ],
)
def test_the_suggested_value_is_the_likeliest_column_and_not_the_last(names):
    rows = [
        [shop, month, (5, 10)[(n + len(shop)) % 2], values[n], n * 2.5 - 3]
        for shop, values in (("Ulm", A), ("Bonn", B))
        for n, month in enumerate(MONTHS)
    ]
    message = refusal(csv_of([["shop", "month", *names], *rows]))
    assert advised(message) == {"value_column": names[1]}


def test_no_column_is_suggested_where_nothing_sets_one_apart():
    rows = [
        [shop, m, x[n], y[n]]
        for shop, x, y in (("a", A, B), ("b", C, D))
        for n, m in enumerate(MONTHS)
    ]
    assert refusal(csv_of([["shop", "month", "p", "q"], *rows])).endswith("with `value_column=`.")


GROUPS = {"a": A, "b": B, "c": C, "d": D, "e": E}


@pytest.mark.parametrize(
    "order",
    [
        "a b Nord=ab c d e Süd=cde Land=abcde",
        "Land=abcde Nord=ab a b Süd=cde c d e",
        "Land=abcde a b Nord=ab c d e Süd=cde",
        "a b Ukupno=abcde c d e",
        "a b c d Nord=abcd e Süd=e Gesamt=abcde",
        "a b c d e Summe_Nord=ab Summe_Süd=cde Gesamt=abcde",
    ],
)
def test_subtotals_are_found_by_adding_up_in_any_layout(order):
    pairs = [entry.partition("=") for entry in order.split()]
    series = {name: plus(*(GROUPS[part] for part in parts or name)) for name, _, parts in pairs}
    wide = pd.DataFrame(series, pd.Index(MONTHS, name="Monat"))
    long = wide.melt(var_name="Gebiet", value_name="Umsatz", ignore_index=False)
    for text in (wide.to_csv(), wide.T.to_csv(index_label="Gebiet"), long.to_csv()):
        assert series_of(text) == GROUPS
        assert "subtotals=" in said_of(text)
        assert series_of(text, subtotals="keep") == series


def test_totals_in_both_margins_and_of_rounded_figures():
    cells = {("N", "x"): A, ("N", "y"): B, ("S", "x"): C, ("S", "y"): D}
    margins = {
        ("N", "Alle"): plus(A, B),
        ("S", "Alle"): plus(C, D),
        ("Alle", "Alle"): plus(A, B, C, D),
    }
    margins |= {("Alle", "x"): plus(A, C), ("Alle", "y"): plus(B, D)}
    rows = [
        [m, *key, round(v[n] / 7, 1)]
        for key, v in sorted((cells | margins).items())
        for n, m in enumerate(MONTHS)
    ]
    assert list(series_of(csv_of([["month", "region", "item", "v"], *rows]))) == [
        "N/x",
        "N/y",
        "S/x",
        "S/y",
    ]


@pytest.mark.parametrize("totals", [True, False])
def test_rows_under_headings_are_named_after_them(totals):
    above = [plus(A, B), plus(C, D)] if totals else [[], []]
    rows = [["Norte", *above[0]], ["x", *A], ["y", *B], ["Sur", *above[1]], ["x", *C], ["y", *D]]
    found = series_of(workbook(Hoja=[["Etiquetas de fila", *MONTHS], *rows]))
    assert found == {"Norte/x": A, "Norte/y": B, "Sur/x": C, "Sur/y": D}


def test_a_total_is_not_added_to_its_parts_when_rows_are_summed():
    series = {"x": A, "y": B, "Total": plus(A, B)}
    rows = [[m, "N", item, v[n]] for item, v in series.items() for n, m in enumerate(MONTHS)]
    text = csv_of([["month", "region", "item", "v"], *rows])
    assert series_of(text, id_column="region", duplicates="sum") == {"N": plus(A, B)}


def test_sums_that_are_series_in_their_own_right_are_kept():
    wide = pd.DataFrame({"revenue": plus(A, B), "cost": A, "profit": B}, DATES)
    assert len(series_of(wide.to_csv())) == 3
    assert "Kept 'revenue'" in said_of(wide.to_csv())
    assert list(series_of(wide.to_csv(), subtotals="drop")) == ["cost", "profit"]
    wide = pd.DataFrame(GROUPS | {"all of them": plus(*GROUPS.values())}, DATES)
    assert len(to_dataset(wide).ids) == 6
    tidy = wide.rename_axis("ds").melt(var_name="unique_id", value_name="y", ignore_index=False)
    assert len(series_of(tidy.to_csv())) == 6


def test_rows_that_add_up_the_months_before_them_are_left_out():
    rows = [[month, a, b] for month, a, b in zip(MONTHS, A, B, strict=True)]
    halves = [["Välisumma", sum(A[n : n + 6]), sum(B[n : n + 6])] for n in (0, 6)]
    rows = [*rows[:6], halves[0], *rows[6:], halves[1], ["Kaikki", sum(A), sum(B)]]
    assert series_of(csv_of([["kk", "a", "b"], *rows])) == {"a": A, "b": B}
    rows[6][1:] = [1, 2]
    assert "'Välisumma'" in refusal(csv_of([["kk", "a", "b"], *rows]))


def test_a_total_under_unread_labels_is_not_a_value():
    text = csv_of(
        [["x", "a"], *([f"Season {n} of 2020-21", A[n]] for n in range(12)), ["Kaikki", sum(A)]]
    )
    assert series_of(text) == {"a": A}
    assert "not read as dates" in said_of(text)


def measures_over(periods):
    """Headers for two measures at each period, in the ways that reports write them."""
    names = ("Menge", "Erlös")
    by_period = [(period, name) for period in periods for name in names]
    by_name = [(period, name) for name in names for period in periods]
    return [
        (
            by_period,
            [
                [None, *(p if n == names[0] else None for p, n in by_period)],
                ["Ware", *(n for _, n in by_period)],
            ],
        ),
        (by_period, [["Ware", *(p for p, _ in by_period)], [None, *(n for _, n in by_period)]]),
        (
            by_name,
            [
                [None, *(n if p == periods[0] else None for p, n in by_name)],
                ["Ware", *(p for p, _ in by_name)],
            ],
        ),
        (by_period, [["Ware", *(f"{n} ({p})" for p, n in by_period)]]),
        (by_name, [["Ware", *(f"{p}_{n}" for p, n in by_name)]]),
    ]


@pytest.mark.parametrize(
    "periods",
    [
        MONTHS,
        list(DATES.date),
        list(range(2010, 2022)),
        [f"Q{n % 4 + 1} {2020 + n // 4}" for n in range(12)],
    ],
)
def test_a_header_of_periods_and_measures(periods):
    expected = {"Tee/Menge": A, "Tee/Erlös": B, "Brot/Menge": C, "Brot/Erlös": D}
    for number, (columns, header) in enumerate(measures_over(periods)):
        body = [
            [ware, *(expected[f"{ware}/{n}"][periods.index(p)] for p, n in columns)]
            for ware in ("Tee", "Brot")
        ]
        rows = [["Bericht 2024"], [], *header, *body]
        text = csv_of(rows, ";") if number else workbook(Blatt=rows)
        assert series_of(text) == expected
    assert series_of(text, value_column="Menge") == {"Tee": A, "Brot": C}
    assert read_text(text, regressors="Erlös").table["Erlös"].tolist() == D + B


def test_three_rows_of_header_and_measures_down_the_side():
    years = [None, 2023, *[None] * 23]
    months = [None, *(cell for date in DATES for cell in (f"{date:%b}", None))]
    rows = [years, months, ["Item", *["Units", "Revenue"] * 12], ["x", *np.ravel([A, B], "F")]]
    assert series_of(csv_of(rows)) == {"Units": A, "Revenue": B}
    down = [
        row
        for n, m in enumerate(MONTHS)
        for row in ([m, "Units", A[n], C[n]], [None, "Revenue", B[n], D[n]])
    ]
    found = series_of(csv_of([["Month", "Measure", "x", "z"], *down]))
    assert found == {"Units/x": A, "Revenue/x": B, "Units/z": C, "Revenue/z": D}


def test_a_reading_that_leaves_most_numbers_unused_stops():
    header = ["item", *(cell for month in MONTHS for cell in (month, None))]
    text = csv_of([header, ["x", *np.ravel([A, B], "F")], ["z", *np.ravel([C, D], "F")]])
    assert "12 columns of numbers" in refusal(text)
    assert series_of(text, layout="rows") == {"x": A, "z": C}


def test_a_total_is_found_though_one_of_its_parts_has_a_gap():
    rows = [["N", "x", None, *A[1:]], ["N", "y", *B], ["N", "Total", *plus(A, B)], ["S", "x", *C]]
    assert list(series_of(csv_of([["region", "item", *MONTHS], *rows]))) == ["N/x", "N/y", "S/x"]


def test_a_first_row_with_a_word_for_its_value_is_not_taken_for_a_note():
    rows = [["FY24", f"{date:%b}", value] for date, value in zip(DATES, A, strict=True)]
    rows[0][2] = "about 5"
    assert "'about 5'" in refusal(csv_of([["Year", "Month", "v"], *rows]))
