"""FFORMA: weights for each series, from its features."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.model import Table
from pyforecast_stack.core.trees import State
from pyforecast_stack.execution.tuning import Range, tune
from pyforecast_stack.stacking.boosters import BOOSTERS
from pyforecast_stack.stacking.combiner import LOSSES, Candidates, Combiner, Validation
from pyforecast_stack.stacking.ranked import look_up, ranks, series_errors

if TYPE_CHECKING:
    from pyforecast_stack.execution.run import Run

_DEFAULTS = {"learning_rate": 0.2, "depth": 4, "leaf_size": 20, "rows": 0.8, "columns": 0.6}
_RANGES = {
    "learning_rate": Range(0.02, 0.6, log=True),
    "depth": Range(2, 12),
    "leaf_size": Range(3, 100, log=True),
    "rows": Range(0.5, 1.0),
    "columns": Range(0.3, 1.0),
}
_FOLDS = 4
_PATIENCE = 10
_HESSIAN_FLOOR = 1e-3


@dataclass(frozen=True)
class FFORMA(Combiner):
    """Boosted trees map a series' features to softmax weights of the members.

    They minimise the weighted sum of the members' errors. The number of rounds is that of least
    cross-validated loss, with each series kept within one fold. With fewer than eight series
    there is nothing to cross-validate, and the members weigh alike.

    Parameters
    ----------
    booster : {"lightgbm", "xgboost"}
    loss : {"owa", "mase", "smape", "mae", "rmse"}
    feature_set : str
        A set of `extract_features`.
    calendar : bool
        Add the month and week of the year in which the forecasts start, and the time interval.
    error_ranks : bool
        Add the members' ranks by error in the window before, which takes one window more.
    max_rounds : int
    n_trials : int
        Trials of Bayesian tuning of the trees' settings; 0 for none.

    References
    ----------
    Montero-Manso, Athanasopoulos, Hyndman and Talagala (2020), FFORMA: Feature-based forecast
    model averaging.
    """

    name: ClassVar[str] = "fforma"

    booster: str = "lightgbm"
    loss: str = "owa"
    feature_set: str = "fforma"
    calendar: bool = False
    error_ranks: bool = False
    max_rounds: int = 100
    n_trials: int = 0

    @property
    def feature_sets(self) -> tuple[str, ...]:
        return (self.feature_set, "calendar") if self.calendar else (self.feature_set,)

    @property
    def least_windows(self) -> int:
        return 1 + self.error_ranks

    def check(self) -> None:
        self.check_choice("booster", *BOOSTERS)
        self.check_choice("loss", *LOSSES)
        self.check_choice("feature_set", "fforma", "fets", "catch22", "tsfeatures")
        self.check_count("max_rounds")
        self.check_count("n_trials", least=0)

    def learn(self, validation: Validation, run: Run) -> State:
        state: State = {"trees": None, "rounds": 0, "engine": "builtin"}
        features, errors = finite_features(validation), _tamed(validation.errors(self.loss))
        if self.error_ranks:
            state["latest"] = series_errors(validation, self.loss)
            features = np.hstack([features, self._earlier_ranks(validation)])
        series = np.unique(validation.series, return_inverse=True)[1]
        varies = np.ptp(np.nan_to_num(features), axis=0).any()
        if series.max() < 2 * _FOLDS - 1 or errors.shape[1] < 2 or not varies:
            return state
        folds = run.random("fforma").permutation(series.max() + 1)[series] % _FOLDS
        # Threads cost more than they save on a few thousand rows.
        fixed = {"seed": run.seed, "threads": run.threads if len(errors) > 20_000 else 1}
        settings = _DEFAULTS | {"leaf_size": int(np.clip(len(errors) // 10, 2, 20))}
        if self.n_trials:
            settings = tune(
                lambda trial: self._curve(features, errors, folds, trial | fixed).min(),
                _RANGES,
                {**settings, "leaf_size": max(3, settings["leaf_size"])},
                self.n_trials,
                run.seed,
            )
        rounds = int(np.argmin(self._curve(features, errors, folds, settings | fixed)))
        if rounds:
            booster = BOOSTERS[self.booster](features, errors.shape[1], settings | fixed)
            for _ in range(rounds):
                booster.grow(objective(errors))
            state |= {"trees": booster.dump(), "gains": booster.gains()}
        return state | {"rounds": rounds, "settings": settings}

    def weights(self, state: State, candidates: Candidates) -> FloatArray:
        if state["trees"] is None:
            return softmax(np.zeros((len(candidates), len(candidates.members))))
        features = finite_features(candidates)
        if self.error_ranks:
            features = np.hstack([features, _ranks(look_up(state["latest"], candidates.series))])
        return softmax(BOOSTERS[self.booster].scores(state["trees"], features))

    def explain(self, state: State, candidates: Candidates) -> dict[str, Table]:
        names = list(candidates.feature_names)
        names += [f"rank_{member}" for member in candidates.members if self.error_ranks]
        gains = state.get("gains", np.zeros(len(names)))
        order = np.argsort(-gains, kind="stable")
        settings = {"rounds": state["rounds"], **state.get("settings", {})}
        return super().explain(state, candidates) | {
            "importance": {
                "feature": [names[place] for place in order],
                "importance": gains[order] / (gains.sum() or 1.0),
            },
            "settings": {name: [value] for name, value in settings.items()},
        }

    def _curve(
        self, features: FloatArray, errors: FloatArray, folds: IntArray, settings: dict[str, Any]
    ) -> FloatArray:
        """The held-out loss before the first round and after each, until it stops falling."""
        held = [folds == fold for fold in range(_FOLDS)]
        kind = BOOSTERS[self.booster]
        boosters = [kind(features[~rows], errors.shape[1], settings) for rows in held]
        scores, curve = np.zeros_like(errors), [float(errors.mean())]
        while len(curve) <= min(self.max_rounds, int(np.argmin(curve)) + _PATIENCE):
            for rows, booster in zip(held, boosters, strict=True):
                booster.grow(objective(errors[~rows]))
                scores[rows] += booster.latest(features[rows])
            curve.append(float((softmax(scores) * errors).sum(axis=1).mean()))
        return np.array(curve)

    def _earlier_ranks(self, validation: Validation) -> FloatArray:
        earlier_ranks = np.full((len(validation), len(validation.members)), np.nan)
        for place, window in enumerate(np.unique(validation.windows)[:-1]):
            rows = validation.windows == window
            earlier = series_errors(validation, self.loss, skip=place + 1)
            earlier_ranks[rows] = _ranks(look_up(earlier, validation.series[rows]))
        return earlier_ranks


def softmax(scores: FloatArray) -> FloatArray:
    shares = np.exp(scores - scores.max(axis=1, keepdims=True))
    return shares / shares.sum(axis=1, keepdims=True)


def objective(errors: FloatArray) -> Callable[[FloatArray], tuple[FloatArray, FloatArray]]:
    """The gradient of the weighted error, and the paper's stand-in for its Hessian."""

    def derivatives(scores: FloatArray) -> tuple[FloatArray, FloatArray]:
        weights = softmax(scores)
        gradient = weights * (errors - (weights * errors).sum(axis=1, keepdims=True))
        hessian = weights * (errors * (1 - weights) - gradient)
        return gradient, np.maximum(hessian, _HESSIAN_FLOOR)

    return derivatives


def finite_features(candidates: Candidates) -> FloatArray:
    """The features within the range of the single precision that tree learners use."""
    return np.clip(candidates.features, -1e30, 1e30)


def _ranks(errors: FloatArray) -> FloatArray:
    return ranks(errors).astype(np.float64) + 1


def _tamed(errors: FloatArray) -> FloatArray:
    """Errors of about 1, capped so that one exploding forecast does not set every gradient."""
    return np.minimum(errors / (np.median(errors, axis=1).mean() or 1.0), 50.0)
