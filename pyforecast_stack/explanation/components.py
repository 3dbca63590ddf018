"""The history and the forecast as sums of a trend, seasons, holidays, events and regressors."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import solveh_banded

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.explanation.choosing import chosen_model, chosen_series
from pyforecast_stack.explanation.counterfactuals import Component, contributions
from pyforecast_stack.explanation.history import History, histories
from pyforecast_stack.explanation.terms import event_kinds
from pyforecast_stack.tables.dataset import Dataset

if TYPE_CHECKING:
    from pyforecast_stack.api.forecaster import Forecaster

#: A model's seasons are taken to be the history's times a factor, which is at most this.
_MOST_SEASON = 2.0
#: A season that moves by less than this share of the noise over the horizon keeps its size.
_DOUBT = 0.25


def components(forecaster: Forecaster, ids: Any = None, model: str | None = None) -> Any:
    """A row for each step of the history and of the horizon, with columns that add up.

    Returns
    -------
    DataFrame
        ``unique_id``, ``ds``, the actual ``y`` and the model's forecast; then ``trend``, each
        season, ``holidays``, ``events``, each regressor and ``remainder``. These add up to ``y``
        over the history, and to the forecast over the horizon.
    """
    dataset, h = forecaster.dataset, forecaster.learned.h
    place, indices = chosen_model(forecaster.learned.models, model), chosen_series(dataset, ids)
    columns = component_columns(forecaster, place, indices, histories(dataset, indices, h))
    lengths = dataset.panel.lengths[indices] + h
    series = np.repeat(indices, lengths)
    steps = np.arange(len(series)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    return dataset.table(series, {"ds": dataset.panel.starts[series] + steps}, columns)


def component_columns(
    forecaster: Forecaster, place: int, indices: IntArray, fits: Iterable[History]
) -> dict[str, FloatArray]:
    """The columns of `components` for the series `indices`, given their regressions."""
    dataset, learned = forecaster.dataset, forecaster.learned
    label, panel, h = learned.models[place].label, dataset.panel, learned.h
    predictive = forecaster.predictives(learned.wanted)[place]
    forecasts = own = predictive.point(learned.wanted.point)[indices]
    if base := getattr(predictive, "base", None):
        own = base.point(learned.wanted.point)[indices]
    inputs = _inputs(dataset)
    ahead = contributions(forecaster, place, indices, inputs)
    edges = np.append(0, np.cumsum(panel.lengths[indices] + h))
    found: dict[str | Component, FloatArray] = defaultdict(lambda: np.zeros(edges[-1]))
    actual, forecast = np.full((2, edges[-1]), np.nan)
    for row, (index, history) in enumerate(zip(indices, fits, strict=False)):
        past, future = (
            slice(edges[row], edges[row + 1] - h),
            slice(edges[row + 1] - h, edges[row + 1]),
        )
        actual[past], forecast[future] = panel[index], forecasts[row]
        for key, part in _over_history(history).items():
            found[key][past] = part
        added = {key: part[row] for key, part in ahead.items()}
        bare = own[row] - sum(added.values())
        for name, part in _over_horizon(history, bare, max(panel.periods)).items():
            found[name][future] = part
        for key, part in added.items():
            found[key][future] = part
        if base:
            found["reconciliation"][future] = forecasts[row] - own[row]
    remainder = np.where(np.isnan(forecast), actual, forecast) - sum(found.values())
    columns = {"y": actual, label: forecast}
    reconciliation = {"reconciliation": found.pop("reconciliation")} if base else {}
    columns |= {
        key: part
        for key, part in found.items()
        if isinstance(key, str) and (key == "trend" or part.any())
    }
    for kind, name in inputs:
        taken = name in (*columns, "unique_id", "ds", *reconciliation, "remainder")
        columns[f"{name} (regressor)" if taken else name or f"{kind}s"] = found[kind, name] + 0.0
    return {**columns, **reconciliation, "remainder": remainder}


def _inputs(dataset: Dataset) -> list[Component]:
    kinds = set(event_kinds(dataset))
    events = [(kind, "") for kind in ("holiday", "event") if kind in kinds]
    return [*events, *(("regressor", name) for name in dataset.regressor_names)]


def _over_history(history: History) -> dict[str | Component, FloatArray]:
    level, seasons = history.level, history.seasons_in(slice(len(history.level)))
    inputs = defaultdict(list)
    for term, part in history.parts.items():
        inputs[term.component].append(part)
    found: dict[Any, FloatArray] = {"trend": history.value(level, [])}
    found |= history.added(level, [], {name: [part] for name, part in seasons.items()})
    return found | history.added(level, [*seasons.values()], inputs)


def _over_horizon(history: History, bare: FloatArray, period: float) -> dict[str, FloatArray]:
    """The trend and the seasons of a forecast that is `bare` of holidays, events and regressors.

    Each season has the shape that it had in the history. Its size is the forecast's own, as far as
    the horizon is long enough to show that, so a flat forecast has no season.
    """
    h, last = len(bare), history.level[-1]
    seasons = {name: [part] for name, part in history.seasons_in(slice(-h, None)).items()}
    noise = history.posterior.noise * (np.exp(last) if history.logs else 1)
    level = np.full(h, last)
    # A season that multiplies grows with the trend, which the first round finds.
    for _ in range(2):
        found = _resized(history.added(level, [], seasons), bare, max(period, h), noise)
        rest = bare - sum(found.values())
        trend = _smooth_trend(rest[:, None], period)[:, 0]
        level = np.log(np.maximum(trend, np.exp(last - 20))) if history.logs else trend
    # Where the horizon holds a cycle twice, it shows how the model's shape differs.
    rest = rest - trend
    for name, places in history.places.items():
        counts = np.bincount(places[-h:])
        if (
            name.startswith("season")
            and counts[counts > 0].min() >= 2
            and np.isin(places, places[-h:]).all()
        ):
            shift = np.bincount(places[-h:], rest)[places[-h:]] / counts[places[-h:]]
            found[name], rest = found[name] + shift, rest - shift
    return {"trend": trend, **found}


def _resized(
    seasons: dict[str, FloatArray], bare: FloatArray, period: float, noise: float
) -> dict[str, FloatArray]:
    """Seasons scaled to fit a forecast, by a ridge regression that leans to leaving them be."""
    if not seasons:
        return seasons
    shapes = np.column_stack([*seasons.values()])
    rough = np.column_stack([shapes, bare])
    rough -= _smooth_trend(rough, period)
    products = rough.T @ rough
    penalty = min((_DOUBT * noise) ** 2, products[-1, -1]) + 1e-9 * (shapes**2).sum() + 1e-300
    gram = products[:-1, :-1] + penalty * np.eye(len(seasons))
    sizes = np.linalg.solve(gram, products[:-1, -1] + penalty)
    return dict(zip(seasons, (shapes * np.clip(sizes, 0, _MOST_SEASON)).T, strict=True))


def _smooth_trend(table: FloatArray, period: float) -> FloatArray:
    """The Hodrick-Prescott trend of each column, which lets through cycles of over two periods."""
    count = len(table)
    if count < 3 or period < 2:
        return table.copy()
    penalty = min((period / np.pi) ** 4, 1e9)
    bands = np.zeros((3, count))
    for band, products in enumerate(([1, 4, 1], [-2, -2], [1])):
        bands[band, : count - band] = penalty * np.convolve(np.ones(count - 2), products)
    bands[0] += 1
    return solveh_banded(bands, table, lower=True)
