"""Finding the table among the titles, notes and footers around it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product, zip_longest
from typing import Any

import numpy as np

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.files.parsing import numerals, words
from pyforecast_stack.files.parsing.cells import Kind, kind_of, read_number, text_of
from pyforecast_stack.files.parsing.measures import period_and_measure
from pyforecast_stack.files.parsing.spellings import period_of_year

Row = Sequence[Any]
_TYPED = ("number", "date")


@dataclass(frozen=True)
class Heading:
    """What stands above the data.

    Attributes
    ----------
    labels
        The header's cells; none if there is no header.
    row, body
        The number, from 0, of the header's row and of the first row of data.
    skipped
        How many numbers stand above the header.
    """

    labels: list[Any]
    row: int | None
    body: int
    skipped: int = 0


def find_heading(rows: Sequence[Row], header: int | None) -> Heading:
    """The heading of a table, from its first rows. `header` is the user's word, counted from 1."""
    kinds = [[kind_of(cell) for cell in row] for row in rows]
    for row, of_row in zip(rows, kinds, strict=True):
        if row and re.match(r"#(\s|#|$)", text_of(row[0])):
            of_row[:] = ["blank" if kind == "blank" else "text" for kind in of_row]
    heading = _heading(rows, kinds, header)
    # A row that starts as those below it do is data with a faulty cell, and not a note.
    labels = {text_of(row[0]) for row in rows[heading.body :] if row} - {""}
    while heading.row is not None and heading.body > heading.row + 1:
        row = rows[heading.body - 1]
        if not row or text_of(row[0]) not in labels or row[0] in heading.labels:
            break
        heading = replace(heading, body=heading.body - 1)
    above = kinds[: heading.body if heading.row is None else heading.row]
    return replace(heading, skipped=sum(_count(row, "number") for row in above))


def _heading(rows: Sequence[Row], kinds: Sequence[Sequence[Kind]], header: int | None) -> Heading:
    if header == 0:
        return Heading([], None, 0)
    if header is not None:
        if header > len(rows):
            raise InputError(f"`header=` is {header}, but the table ends before that.")
        usual = _usual_kinds(kinds[header:])
        notes = _notes_below(kinds[header:], _first_data_row(kinds[header:], usual) or 0, usual)
        return Heading(list(rows[header - 1]), header - 1, header + notes)
    if heading := _heading_of_measures(rows, kinds) or _heading_of_times(rows, kinds):
        return heading
    usual = _usual_kinds(kinds)
    first = _first_data_row(kinds, usual)
    filled = [number for number, row in enumerate(kinds) if _count(row, "blank") < len(row)]
    if first is None:
        # No numbers at all: let a later step say what is wrong with the cells.
        top = min(filled, default=None)
        return Heading([], None, 0) if top is None else Heading(list(rows[top]), top, top + 1)
    block = _header_block([number for number in filled if number < first], kinds, usual)
    if not block:
        return Heading([], None, _notes_below(kinds, first, usual, titles=True))
    labels, row_number = _labels(block, rows, usual)
    below = row_number + 1
    return Heading(labels, row_number, below + _notes_below(kinds[below:], first - below, usual))


def _count(row: Sequence[Kind], *kinds: str) -> int:
    return sum(kind in kinds for kind in row)


def _usual_kinds(kinds: Sequence[Sequence[Kind]]) -> list[Kind]:
    """What each column holds in rows of data."""
    data = [row for row in kinds if _count(row, *_TYPED)]
    wide = [row for row in data if len(row) - _count(row, "blank") > 1]
    usual: list[Kind] = []
    for column in zip_longest(
        *(wide if 4 * len(wide) > len(data) or not data else data), fillvalue="blank"
    ):
        # Among equals, the kind of the lowest rows.
        counts = Counter(kind for kind in column[::-1] if kind not in ("blank", "missing"))
        usual.append(counts.most_common(1)[0][0] if counts else "blank")
    return usual


def _misfits(row: Sequence[Kind], usual: Sequence[Kind]) -> list[int]:
    """The columns of numbers or dates in which a row has something else."""
    return [
        place
        for place, (kind, wanted) in enumerate(zip(row, usual, strict=False))
        if wanted in _TYPED and (kind == "text" or (kind, wanted) == ("date", "number"))
    ]


