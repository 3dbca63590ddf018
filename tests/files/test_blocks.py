"""Large text files, which are read a block at a time."""

import pytest

from pyforecast_stack.files.formats import bulk, delimited
from tests.files.texts import csv_of, refusal, series_of

ROWS = [[f"item {n}", f"2024-01-0{day}", n + day / 4] for n in range(400) for day in (1, 2, 3)]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(delimited, "BULK_BYTES", 0)
    monkeypatch.setattr(delimited, "_read_rows", None)
    monkeypatch.setattr(bulk, "_BLOCK_A_COLUMN", 300)


@pytest.mark.parametrize("last", ["item 399", '"north,\neast"', "long" * 500])
def test_ids_keep_their_rows_from_block_to_block(last):
    rows = [[last if name == "item 399" else name, *rest] for name, *rest in ROWS]
    expected = {f"item {n}": [n + 0.25, n + 0.5, n + 0.75] for n in range(399)}
    found = series_of(csv_of([["unique_id", "ds", "y"], *rows]))
    assert found == expected | {last.strip('"'): [399.25, 399.5, 399.75]}


def test_a_repeated_row_is_named_with_its_lines():
    assert "lines 3 and 1202" in refusal(csv_of([["unique_id", "ds", "y"], *ROWS, ROWS[1]]))
