"""A series' regressors, holidays and events, as columns of a regression."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.explanation.baseline import Baseline, category_labels
from pyforecast_stack.explanation.seasons import DAY
from pyforecast_stack.tables.dataset import Dataset
from pyforecast_stack.tables.observations import listed

#: A numeric regressor's effect may bend at these quantiles.
_KNOTS = (0.2, 0.4, 0.6, 0.8)
#: A slope is given for each unit of a regressor whose range is within these, as a price's is.
_PLAIN_RANGE = (0.6, 500)
#: Trade moves to the days around a holiday. Each entry is how many days later the holiday comes.
_DAYS_AROUND = {"2 to 7 days before": range(2, 8), "day before": (1,), "day after": (-1,)}
_STEPS_AROUND = {"step before": (1,), "step after": (-1,)}


@dataclass(frozen=True, eq=False)
class Term:
    """One thing that may move a series.

    Attributes
    ----------
    kind
        "regressor", "holiday" or "event".
    value, baseline
        What is compared with what, in words.
    column
        Its size at each step of the history: 0 at the baseline, and 1 where a flag is raised or
        a number is one unit above it.
    numbers, rest, knots
        For a numeric regressor: its values, its baseline, and where its effect may bend.
    optional
        Whether it is taken to have no effect until the data shows one.
    note
        Why its effect cannot be estimated, if so. It then takes no part in the regression.
    """

    kind: str
    name: str
    value: str
    baseline: str
    column: FloatArray
    numbers: FloatArray | None = None
    rest: float = 0.0
    knots: FloatArray = field(default_factory=lambda: np.empty(0))
    optional: bool = False
    note: str = ""

    @property
    def component(self) -> tuple[str, str]:
        """Its kind, and its name if it is a regressor: holidays and events are added up."""
        return self.kind, self.name if self.kind == "regressor" else ""

    def shape(self, numbers: FloatArray) -> FloatArray:
        """A numeric regressor's line, and then its bends, at these values. All are 0 at `rest`."""
        assert self.numbers is not None
        bends = np.maximum(numbers[:, None], self.knots) - np.maximum(self.rest, self.knots)
        return np.column_stack([numbers - self.rest, bends]) / self.numbers.std()

    @property
    def columns(self) -> FloatArray:
        return self.column[:, None] if self.numbers is None else self.shape(self.numbers)


def event_kinds(dataset: Dataset) -> list[str]:
    """For each of `Events.names`, "event" if it is the user's own, and otherwise "holiday"."""
    events, own = dataset.panel.context.events, dataset.inputs.events
    mine = set(own.names if own else ())
    pairs = zip(events.names, events.public, strict=True) if events else ()
    return ["event" if name in mine and not public else "holiday" for name, public in pairs]


def readable_units(panel: Panel) -> FloatArray:
    """For each regressor, 1; or a power of ten that suits one which moves by far less or more."""
    if panel.regressors is None:
        return np.empty(0)
    table, firsts = panel.regressors, panel.offsets[:-1]
    ranges = np.maximum.reduceat(table, firsts) - np.minimum.reduceat(table, firsts)
    usual = np.array([np.median(one[one > 0]) if one.any() else 1 for one in ranges.T])
    plain = (_PLAIN_RANGE[0] <= usual) & (usual <= _PLAIN_RANGE[1])
    return np.where(plain, 1.0, 10 ** np.floor(np.log10(usual / 2)))


def regressor_terms(
    dataset: Dataset, table: FloatArray, baseline: Baseline, units: FloatArray
) -> list[Term]:
    """The terms of one series' regressors, with the slopes of numbers in these `units`."""
    sources = np.array(dataset.inputs.sources(dataset.regressor_names), dtype=object)
    labels, terms = category_labels(dataset.inputs), []
    for place, (name, label) in enumerate(zip(sources, labels, strict=True)):
        numbers, rest = table[:, place], baseline.values[place]
        others = np.unique(numbers[numbers != rest])
        if label is not None:
            usual = labels[int(np.argmax(np.where(sources == name, baseline.values, -1)))]
            if label == usual:
                continue
            term = Term("regressor", name, label, str(usual), numbers)
        elif len(others) == 1:
            term = Term("regressor", name, f"{others[0]:g}", f"{rest:g}", 1.0 * (numbers != rest))
        else:
            unit = units[place]
            per = "per unit" if unit == 1 else f"per {unit:g}"
            term = Term("regressor", name, per, f"{rest:g}", (numbers - rest) / unit)
            knots = np.unique(np.quantile(numbers, _KNOTS, method="lower"))
            inner = knots[(knots > numbers.min()) & (knots < numbers.max())]
            term = replace(term, numbers=numbers, rest=rest, knots=inner)
        if baseline.free[place]:
            before = np.append(0, term.columns[:-1, 0])
            lagged = Term("regressor", name, f"step after {term.value}", term.baseline, before)
            terms += [term, replace(lagged, optional=True)]
        elif leaders := list(dict.fromkeys(sources[baseline.ties[place] != 0])):
            terms.append(replace(term, note=_collinear(leaders)))
        else:
            terms.append(replace(term, note="It never changes in this series' history."))
    return terms


def event_terms(dataset: Dataset, index: int, flags: list[Term]) -> list[Term]:
    """The terms of the holidays and events in one series' history, after these `flags`."""
    panel, events = dataset.panel, dataset.panel.context.events
    if events is None or panel.clock is None:
        return []
    positions = panel.starts[index] + np.arange(panel.lengths[index])
    begins, ends = panel.clock.spans(positions)
    number, step = panel.numbers[index : index + 1], int(np.median(ends - begins))
    dated = dataset.calendar.frequency.unit != "count"
    cover = events.cover(number, begins, ends).astype(np.float64)
    unit, shifts = (DAY, _DAYS_AROUND) if dated and step <= DAY else (step, _STEPS_AROUND)
    around = {
        when: np.max([events.cover(number, begins + k * unit, ends + k * unit) for k in steps], 0)
        for when, steps in (shifts.items() if step <= 7 * DAY else ())
    }
    earlier = {(term.column > 0).tobytes(): term.name for term in flags}
    terms = []
    for event, (name, kind) in enumerate(zip(events.names, event_kinds(dataset), strict=True)):
        if not cover[:, event].any():
            continue
        most, present = cover[:, event].max(), cover[:, event] > 0
        term = Term(kind, name, "during", "", cover[:, event] / most)
        if kind == "holiday" and step > 14 * DAY and _same_every_year(panel, present, positions):
            terms.append(replace(term, note="It falls in the same step every year, as the season."))
        elif (twin := earlier.setdefault(present.tobytes(), name)) != name:
            terms.append(replace(term, note=_collinear([twin])))
        else:
            terms.append(term)
            for when, shifted in around.items():
                column = np.minimum(shifted[:, event] / most, 1) * ~present
                terms += [Term(kind, name, when, "", column, optional=True)] if column.any() else []
    return terms


def _same_every_year(panel: Panel, present: BoolArray, positions: np.ndarray) -> bool:
    assert panel.clock is not None
    months = panel.clock.spans(positions)[0].astype("datetime64[s]").astype("datetime64[M]")
    months = months.astype(np.int64) % 12
    return len(np.unique(months[present])) == 1


def _collinear(names: list[str]) -> str:
    return f"It cannot be told apart from {listed(names)}, whose effect includes it."
