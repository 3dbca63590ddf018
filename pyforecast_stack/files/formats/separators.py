"""Finding the separator of a text table."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from pyforecast_stack.files.parsing.cells import kind_of
from pyforecast_stack.files.parsing.spellings import is_clock

NONE = "\x1f"
"""Stands in for the separator of a single column."""

ALIGNED = "  "
"""Two spaces or more, between cells that may hold single ones."""

NAMES = {
    ALIGNED: "runs of spaces",
    "\t": "tabs",
    ";": "semicolons",
    "|": "bars",
    ",": "commas",
    " ": "spaces",
}


def split(lines: Iterable[str], separator: str) -> Any:
    """A CSV reader of these lines. A space stands for any run of spaces and tabs."""
    if separator == ALIGNED:
        return csv.reader((re.sub(r"\s{2,}", "\t", line.strip()) for line in lines), delimiter="\t")
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    if separator == NONE:
        # pandas writes a missing value alone on its line as "", which is not a blank line.
        lines = ("NA\n" if line.strip() == '""' else line for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def find_separator(lines: list[str]) -> str:
    """The separator that leaves most digits in cells that are whole numbers or dates."""
    sample = [line[:2000] for line in lines if line.strip() and not line.startswith("# ")]
    whole, sample = sample, sample[-60:]
    scores = {separator: _score(sample, separator) for separator in (*"\t;|,", NONE, " ", ALIGNED)}
    best = max(scores, key=scores.__getitem__)
    if best == "," and scores[NONE][0] >= scores[","][0] and not _two_columns(whole):
        return NONE
    return best


def _rows(sample: list[str], separator: str) -> Iterator[list[str]]:
    for line in sample:
        yield next(split([line.replace("\0", "")], separator), [])


def _score(sample: list[str], separator: str) -> tuple[float, bool]:
    if separator != NONE and not any(separator in line.strip() for line in sample):
        return -1, False
    if separator == NONE and all(ALIGNED in line.strip() for line in sample):
        return -1, False
    rows = list(_rows(sample, separator))
    shares = []
    for row in rows:
        digits = [len(re.findall(r"\d", cell)) for cell in row]
        typed = [kind_of(cell.strip()) != "text" or is_clock(cell) for cell in row]
        if sum(digits):
            shares.append(np.dot(digits, typed) / sum(digits))
    splits = separator == NONE or 2 * sum(len(row) > 1 for row in rows) >= min(len(rows), 4)
    # Spaces also stand inside dates and names, so they must be clearly better.
    handicap = 0.3 if separator in (" ", ALIGNED) else 0 if splits else 0.001
    return round(float(np.mean(shares)) if shares else 0.0, 2) - handicap, splits


def _two_columns(sample: list[str]) -> bool:
    """Whether lines such as 12,5 are two cells rather than one number."""
    rows = list(_rows(sample, ","))
    data = [row for row in rows if row[0].strip().lstrip("-").isdecimal()]
    if not data or all(len(row) > 2 and len(row[-1]) != 3 for row in data):
        return True
    above = rows[: rows.index(data[0])]
    if above and len(above[-1]) > 1:
        return True
    steps = {int(b[0]) - int(a[0]) for a, b in pairwise(data)}
    return not above and len(steps) == 1 and steps != {0}
