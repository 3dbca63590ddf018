"""LESST's two layers: a pooled direct model for each cluster, and a global one over them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.errors import FitError
from pyforecast_stack.core.trees import State
from pyforecast_stack.models.learners import freeze, thaw
from pyforecast_stack.models.lesst.examples import Examples, Origins, Rows, latest_origins

#: No training table holds more numbers than this, which is 200 MB.
MOST_VALUES = 25_000_000
# A cluster with fewer rows than this for each lag borrows series from its neighbours.
_ROWS_PER_LAG = 100
_VALUES_IN_A_BLOCK = 4_000_000


@dataclass(frozen=True, eq=False)
class LocalTrainer:
    """Fits the clusters' models. `new_learner` gives an unfitted regressor."""

    examples: Examples
    distances: FloatArray
    h: int
    new_learner: Callable[[], Any]
    all_steps_at_once: bool
    max_rows: int

    def fit(self, held_out: int) -> list[State]:
        """A model for each cluster, which has not seen the last `held_out` values of a series."""
        counts = self.examples.counts(self.h, held_out)
        lasts = self.examples.panel.lengths - held_out - self.h
        most = min(self.max_rows, MOST_VALUES // (self.examples.lags + self.h))
        own = self.distances.argmin(axis=1)
        models = []
        for cluster in range(self.distances.shape[1]):
            members = own == cluster
            borrowed = self._borrow(
                cluster, np.flatnonzero(~members), counts, counts[members].sum()
            )
            series = np.concatenate([np.flatnonzero(members), borrowed])
            origins = latest_origins(series, counts[series], lasts[series], most)
            # Lags that few rows reach are mostly padding, and their coefficients would be wild.
            lags = int(np.clip(np.median(origins.known) - 1, 1, self.examples.lags))
            found = {"rows": len(origins.series), "borrowed": len(borrowed), "lags": lags}
            models.append(found | {"steps": self._fit_steps(origins, lags)})
        return models

    def _borrow(self, cluster: int, others: IntArray, counts: IntArray, rows: int) -> IntArray:
        """The nearest series of other clusters that a small cluster needs to have enough rows."""
        lacking = min(_ROWS_PER_LAG * (self.examples.lags + 1), self.max_rows) - rows
        others = others[counts[others] > 0]
        others = others[np.argsort(self.distances[others, cluster], kind="stable")]
        return others[np.cumsum(counts[others]) - counts[others] < lacking]

    def _fit_steps(self, origins: Origins, lags: int) -> list[State]:
        rows = self.examples.rows(origins)
        inputs, targets = rows.inputs(lags), self.examples.targets(origins, rows, self.h)
        wanted = [targets] if self.all_steps_at_once else targets.T
        return [fit_frozen(self.new_learner(), inputs, target) for target in wanted]


def fit_frozen(estimator: Any, inputs: FloatArray, target: FloatArray) -> State:
    """What a regressor learns from a table, as plain data."""
    try:
        estimator.fit(inputs, target)
    except Exception as error:  # It may be the user's own, and raise anything.
        name = type(estimator).__name__
        raise FitError(f"{name} could not be fitted to {len(inputs)} rows: {error}") from error
    return freeze(estimator)


def weighted_forecasts(
    models: list[State], examples: Examples, origins: Origins, weights: FloatArray, h: int
) -> Iterator[tuple[Origins, Rows, FloatArray]]:
    """Each cluster's forecast times its weight, shaped (origins, h, clusters), block by block."""
    predictors = [[thaw(step) for step in model["steps"]] for model in models]
    size = max(1, _VALUES_IN_A_BLOCK // (h * len(models) + examples.lags))
    for start in range(0, len(origins.series), size):
        block = origins.take(slice(start, start + size))
        rows = examples.rows(block)
        weighted = np.empty((len(block.series), h, len(models)))
        for cluster, steps in enumerate(predictors):
            inputs = rows.inputs(models[cluster]["lags"])
            forecasts = np.column_stack([step.predict(inputs) for step in steps])
            weighted[:, :, cluster] = forecasts[:, :h] * weights[block.series, cluster, None]
        yield block, rows, weighted


def global_table(
    models: list[State], examples: Examples, origins: Origins, weights: FloatArray, h: int
) -> tuple[FloatArray, FloatArray]:
    """The global model's inputs and target, with a row for each origin and step."""
    inputs = np.empty((len(origins.series), h, len(models)))
    targets, start = np.empty(inputs.shape[:2]), 0
    for block, rows, weighted in weighted_forecasts(models, examples, origins, weights, h):
        filled = slice(start, start := start + len(weighted))
        inputs[filled], targets[filled] = weighted, examples.targets(block, rows, h)
    return inputs.reshape(-1, len(models)), targets.ravel()
