"""What each regressor, holiday and event goes with in the history, with an interval."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import check_levels
from pyforecast_stack.explanation.baseline import rounded
from pyforecast_stack.explanation.choosing import chosen_series
from pyforecast_stack.explanation.history import History, histories
from pyforecast_stack.explanation.terms import Term
from pyforecast_stack.tables.dataset import Dataset

if TYPE_CHECKING:
    from pyforecast_stack.api.forecaster import Forecaster

CAUTION = (
    "These are associations in the history, not proof of cause: an effect includes whatever else "
    "tended to happen at the same time."
)
CURVED = "The effect is curved, and this is its mean slope."
POINT = "A point of the curve."
#: An optional effect is listed, and a curve is called one, beyond this many standard errors.
_CLEAR = 3.0
#: A curve is listed if it strays from its line by this share of its own deviation.
_BENT = 0.25
#: The quantiles of a regressor at which a curved effect is listed.
_CURVE_AT = (0.05, 0.25, 0.75, 0.95)
_UNKNOWN = np.full(3, np.nan)


class Effect(NamedTuple):
    """One row. `units` and `percent` each hold the estimate and the ends of its interval."""

    term: Term
    value: str
    units: FloatArray
    percent: FloatArray
    steps: int
    note: str = ""


def effects(forecaster: Forecaster, ids: Any = None, level: float = 95) -> Any:
    """A row for each series and each regressor, category, holiday and event in its history.

    These are associations, not proof of cause. They come from a regression of the history on its
    inputs, its seasons and a moving level, and so are the same for every model.

    Returns
    -------
    DataFrame
        ``unique_id``; ``kind``, ``name``, and the ``value`` that is compared with the
        ``baseline``; ``effect`` on one step in the data's units and in ``percent``, each with
        ``-lo-95`` and ``-hi-95``; the ``steps`` that it was seen in; and a ``note``.
    """
    dataset, levels = forecaster.dataset, check_levels(level)
    if len(levels) != 1:
        raise InputError("Effects have one interval. Give one `level=`, such as 95.")
    indices = chosen_series(dataset, ids)
    if dataset.panel.regressors is None and dataset.panel.context.events is None:
        indices = indices[:0]
    return effects_table(dataset, indices, histories(dataset, indices), levels[0])


def effects_table(
    dataset: Dataset, indices: IntArray, fits: Iterable[History], level: float
) -> Any:
    """`effects` of the series `indices`, given their regressions."""
    series, words, numbers = [], [], []
    for index, history in zip(indices, fits, strict=False):
        for row in _effects(history, level):
            series.append(index)
            words.append((row.term.kind, row.term.name, row.value, row.term.baseline, row.note))
            numbers.append([*row.units, *row.percent, row.steps])
    *texts, notes = np.array(words, dtype=object).reshape(-1, 5).T
    *figures, steps = np.array(numbers, dtype=np.float64).reshape(-1, 7).T
    ends = ("", f"-lo-{level:g}", f"-hi-{level:g}")
    names = ["kind", "name", "value", "baseline"]
    names += [scale + end for scale in ("effect", "percent") for end in ends]
    columns = dict(zip(names, [*texts, *figures], strict=True))
    table = dataset.table(
        np.array(series), {}, {**columns, "steps": steps.astype(int), "note": notes}
    )
    if hasattr(table, "attrs"):
        table.attrs["note"] = CAUTION
    return table


def _effects(history: History, level: float) -> Iterator[Effect]:
    reach = stdtrit(history.posterior.freedom, 0.5 + level / 200) * np.array([0, -1, 1])
    seasons = history.seasons_in(slice(len(history.level))).values()
    for term in history.terms:
        steps = int(np.count_nonzero(term.column[history.used]))
        if term.note:
            yield Effect(term, term.value, _UNKNOWN, _UNKNOWN, steps, term.note)
            continue
        # What the series would be without this term, if nothing closed it.
        others = [*seasons, *(part for one, part in history.parts.items() if one is not term)]
        without = history.value(history.level + sum(part.effect for part in others), [])
        if (closed := history.parts[term].closed).any():
            units = np.full(3, -without[closed].mean())
            note = "The series is always zero then."
            yield Effect(term, term.value, units, np.full(3, -100.0), int(closed.sum()), note)
        elif not steps:
            note = "It comes only at steps that are blank, odd or closed."
            if not term.optional:
                yield Effect(term, term.value, _UNKNOWN, _UNKNOWN, 0, note)
        elif term.numbers is not None:
            yield from _slopes(history, term, without, reach)
        else:
            size, error = _contrast(history, term, np.ones(1))
            usual = np.average(without[history.used], weights=np.abs(term.column[history.used]))
            # The lag of a number is in its deviations, which would mean little in a table.
            listed = (
                abs(size) > _CLEAR * error and term.column.min() >= 0 and term.column.max() <= 1
            )
            if listed or not term.optional:
                yield Effect(term, term.value, *_sized(history, size + error * reach, usual), steps)


def _slopes(
    history: History, term: Term, without: FloatArray, reach: FloatArray
) -> Iterator[Effect]:
    """The mean change for each unit of a number; and where that misleads, points of its curve."""
    assert term.numbers is not None
    used = history.used
    numbers, columns = term.numbers[used], term.columns[used]
    centred, steps = term.column[used] - term.column[used].mean(), len(numbers)
    if not np.ptp(numbers):
        note = "It changes only at steps that are blank, odd or closed."
        yield Effect(term, term.value, _UNKNOWN, _UNKNOWN, steps, note)
        return
    line = centred @ columns / (centred @ centred)
    slope, error = _contrast(history, term, line)
    usual = history.value(
        history.level, [*history.seasons_in(slice(len(used))).values(), *history.parts.values()]
    )[used].mean()
    rates = (slope + error * reach) * (usual if history.logs else 1)
    bends = columns - columns.mean(axis=0) - np.outer(centred, line)
    coefficients = history.posterior.coefficients[history.columns[term]]
    bend, doubt = _contrast(history, term, bends.T @ (bends @ coefficients))
    curved = (
        bend > _CLEAR * doubt
        and (bends @ coefficients).std() > _BENT * (columns @ coefficients).std()
    )
    note = CURVED if curved else ""
    yield Effect(term, term.value, rates, _percent(rates, usual), steps, note)
    points = np.unique(rounded(numbers, _CURVE_AT)) if curved else np.empty(0)
    for point in points[points != term.rest]:
        size, error = _contrast(history, term, term.shape(np.array([point]))[0])
        sizes = _sized(history, size + error * reach, without[used].mean())
        yield Effect(term, f"{point:g}", *sizes, steps, POINT)


def _contrast(history: History, term: Term, weights: FloatArray) -> tuple[float, float]:
    """A weighted sum of a term's coefficients, and its standard error."""
    own, posterior = history.columns[term], history.posterior
    variance = weights @ posterior.covariance[own, own] @ weights
    return float(weights @ posterior.coefficients[own]), float(np.sqrt(np.maximum(variance, 0)))


def _sized(history: History, sizes: FloatArray, usual: float) -> tuple[FloatArray, FloatArray]:
    """Sizes on the regression's scale in units and in percent, at steps that are `usual` high."""
    units = usual * np.expm1(np.minimum(sizes, 700)) if history.logs else sizes
    units = np.maximum(units, -usual) if history.never_negative and usual > 0 else units
    return units, _percent(units, usual)


def _percent(units: FloatArray, usual: float) -> FloatArray:
    return 100 * units / usual if usual > 0 else _UNKNOWN
