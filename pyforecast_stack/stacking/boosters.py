"""LightGBM and XGBoost behind one small interface: a score for each member, one round at a time."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.models.learners import load_lightgbm, load_xgboost


class Booster(Protocol):
    """Gradients and scores are shaped (rows, members)."""

    def __init__(self, features: FloatArray, members: int, settings: dict[str, Any]) -> None: ...

    def grow(self, objective: Any) -> None:
        """Add a round. `objective` maps the current scores to the gradient and the Hessian."""

    def latest(self, features: FloatArray) -> FloatArray:
        """What the last round added to the scores of these rows."""

    def gains(self) -> FloatArray:
        """The loss that splits on each feature saved."""

    def dump(self) -> bytes:
        """The model in the library's own stable format."""

    @staticmethod
    def scores(dumped: bytes, features: FloatArray) -> FloatArray: ...


class LightGBMBooster:
    def __init__(self, features: FloatArray, members: int, settings: dict[str, Any]) -> None:
        import lightgbm

        parameters = {
            "objective": "none",
            "num_class": members,
            "learning_rate": settings["learning_rate"],
            "max_depth": settings["depth"],
            "num_leaves": 2 ** min(settings["depth"], 7),
            "min_data_in_leaf": settings["leaf_size"],
            "lambda_l2": 1.0,
            "bagging_fraction": settings["rows"],
            "bagging_freq": 1,
            "feature_fraction": settings["columns"],
            "max_bin": 63,
            "min_data_in_bin": 1,
            "feature_pre_filter": False,
            "deterministic": True,
            "force_col_wise": True,
            "seed": settings["seed"],
            "num_threads": settings["threads"],
            "verbosity": -1,
        }
        data = lightgbm.Dataset(features, np.zeros(len(features)), params=parameters)
        self.model, self.members, self.grew = lightgbm.Booster(parameters, data), members, False

    def grow(self, objective: Any) -> None:
        self.grew = not self.model.update(fobj=lambda scores, _: objective(scores))

    def latest(self, features: FloatArray) -> FloatArray:
        if not self.grew:  # A round without a split is dropped.
            return np.zeros((len(features), self.members))
        last = self.model.current_iteration() - 1
        return np.asarray(self.model.predict(features, last, 1, raw_score=True, num_threads=1))

    def gains(self) -> FloatArray:
        return np.asarray(self.model.feature_importance("gain"), dtype=np.float64)

    def dump(self) -> bytes:
        return self.model.model_to_string().encode()

    @staticmethod
    def scores(dumped: bytes, features: FloatArray) -> FloatArray:
        model = load_lightgbm(dumped.decode(errors="replace"))
        return np.asarray(model.predict(features, raw_score=True, num_threads=1))


class XGBoostBooster:
    def __init__(self, features: FloatArray, members: int, settings: dict[str, Any]) -> None:
        import xgboost

        parameters = {
            "objective": "multi:softprob",
            "num_class": members,
            "base_score": 0.5,
            "eta": settings["learning_rate"],
            "max_depth": settings["depth"],
            # It counts a leaf's size in Hessians, which start near 1 / members for each row.
            "min_child_weight": settings["leaf_size"] / members / 2,
            "subsample": settings["rows"],
            "colsample_bytree": settings["columns"],
            "max_bin": 63,
            "seed": settings["seed"],
            "seed_per_iteration": True,
            "nthread": settings["threads"],
        }
        self.data = xgboost.DMatrix(features, np.zeros(len(features)), nthread=1)
        self.model, self.rounds = xgboost.Booster(parameters, [self.data]), 0

    def grow(self, objective: Any) -> None:
        self.model.update(self.data, self.rounds, lambda scores, _: objective(scores))
        self.rounds += 1

    def latest(self, features: FloatArray) -> FloatArray:
        # Each call adds the base score to every member alike, which the softmax ignores.
        last = (self.rounds - 1, self.rounds)
        return self.model.inplace_predict(features, iteration_range=last, predict_type="margin")

    def gains(self) -> FloatArray:
        gains = self.model.get_score(importance_type="total_gain")
        return np.array([gains.get(f"f{place}", 0.0) for place in range(self.data.num_col())])

    def dump(self) -> bytes:
        return bytes(self.model.save_raw("ubj"))

    @staticmethod
    def scores(dumped: bytes, features: FloatArray) -> FloatArray:
        model = load_xgboost(dumped)
        return model.inplace_predict(features, predict_type="margin").astype(np.float64)


BOOSTERS: dict[str, type[Booster]] = {"lightgbm": LightGBMBooster, "xgboost": XGBoostBooster}