def _first_data_row(kinds: Sequence[Sequence[Kind]], usual: Sequence[Kind]) -> int | None:
    columns = [place for place, kind in enumerate(usual) if kind != "blank"]
    keys = {place for place in columns if usual[place] == "date" or place == columns[0]}
    for number, row in enumerate(kinds):
        misfits = _misfits(row, usual)
        fits = sum(k in _TYPED and u in _TYPED for k, u in zip(row, usual, strict=False))
        filled = len(row) - _count(row, "blank")
        if not fits or fits < len(misfits) or keys & set(misfits) or filled < min(2, len(columns)):
            continue
        if usual[columns[0]] in _TYPED and row[columns[0]] == "blank":
            continue
        # A short line such as "Year,2024" may stand above the header.
        below = next((r for r in kinds[number + 1 :] if _count(r, "blank") < len(r)), [])
        above_header = len(_misfits(below, usual)) > 1 and not _count(below, *_TYPED)
        if not (filled < len(columns) and above_header):
            return number
    return None


def _covers(row: Sequence[Kind], usual: Sequence[Kind]) -> bool:
    """Whether a row has cells above most of the data, as a header has and a title has not."""
    columns = [place for place, kind in enumerate(usual) if kind != "blank"]
    columns = columns[1:] or columns
    filled = sum(place < len(row) and row[place] != "blank" for place in columns)
    return 2 * filled >= len(columns) > 0


def _header_block(
    above: list[int], kinds: Sequence[Sequence[Kind]], usual: Sequence[Kind]
) -> list[int]:
    """The lowest run of rows that cover the data, with any row of group names above it."""
    covering = [number for number in above if _covers(kinds[number], usual)]
    covering = [number for number in covering if _count(kinds[number], "text")] or covering
    # "north,NA" is a row of data that lacks its value.
    covering = [n for n in covering if _misfits(kinds[n], usual)] or covering
    block = covering[-1:]
    while (
        block
        and block[0] - 1 in above
        and (block[0] - 1 in covering or _count(kinds[block[0] - 1][1:], "text", *_TYPED) > 0)
    ):
        block.insert(0, block[0] - 1)
    return block


def _labels(block: list[int], rows: Sequence[Row], usual: Sequence[Kind]) -> tuple[list[Any], int]:
    """The names of the columns, and the row that gives them."""
    width = max(len(usual), *(len(rows[number]) for number in block))
    texts = {
        n: [text_of(cell).strip() for cell in rows[n]] + [""] * (width - len(rows[n]))
        for n in block
    }
    measures = [place for place, kind in enumerate(usual) if kind == "number" and place]

    def names_all(number: int) -> bool:
        named = [texts[number][place] for place in measures]
        return all(named) and len(set(named)) == len(named) and not texts[number][0].endswith(":")

    complete = [number for number in block if names_all(number)]
    if not complete:
        levels = [_filled_across(texts[number]) for number in block[:-1]] + [texts[block[-1]]]
        joined = [" ".join(filter(None, parts)) for parts in zip(*levels, strict=True)]
        return joined[: max(len(rows[number]) for number in block)], block[-1]
    keys = [place for place in range(len(usual)) if place not in measures]
    dated = [
        n for n in complete if any(words.is_named(texts[n][p], words.TIME_NAMES) for p in keys)
    ]
    # Under a header come units and codes; above one, in a narrow table, pairs like "Unit,kg".
    topmost = len(usual) > 2 or (len(usual) == 2 and len(complete) > 2)
    best = dated[-1] if dated else complete[0 if topmost else -1]
    labels = list(rows[best])
    for place in range(min(len(labels), len(usual))):
        others = [texts[n][place] for n in block if texts[n][place]]
        named = [
            text
            for text in others
            if usual[place] == "date" and words.is_named(text, words.TIME_NAMES)
        ]
        if named or (not texts[best][place] and len(others) == 1):
            labels[place] = (named or others)[0]
    return labels, best


def _filled_across(texts: list[str]) -> list[str]:
    filled = list(texts)
    for place in range(1, len(filled)):
        filled[place] = filled[place] or filled[place - 1]
    return filled


def _notes_below(
    kinds: Sequence[Sequence[Kind]], first: int, usual: Sequence[Kind], titles: bool = False
) -> int:
    """How many of the rows before the `first` sure row of data are notes or blank."""
    measures = [place for place, kind in enumerate(usual) if kind == "number"]
    while first > 0:
        row = kinds[first - 1]
        # A row of numbers with a wrong date is data, to be refused rather than skipped.
        numbers = len(usual) > 1 and all(
            "number" in row[place : place + 1] for place in measures[-1:]
        )
        if (_misfits(row, usual) and not numbers) or (
            titles and _count(row, "text") and not numbers
        ):
            break
        first -= 1
    return first


