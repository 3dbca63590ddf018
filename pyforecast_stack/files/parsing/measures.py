"""Tables with a column for each period and measure, such as "Jan 2024 Units"."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from pyforecast_stack.core import limits
from pyforecast_stack.files.parsing import asides, words
from pyforecast_stack.files.parsing.labels import fill_down
from pyforecast_stack.files.parsing.spellings import names_a_time
from pyforecast_stack.files.parsing.table import Column, Table


def period_and_measure(name: str) -> tuple[str, str] | None:
    """A header cut in two: the longest time that it starts or ends with, and the rest."""
    if len(name) > 120 or not re.search(r"\d", name) or names_a_time(name):
        return None
    cuts = [(name[: cut.start()], name[cut.end() :]) for cut in re.finditer(r"[\s_/|:.,(-]+", name)]
    pairs = sorted([*cuts, *(cut[::-1] for cut in cuts)], key=lambda pair: -len(pair[0]))
    for period, measure in pairs:
        if re.search(r"[^\W\d]", measure) and names_a_time(period.rstrip(")")):
            return period.rstrip(")"), measure.rstrip(")") if "(" not in measure else measure
    return None


def by_measure(table: Table) -> Table | None:
    """The table with a row for each period and a column for each measure, if it has both."""
    found = {c: pair for c in table.columns if c.named and (pair := period_and_measure(c.name))}
    found = {c: pair for c, pair in found.items() if c.kind != "text"}
    periods = list(dict.fromkeys(period for period, _ in found.values()))
    measures = list(dict.fromkeys(measure for _, measure in found.values()))
    cells = {pair: column for column, pair in found.items()}
    grid = len(periods) * len(measures)
    if len(periods) < 2 or len(measures) < 2 or len(cells) < max(len(found), 0.7 * grid):
        return None
    others = [column for column in table.columns if column not in found]
    totals = [
        column for column in others if words.is_total(column.name) and column.kind == "number"
    ]
    labels = [column for column in others if column not in totals]
    if sum(column.kind == "number" for column in labels) > len(found):
        return None
    limits.check_rows(len(table) * grid)
    if not table.typed:
        labels = [fill_down(column) for column in labels]
    rows = np.flatnonzero(asides.has_number(list(found), len(table)))
    blank = np.full(len(rows), None)
    name = "year" if all(len(period) == 4 for period in periods) else "date"
    columns = [column.take(np.tile(rows, len(periods))) for column in labels]
    columns.append(Column(name, pd.Series(np.repeat(np.array(periods, object), len(rows)))))
    for measure in measures:
        blocks = [
            cells[period, measure].cells.to_numpy(object)[rows]
            if (period, measure) in cells
            else blank
            for period in periods
        ]
        columns.append(Column(measure, pd.Series(np.concatenate(blocks)).infer_objects()))
    table.account.append("a column for each period and measure")
    table.roles.update({column.name: "values at one time" for column in found})
    long = table.take_lines(np.tile(rows, len(periods)))
    return replace(long, columns=columns, measures=True)
