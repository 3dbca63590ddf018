"""A panel as a LESST model sees it, in training and afterwards."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State
from pyforecast_stack.execution.run import Run
from pyforecast_stack.features.extract import feature_matrix, feature_period
from pyforecast_stack.models.lesst import clusters as clustering
from pyforecast_stack.models.lesst.adjustment import adjust
from pyforecast_stack.models.lesst.examples import Examples, ScaledExamples

if TYPE_CHECKING:
    from pyforecast_stack.models.lesst.model import LESST


class View:
    """The adjusted series and their features. Neither depends on what was learned."""

    def __init__(self, model: LESST, panel: Panel, run: Run) -> None:
        self._model, self._panel, self._run = model, panel, run
        self.adjusted = adjust(panel, feature_period(panel) if model.deseasonalize else 1)

    @cached_property
    def features(self) -> FloatArray:
        panel = self.adjusted.panel if self._model.adjusted_features else self._panel
        return feature_matrix(panel, self._model.feature_set, self._run)

    def examples(self, lags: int, summaries: bool) -> Examples:
        panel = self.adjusted.panel
        return (
            ScaledExamples(panel, lags, summaries) if self._model.scale else Examples(panel, lags)
        )

    def distances(self, clusters: State) -> FloatArray:
        """A row for each series and a column for each cluster."""
        return clustering.distances_to(clusters, self.features)

    def weights(self, clusters: State) -> FloatArray:
        """Laid out as `distances`. Each row sums to one."""
        model, distances = self._model, self.distances(clusters)
        count = distances.shape[1]
        if model.combine == "even":
            return np.full(distances.shape, 1 / count)
        if model.combine == "own":
            return np.eye(count)[distances.argmin(axis=1)]
        if model.weighting == "inverse":
            return clustering.inverse_weights(distances)
        return clustering.exponential_weights(distances, model.decay / clusters["radius"])