def _heading_of_measures(rows: Sequence[Row], kinds: Sequence[Sequence[Kind]]) -> Heading | None:
    """Two or three rows that give each column a period and a measure, in either order."""
    filled = [number for number, row in enumerate(kinds[:30]) if set(row[1:]) - {"blank"}]
    for size, first in product((2, 3), range(len(filled) - 2)):
        block = filled[first : first + size]
        width = max(len(rows[number]) for number in block)
        worded = [number for number in block if not _count(kinds[number], *_TYPED)]
        if width < 5 or not worded or len(block) < size:
            continue
        texts = [
            [text_of(cell).strip() for cell in rows[n]] + [""] * (width - len(rows[n]))
            for n in block
        ]
        levels = [*map(_filled_across, texts[:-1]), texts[-1]]
        joined = [
            " ".join(filter(None, parts)) if parts[-1] else ""
            for parts in zip(*levels, strict=True)
        ]
        if not any(map(period_and_measure, joined[width // 2 :][:8])):
            continue
        pairs = [period_and_measure(label) for label in joined]
        found = [pair for pair in pairs if pair]
        periods, measures = ({pair[part] for pair in found} for part in (0, 1))
        if (
            len(set(found)) == len(found) >= 0.7 * len(periods) * len(measures)
            and min(len(periods), len(measures)) > 1
        ):
            own = [next(filter(None, parts[::-1]), "") for parts in zip(*texts, strict=True)]
            start = pairs.index(found[0])
            return Heading([*own[:start], *joined[start:]], block[-1], block[-1] + 1)
    return None


def _heading_of_times(rows: Sequence[Row], kinds: Sequence[Sequence[Kind]]) -> Heading | None:
    """A header of dates, years or step numbers, which otherwise looks like a row of data."""
    filled = [number for number, row in enumerate(kinds) if _count(row, "blank") < len(row)]
    headed = False
    for index, number in enumerate(filled[:-1][:40]):
        row, below = rows[number], filled[index + 1]
        places = [place for place, kind in enumerate(kinds[number]) if kind in _TYPED]
        under = [rows[below][place] for place in places if place < len(rows[below])]
        if places and under and all(period_of_year(text_of(cell)) for cell in under):
            years = _filled_across([text_of(cell) for cell in row] + [""] * len(rows[below]))
            labels = [
                f"{year} {text_of(cell)}" if period_of_year(text_of(cell)) else text_of(cell) or own
                for year, cell, own in zip(
                    years, rows[below], [*row, *[""] * len(years)], strict=False
                )
            ]
            return Heading(labels, below, below + 1)
        lower = [kinds[n] for n in filled[index + 1 : index + 30]]
        usual = _usual_kinds(lower)
        typed = [kind for kind in kinds[number] if kind in _TYPED]
        if typed == ["date"] and not index and _count(usual, *_TYPED) == 1 < len(usual) == len(row):
            if places[0] and usual[places[0]] == "number":
                return Heading(list(row), number, number + 1)  # The one step of an update.
        elif len(places) > 1 and 3 * len(places) >= len(usual) and "date" not in usual[:1]:
            above_numbers = all(usual[p] != "date" for p in places if p < len(usual))
            if above_numbers and _are_times(row, places, headed):
                first = _first_data_row(lower, usual) or 0
                notes = [
                    n
                    for n in filled[index + 1 : index + 1 + first]
                    if len(_misfits(kinds[n], usual)) > 1
                ]
                return Heading(list(row), number, (notes or [number])[-1] + 1)
        if len(places) > 2 and len(places) >= len(usual) - _count(usual, "text"):
            return None
        headed |= not places and bool(usual) and _covers(kinds[number], usual)
    return None


def _are_times(row: Row, places: list[int], headed: bool) -> bool:
    """Whether these cells rise or fall as times do. Below a header, that takes more proof."""
    cells = [row[place] for place in places]
    if 2 * sum(kind_of(cell) == "date" for cell in cells) > len(cells):
        return len(set(cells)) > len(cells) / 2
    numbers = np.array([read_number(cell)[0] for cell in cells])
    steps = np.diff(numbers)
    fewest = 5 if headed else 2 if places[0] else 3
    if len(cells) < fewest or not ((steps > 0).all() or (steps < 0).all()):
        return False
    if numerals.are_years(numbers):
        return bool(
            np.abs(steps).min() in (1, 2, 5, 10) and np.mean(steps == np.median(steps)) > 0.5
        )
    if numerals.as_dates(numbers, ""):
        return len(cells) > 3
    corner = text_of(row[0]) if places[0] else "none"
    counted = numbers[0] in (0, 1) and (steps == 1).all() and len(cells) > 2 and not headed
    return bool(counted) and (
        not corner
        or words.names_an_id(corner)
        or words.is_named(corner, words.TIME_NAMES | words.ID_NAMES)
    )
