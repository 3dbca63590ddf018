"""A run's notes as a table, and as the one warning that sums them up."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pyforecast_stack.core.errors import ForecastError, ForecastWarning
from pyforecast_stack.execution.run import Note
from pyforecast_stack.tables.dataset import Dataset

#: Kinds of note that record an ordinary choice, and raise no warning.
_INFORMATION = frozenset(
    {"assumed", "chosen", "engine", "no season", "fitted", "regressors", "season"}
)
_PHRASES = {
    "crash": "fell back after a worker died",
    "fallback": "fell back after a failed fit",
    "gap": "had gaps filled",
    "odd last value": "end on an odd value",
    "r_warning": "drew a warning from R",
    "refit": "had to be fitted again",
    "replaced": "had their history replaced by far less",
    "repair": "needed a setting changed",
    "rescaled": "rescaled for R",
    "screened": "had an exploding member screened out",
    "short": "too short for a validation window",
    "slow": "were fitted by stock R, which is slower",
    "timeout": "fell back at the time limit",
    "unsuitable": "may be badly forecast",
}


def notes_on(dataset: Dataset) -> list[Note]:
    """What reading the table changed or assumed, and the gaps that models will see filled."""
    notes = [
        Note(-1 if series is None else series, "", 0, kind, message)
        for series, kind, message in dataset.notes
    ]
    panel = dataset.panel
    gaps = np.add.reduceat(np.isnan(panel.values), panel.offsets[:-1], dtype=np.int64)
    for series in np.flatnonzero(gaps):
        message = f"Filled {gaps[series]} missing value(s) by interpolation."
        notes.append(Note(int(series), "", 0, "gap", message))
    return notes


def diagnostics_table(notes: Iterable[Note], dataset: Dataset) -> Any:
    """One row for each distinct note, with the cutoff of the fit that it is about."""
    rows = sorted(set(notes), key=lambda note: (note.kind in _INFORMATION, note))
    series = np.array([note.series for note in rows], dtype=np.int64)
    held_out = np.array([note.held_out for note in rows], dtype=np.int64)
    texts = {
        "model": [note.model for note in rows],
        "severity": ["info" if note.kind in _INFORMATION else "warning" for note in rows],
        "kind": [note.kind for note in rows],
        "message": [note.message for note in rows],
    }
    return dataset.table(
        series,
        {"cutoff": dataset.panel.ends[series] - held_out - 1},
        {name: np.array(column, dtype=object) for name, column in texts.items()},
    )


def deserving_warning(notes: Iterable[Note]) -> list[Note]:
    """The distinct notes that are more than information, in order."""
    return sorted({note for note in notes if note.kind not in _INFORMATION})


def summarise(notes: Iterable[Note], dataset: Dataset) -> list[str]:
    """A line for each kind of event that deserves a warning, with its first case."""
    by_kind = defaultdict(list)
    for note in deserving_warning(notes):
        by_kind[note.kind].append(note)
    lines = []
    for kind, (first, *others) in by_kind.items():
        count = len({note.series for note in (first, *others)} - {-1})
        place = [first.model] if first.model else []
        place += [f"series '{dataset.ids[first.series]}'"] if first.series >= 0 else []
        case = f"{', '.join(place)}: {first.message}" if place else first.message
        lead = f"{count} series {_PHRASES.get(kind, f'with a note ({kind})')}. For one, "
        lines.append(lead + case if count > 1 else case)
    return lines


def warn_about(
    notes: list[Note], dataset: Dataset, warned: Iterable[Note] = (), stacklevel: int = 3
) -> None:
    """Raise one warning if a note that is not among `warned` deserves it, with all attached."""
    if lines := summarise(set(notes) - set(warned), dataset):
        message = "\n".join([*lines, "Every event is a row of fit(...).diagnostics."])
        warning = ForecastWarning(message, diagnostics_table(notes, dataset))
        warnings.warn(warning, stacklevel=stacklevel)


@contextmanager
def naming_series(dataset: Dataset) -> Iterator[None]:
    """Give an error from below, which knows a series only by its number, that series' id."""
    try:
        yield
    except ForecastError as error:
        if error.series is None:
            raise
        raise type(error)(f"Series '{dataset.ids[error.series]}': {error}") from None
