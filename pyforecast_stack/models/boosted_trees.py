"""Gradient-boosted trees on the rows that the quantile network learns from."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.trees import State
from pyforecast_stack.models.learners import load_lightgbm
from pyforecast_stack.models.learners.boosting import boost, halved
from pyforecast_stack.models.row_learner import RowLearner, Sampler

if TYPE_CHECKING:
    from pyforecast_stack.execution.run import Run

# Huber's loss is absolute past this many deviations, so it aims at the median.
_HUBER = 0.15
_ROWS_A_LEAF = 1500


@dataclass(frozen=True)
class BoostedTrees(RowLearner):
    """LightGBM on the history, regressors, attributes and calendar, across all series and steps.

    Unlike `LightGBM`, it sees past regressors, attributes, holidays and the other series.

    Parameters
    ----------
    n_trees, leaves : int
    learning_rate : float
    max_rows : int
        The most rows that it trains on.
    max_seconds : float, optional
        Stop adding trees after this long, at the price of repeatability.
    adjust : bool
        Whether it forecasts the series without the regression's effects, or as they are.
    """

    name: ClassVar[str] = "boosted_trees"

    n_trees: int = 200
    leaves: int = 63
    learning_rate: float = 0.2
    max_rows: int = 80_000
    max_seconds: float | None = None

    def check(self) -> None:
        self.check_count("n_trees")
        self.check_count("leaves", least=2)
        self.check_count("max_rows", least=100)
        if not self.learning_rate > 0:
            raise InputError(
                f"BoostedTrees: learning_rate is {self.learning_rate}. Use one above 0."
            )

    def lighter(self) -> BoostedTrees:
        return halved(self)

    def train(self, sampler: Sampler, run: Run) -> State:
        deadline = time.monotonic() + (self.max_seconds or np.inf)
        inputs, targets, _ = sampler.draw(self.max_rows, run.random("boosted trees"))
        parameters = {
            "objective": "huber",
            "alpha": _HUBER,
            "learning_rate": self.learning_rate,
            "num_leaves": min(max(len(targets) // _ROWS_A_LEAF, 7), self.leaves),
            "feature_fraction": 0.3,
            "bagging_fraction": 0.5,
        }
        model = boost(parameters, inputs, targets, self.n_trees, deadline, run)
        return {"trees": model.model_to_string()}

    def apply(self, state: State, inputs: Any, run: Run) -> FloatArray:
        found = load_lightgbm(state["trees"]).predict(inputs, num_threads=run.threads)
        return np.reshape(found, (len(inputs), 1))
