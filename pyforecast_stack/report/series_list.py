"""The report's list of series, packed so that 10,000 of them with their charts stay small."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyforecast_stack.core.arrays import IntArray
from pyforecast_stack.execution.run import Note
from pyforecast_stack.explanation.seasons import DAY
from pyforecast_stack.explanation.terms import event_kinds
from pyforecast_stack.hierarchy.dataset import Hierarchical
from pyforecast_stack.outliers import Anomalies
from pyforecast_stack.report.attention import Listed, figure, find_reasons, order_of_need
from pyforecast_stack.report.curves import encode, extent, short
from pyforecast_stack.tables.dataset import Dataset
from pyforecast_stack.tables.frames import to_pandas

MOST_SERIES = 10_000
# Each point takes two characters. The notes' texts are shared between series.
_ALL_POINTS = 1_100_000
_MOST_POINTS = 2400
_NOTE_CHARACTERS = 400_000
_ID_CHARACTERS = 600_000
# The series that most need a look come first, so they get the reasons and marks that these allow.
_REASON_CHARACTERS = 200_000
_MOST_MARKS = 10_000

#: Gives the details of some of the listed series, by place, given each one's charted steps.
Details = Callable[[IntArray, Sequence[IntArray]], dict[int, Any]]


def pack_series(
    dataset: Dataset,
    listed: Listed,
    notes: Sequence[Note],
    odd: Anomalies,
    actions: Sequence[str],
    details: Details | None = None,
) -> dict[str, Any]:
    """What the page's script reads: the series in the order in which they need a look.

    `actions` says what was done with each `odd` value. Past `MOST_SERIES`, the largest are kept.
    """
    panel, h = dataset.panel, listed.lines[0].shape[1]
    sizes = np.abs(np.nansum(listed.lines[0], axis=1))
    listed = listed.take(np.argsort(-sizes, kind="stable")[:MOST_SERIES])
    reasons = find_reasons(dataset, listed, odd, actions, notes)
    order = order_of_need(reasons, np.nansum(listed.lines[0], axis=1))
    numbers, origins, lines, errors = listed.take(order)

    points = min(_MOST_POINTS, _ALL_POINTS // len(numbers))
    stride = -(-h * (len(lines) + 2) // points)
    ahead = np.arange(0, h, stride)
    span = min(points - len(ahead) * (len(lines) + 1), max(5 * len(ahead), 48))
    backs = np.minimum(span, origins // stride)
    ends = np.column_stack([origins - backs * stride, origins, origins + ahead[-1]])
    texts = _Texts()
    dates = _dates(dataset, np.repeat(numbers, 3), ends.ravel()).reshape(-1, 3)
    notes_of, marks = _notes_by_series(notes, texts), _Marks(dataset, odd, actions, texts, stride)
    parents, rows, charted, room = _parents(dataset, numbers), [], [], _REASON_CHARACTERS
    for place, (number, origin) in enumerate(zip(numbers, origins, strict=True)):
        steps = np.append(origin - stride * np.arange(backs[place], 0, -1), origin + ahead)
        curves = [panel[number][steps[steps < panel.lengths[number]]]]
        curves += [line[place, ahead] for line in lines]
        low, high = extent(np.concatenate(curves))
        total = np.nansum(lines[0][place])
        before = np.nansum(panel[number][origin - h : origin]) if origin >= h else 0.0
        why = [reason.text for reason in reasons[order[place]]] if room > 0 else []
        room -= sum(map(len, why))
        charted.append(steps)
        rows.append(
            [
                str(dataset.ids[number])[: max(60, _ID_CHARACTERS // len(numbers))],
                short(total, 6),
                short(total / before - 1, 3) if before > 0 else None,
                short(errors[place], 3),
                notes_of.get(number, []),
                [texts.place(label) for label in dates[place]],
                low,
                high,
                int(backs[place]),
                [encode(curve, low, high) for curve in curves],
                [texts.place(text) for text in why],
                marks.anomalies(number, steps),
                marks.events(number, steps),
                *parents[place],
            ]
        )
    return {
        "series": rows,
        "texts": list(texts.places),
        "stride": stride,
        "needy": sum(map(bool, reasons)),
        "calendars": marks.calendars,
        "levels": dataset.structure.level_names if isinstance(dataset, Hierarchical) else [],
        "details": details(numbers, charted) if details else {},
    }


class _Texts:
    def __init__(self) -> None:
        self.places: dict[str, int] = {}
        self.characters = 0

    def place(self, text: str) -> int:
        self.characters += 0 if text in self.places else len(text.encode()) + 3
        return self.places.setdefault(text, len(self.places))


class _Marks:
    """What is marked on the charts, at places that count their points."""

    def __init__(
        self, dataset: Dataset, odd: Anomalies, actions: Sequence[str], texts: _Texts, stride: int
    ) -> None:
        self.dataset, self.odd, self.actions = dataset, odd, actions
        self.texts, self.stride, self.room = texts, stride, _MOST_MARKS
        self.kinds = event_kinds(dataset)
        #: Lists of [first place, last place, name, whether it is the user's]. The first is empty.
        self.calendars: list[list[Any]] = [[]]
        self._known: dict[tuple[int, ...], int] = {}

    def anomalies(self, number: int, steps: IntArray) -> list[Any]:
        """[place, value, text] for each odd value within the charted `steps`."""
        odd, first = self.odd, self.dataset.panel.starts[number] + steps[0]
        found = []
        for row in range(*np.searchsorted(odd.series, [number, number + 1])):
            offset = odd.position[row] - first
            if self.room > 0 and 0 <= offset <= steps[-1] - steps[0]:
                expected = odd.expected[row]
                text = f"{self.dataset.spell(number, odd.position[row])}: {figure(odd.value[row])}"
                text += f", expected {figure(expected)}" if np.isfinite(expected) else ""
                place = self.texts.place(f"{text}; {self.actions[row]}")
                found.append([short(offset / self.stride, 5), short(odd.value[row], 5), place])
                self.room -= 4  # Its text takes as much room as three spans.
        return found

    def events(self, number: int, steps: IntArray) -> int:
        """The place in `calendars` of the holidays and events within the charted `steps`."""
        panel, events = self.dataset.panel, self.dataset.panel.context.events
        if events is None:
            return 0
        first, last = panel.starts[number] + steps[[0, -1]]
        key = (events.groups[number], first, last)
        if key not in self._known and self.room > 0:
            begins, ends = self.dataset.calendar.spans(np.arange(first, last + 1))
            covered = events.cover(np.array([number]), begins, ends).T > 0
            # Nearly every month has a holiday.
            monthly = np.median(ends - begins) > 14 * DAY
            spans = [
                [
                    *((run - [0, 1]) / self.stride).round(1).tolist(),
                    self.texts.place(name),
                    kind == "event",
                ]
                for name, kind, inside in zip(events.names, self.kinds, covered, strict=True)
                if kind == "event" or not monthly
                for run in np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(
                    -1, 2
                )
            ]
            self._known[key] = len(self.calendars)
            self.calendars.append(spans)
            self.room -= len(spans)
        return self._known.get(key, 0)


def _parents(dataset: Dataset, numbers: IntArray) -> list[list[Any]]:
    """For each series of a hierarchy, its level and the places of the sums just above it."""
    if not isinstance(dataset, Hierarchical):
        return [[] for _ in numbers]
    structure = dataset.structure
    levels = range(len(structure.levels))
    below = [structure.below(level) for level in levels]
    above = [[one for one in levels if level in below[one]] for level in levels]
    places = np.full(len(dataset.ids), -1)
    places[numbers] = np.arange(len(numbers))
    sums = places[structure.groups[:, structure.first_members[numbers]]].T
    own = structure.level_of[numbers].tolist()
    return [
        [level, [place for place in row[above[level]].tolist() if place >= 0]]
        for level, row in zip(own, sums, strict=True)
    ]


def _notes_by_series(notes: Sequence[Note], texts: _Texts) -> dict[int, list[int]]:
    found: dict[int, dict[int, None]] = defaultdict(dict)
    for count, note in enumerate(notes):
        roomy = texts.characters + 5 * count < _NOTE_CHARACTERS
        text = f"{note.model}: {note.message}".removeprefix(": ") if roomy else note.kind
        found[note.series][texts.place(text)] = None
    return {series: list(places) for series, places in found.items()}


def _dates(dataset: Dataset, numbers: IntArray, steps: IntArray) -> Any:
    table = to_pandas(dataset.table(numbers, {"ds": dataset.panel.starts[numbers] + steps}, {}))
    labels = pd.Series(table["ds"].to_list()).astype(str)
    return labels.str.replace(r"(\d\d:\d\d):00.*", r"\1", regex=True).to_numpy()
