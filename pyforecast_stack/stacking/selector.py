"""Choosing one member for each series with a random forest."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.trees import State
from pyforecast_stack.models.learners import freeze, thaw
from pyforecast_stack.stacking.combiner import LOSSES, Candidates, Combiner, Validation
from pyforecast_stack.stacking.fforma import finite_features

if TYPE_CHECKING:
    from pyforecast_stack.execution.run import Run


@dataclass(frozen=True)
class ForestSelector(Combiner):
    """A random forest picks, from a series' features, the member most likely to do best.

    Parameters
    ----------
    loss : {"mase", "smape", "owa", "mae", "rmse"}
    n_trees : int
    """

    name: ClassVar[str] = "selector"

    loss: str = "mase"
    n_trees: int = 200

    @property
    def feature_sets(self) -> tuple[str, ...]:
        return ("fforma", "calendar")

    def check(self) -> None:
        self.check_choice("loss", *LOSSES)
        self.check_count("n_trees")

    def learn(self, validation: Validation, run: Run) -> State:
        from sklearn.ensemble import RandomForestRegressor

        # Squared error on indicators is the Gini criterion, and regressors can be saved as data.
        winners = np.eye(len(validation.members))[validation.errors(self.loss).argmin(axis=1)]
        forest = RandomForestRegressor(
            self.n_trees, max_features="sqrt", min_samples_leaf=3, random_state=run.seed
        )
        forest.fit(np.nan_to_num(finite_features(validation)), winners)
        return {"forest": freeze(forest), "engine": "builtin"}

    def weights(self, state: State, candidates: Candidates) -> FloatArray:
        chances = thaw(state["forest"]).predict(np.nan_to_num(finite_features(candidates)))
        return np.eye(len(candidates.members))[chances.reshape(len(candidates), -1).argmax(axis=1)]
