"""The two layers, for one value ahead.

An origin is the number of values that are known at it.
"""

from __future__ import annotations

from collections import OrderedDict, defaultdict
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.model import Series
from pyforecast_stack.core.parameters import describe
from pyforecast_stack.core.trees import digest
from pyforecast_stack.models.alpha.cuts import Spans
from pyforecast_stack.models.alpha.least_squares import nested_forecasts
from pyforecast_stack.models.alpha.plan import Plan
from pyforecast_stack.models.learners import Learner, make_learner

_MEMORY_BYTES = 2**26
_BYTES_PER_ROW = 300


class _Memory(NamedTuple):
    """The first layer's forecasts by origin, and the data that they came from."""

    observed: FloatArray
    known: FloatArray
    rows: dict[int, FloatArray]

    @property
    def size(self) -> int:
        return self.observed.nbytes + self.known.nbytes + _BYTES_PER_ROW * len(self.rows)


class _Memories:
    """What this process has computed lately.

    The windows of a backtest, and the steps of a recursion, have most of their origins in common.
    A row depends on nothing but the data before its origin, so reusing it changes no forecast.
    """

    def __init__(self) -> None:
        self.kept: OrderedDict[str, _Memory] = OrderedDict()
        self.size = 0

    def take(self, key: str) -> _Memory | None:
        memory = self.kept.pop(key, None)
        self.size -= memory.size if memory else 0
        return memory

    def put(self, key: str, memory: _Memory) -> None:
        self.kept[key] = memory
        self.size += memory.size
        while self.size > _MEMORY_BYTES and len(self.kept) > 1:
            self.take(next(iter(self.kept)))


_memories = _Memories()


def forecast_step(series: Series, plan: Plan, first: Learner, second: Learner) -> float:
    """The forecast of the value `plan.step` steps after the series' last."""
    length = len(series.values)
    # The second layer learns only from forecasts whose actual value is known by now.
    outcomes = length - plan.step_size * np.arange(1, plan.n_origins)
    origins = [length, *(outcomes - plan.step + 1).tolist()]
    rows = first_layer(series, plan, first, origins)
    if not len(outcomes):
        return float(rows.mean())
    actuals, everything = series.values[outcomes[::-1]], ((len(outcomes), 0),)
    return float(_regress(second, rows[:0:-1], actuals, rows[0], everything, series.seed)[0])


def first_layer(series: Series, plan: Plan, learner: Learner, origins: list[int]) -> FloatArray:
    """Each window's forecast from each origin, shaped (origins, windows)."""
    others = [] if series.covariates is None else [series.covariates]
    observed = np.column_stack([series.values, *others])
    known = np.empty((0, 0)) if series.regressors is None else series.regressors.copy()
    lags = (plan.lags, plan.covariate_lags, plan.regressor_lags)
    key = digest(describe(learner), series.seed, plan.step, plan.spans, lags, observed[:8])
    rows = {}
    if memory := _memories.take(key):
        valid = _agreement(memory.observed, observed)
        if known.size or memory.known.size:
            valid = min(valid, _agreement(memory.known, known) - plan.step)
        rows = {origin: row for origin, row in memory.rows.items() if origin <= valid}
    if missing := [origin for origin in origins if origin not in rows]:
        start = max(min(missing) - plan.reach, plan.depth + plan.step - 1)
        inputs = _inputs(series, plan, start, max(missing) + plan.step)
        for origin in missing:
            count = origin - start
            spans = tuple((min(far, count), near) for far, near in plan.spans)
            targets, point = series.values[start:origin], inputs[count + plan.step - 1]
            rows[origin] = _regress(learner, inputs[:count], targets, point, spans, series.seed)
    _memories.put(key, _Memory(observed, known, rows))
    return np.array([rows[origin] for origin in origins])


def _inputs(series: Series, plan: Plan, start: int, stop: int) -> FloatArray:
    """A row for each target from `start` to `stop`: what was known `plan.step` steps before it."""
    parts = []
    for columns, lags in (
        (series.values[:, None], plan.lags),
        (series.covariates, plan.covariate_lags),
        (series.regressors, plan.regressor_lags),
    ):
        if columns is not None and lags:
            past = columns[start - plan.step - lags + 1 : stop - plan.step]
            parts.append(
                sliding_window_view(past, lags, axis=0)[..., ::-1].reshape(stop - start, -1)
            )
    if series.regressors is not None:
        parts.append(series.regressors[start:stop])
    return np.asfortranarray(np.hstack(parts))


def _regress(
    learner: Learner,
    inputs: FloatArray,
    targets: FloatArray,
    point: FloatArray,
    spans: Spans,
    seed: int,
) -> FloatArray:
    """The forecast at `point` of a fit to each span of the rows, which run oldest first."""
    if not (isinstance(learner, str) and learner == "ols"):
        windows = [slice(len(targets) - far, len(targets) - near) for far, near in spans]
        found = []
        for window in windows:
            fitted = make_learner(learner, seed)
            fitted.fit(np.array(inputs[window]), np.array(targets[window]))
            found.append(np.ravel(fitted.predict(np.array([point])))[0])
        return np.array(found, dtype=float)
    chains = defaultdict(set)
    for far, near in spans:
        chains[near].add(far - near)
    forecasts: dict[tuple[int, int], float] = {}
    for near, lengths in chains.items():
        sizes = sorted(lengths)
        found = nested_forecasts(inputs[::-1][near:], targets[::-1][near:], point, sizes)
        forecasts |= {(near + size, near): one for size, one in zip(sizes, found, strict=True)}
    return np.array([forecasts[span] for span in spans])


def _agreement(one: FloatArray, other: FloatArray) -> int:
    """How many leading rows two tables have in common."""
    if one.shape[1] != other.shape[1]:
        return 0
    shared = min(len(one), len(other))
    different = np.flatnonzero(one[:shared] != other[:shared])
    return int(different[0]) // one.shape[1] if len(different) else shared
