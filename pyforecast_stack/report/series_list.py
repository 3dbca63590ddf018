"""The report's list of series, packed so that 10,000 of them with their charts stay small."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.execution.run import Note
from pyforecast_stack.tables.dataset import Dataset
from pyforecast_stack.tables.frames import to_pandas

MOST_SERIES = 10_000
# Each point takes two characters. The notes' texts are shared between series.
_ALL_POINTS = 1_200_000
_MOST_POINTS = 2400
_NOTE_CHARACTERS = 400_000
_ID_CHARACTERS = 600_000
_DIGITS = np.frombuffer(
    b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/", np.uint8
)
_MISSING = 4095


def pack_series(
    dataset: Dataset,
    numbers: IntArray,
    origins: IntArray,
    lines: Sequence[FloatArray],
    errors: FloatArray,
    notes: Sequence[Note],
) -> dict[str, Any]:
    """What the page's script reads.

    `origins` counts each series' values before its forecasts, and `lines` are the forecasts and
    perhaps their bounds, each shaped (series, h). Past `MOST_SERIES`, the largest are kept.
    """
    panel, h = dataset.panel, lines[0].shape[1]
    totals = np.nansum(lines[0], axis=1)
    shown = np.sort(np.argsort(-np.abs(totals), kind="stable")[:MOST_SERIES])
    points = min(_MOST_POINTS, _ALL_POINTS // len(shown))
    stride = -(-h * (len(lines) + 2) // points)
    ahead = np.arange(0, h, stride)
    span = min(points - len(ahead) * (len(lines) + 1), max(5 * len(ahead), 48))
    backs = np.minimum(span, origins // stride)
    ends = np.column_stack([origins - backs * stride, origins, origins + ahead[-1]])[shown]
    texts = _Texts()
    dates = _dates(dataset, np.repeat(numbers[shown], 3), ends.ravel()).reshape(-1, 3)
    notes_of = _notes_by_series(notes, texts)
    rows = []
    for place, labels in zip(shown, dates, strict=True):
        number, origin = numbers[place], origins[place]
        steps = np.append(origin - stride * np.arange(backs[place], 0, -1), origin + ahead)
        curves = [panel[number][steps[steps < panel.lengths[number]]]]
        curves += [line[place, ahead] for line in lines]
        low, high = _extent(np.concatenate(curves))
        before = np.nansum(panel[number][origin - h : origin]) if origin >= h else 0.0
        rows.append(
            [
                str(dataset.ids[number])[: max(60, _ID_CHARACTERS // len(shown))],
                _short(totals[place], 6),
                _short(totals[place] / before - 1, 3) if before > 0 else None,
                _short(errors[place], 3),
                notes_of.get(number, []),
                [texts.place(label) for label in labels],
                low,
                high,
                int(backs[place]),
                [_encode(curve, low, high) for curve in curves],
            ]
        )
    return {"series": rows, "texts": list(texts.places), "stride": stride}


class _Texts:
    def __init__(self) -> None:
        self.places: dict[str, int] = {}
        self.characters = 0

    def place(self, text: str) -> int:
        self.characters += 0 if text in self.places else len(text.encode()) + 3
        return self.places.setdefault(text, len(self.places))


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


def _extent(values: FloatArray) -> tuple[float, float]:
    """The range, rounded to as few digits as keep it within a part in 10,000."""
    finite = values[np.isfinite(values)]
    low, high = float(finite.min()), float(finite.max())
    if low == high:
        low, high = low - (abs(low) / 10 or 1), high + (abs(high) / 10 or 1)
    digits = 4 - int(np.floor(np.log10(high - low)))
    return round(low, digits), round(high, digits)


def _short(value: float, digits: int) -> float | None:
    return float(f"{value:.{digits}g}") if np.isfinite(value) else None


def _encode(values: FloatArray, low: float, high: float) -> str:
    scaled = np.clip((values - low) / (high - low), 0, 1) * (_MISSING - 1)
    codes = np.where(np.isfinite(values), scaled.round(), _MISSING).astype(int)
    return _DIGITS[np.column_stack([codes // 64, codes % 64])].tobytes().decode()
