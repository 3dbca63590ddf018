"""Fitted regressors as plain data, and back. Nothing here pickles, or runs code from a file."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pyforecast_stack.core.archives import read_entries
from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.trees import State
from pyforecast_stack.models.learners.forests import Forest, freeze_trees
from pyforecast_stack.models.learners.lightgbm_text import load_lightgbm
from pyforecast_stack.models.learners.xgboost_binary import check_xgboost, load_xgboost

# Harmless parts of scikit-learn's regressors that skops does not trust by itself. Its tree
# structures are left out: compiled code follows their indices without checking them.
_KERNELS = "ConstantKernel DotProduct ExpSineSquared Matern Product RBF RationalQuadratic Sum"
_TRUSTED = [
    "numpy.dtype",
    "sklearn.neural_network._stochastic_optimizers.AdamOptimizer",
    "sklearn.neural_network._stochastic_optimizers.SGDOptimizer",
    "sklearn.gaussian_process.kernels.WhiteKernel",
    *(f"sklearn.gaussian_process.kernels.{name}" for name in _KERNELS.split()),
]
_SVM_KERNELS = ("linear", "poly", "rbf", "sigmoid")
_LINEAR = (
    "ARDRegression BayesianRidge ElasticNet ElasticNetCV HuberRegressor Lars Lasso LassoCV "
    "LassoLars LassoLarsCV LassoLarsIC LinearRegression LinearSVR QuantileRegressor Ridge RidgeCV "
    "SGDRegressor TheilSenRegressor"
)


class Predictor(Protocol):
    """What is left of a regressor once it is fitted."""

    def predict(self, X: Any) -> FloatArray: ...


@dataclass(frozen=True)
class Unsaveable:
    """Holds a regressor in a state, where it can forecast but stops the state being written."""

    estimator: Any
    #: Why it is not plain data, and what to do, for the error that saving gives.
    refusal: str


def freeze(estimator: Any) -> State:
    """A fitted regressor as a state that `thaw` turns into the same predictions.

    The state of a linear model is ``{"kind": "linear", "coef": ..., "intercept": ...}``.
    """
    # By exact class, because a subclass may predict in its own way.
    module, name = type(estimator).__module__, type(estimator).__name__
    library = module.partition(".")[0]
    named = module == f"{__package__}.estimators"
    if named and name == "GradientBoosting":
        return freeze(estimator.booster_)
    if named or (library == "sklearn" and name in _LINEAR.split()):
        coef, intercept = np.array(estimator.coef_), np.array(estimator.intercept_)
        return {"kind": "linear", "coef": coef, "intercept": intercept}
    if (library, name) == ("lightgbm", "LGBMRegressor"):
        return {"kind": "lightgbm", "model": estimator.booster_.model_to_string()}
    if library == "xgboost" and name in ("XGBRegressor", "XGBRFRegressor"):
        model = bytes(estimator.get_booster().save_raw("ubj"))
        try:
            check_xgboost(model)
        except ValueError as error:
            return _live(estimator, str(error))
        rounds = getattr(estimator, "best_iteration", -1) + 1
        return {"kind": "xgboost", "model": model, "rounds": rounds, "missing": estimator.missing}
    if (library, name) == ("sklearn", "Pipeline"):
        before = _archive(estimator[:-1]) if len(estimator) > 1 else None
        return {"kind": "pipeline", "before": before, "last": freeze(estimator[-1])}
    return (library == "sklearn" and freeze_trees(estimator)) or _archive(estimator)


def thaw(state: State) -> Predictor:
    """An object whose ``predict(X)`` is that of the regressor that was frozen."""
    match state["kind"]:
        case "linear":
            coef, intercept = state["coef"], state["intercept"]
            return _Function(lambda X: np.asarray(X, dtype=float) @ coef.T + intercept)
        case "trees":
            return Forest(state)
        case "lightgbm":
            return _thaw_lightgbm(state)
        case "xgboost":
            return _thaw_xgboost(state)
        case "pipeline":
            last = thaw(state["last"])
            if state["before"] is None:
                return last
            before = _restore(state["before"])
            return _Function(lambda X: last.predict(before.transform(X)))
    return _restore(state)


@dataclass(frozen=True)
class _Function:
    function: Callable[[Any], FloatArray]

    def predict(self, X: Any) -> FloatArray:
        return self.function(X)


def _thaw_lightgbm(state: State) -> Predictor:
    booster = load_lightgbm(state["model"])
    return _Function(lambda X: booster.predict(X, num_threads=1))


def _thaw_xgboost(state: State) -> Predictor:
    import xgboost

    booster = load_xgboost(state["model"])

    def predict(X: Any) -> FloatArray:
        rows = xgboost.DMatrix(X, missing=state["missing"], nthread=1)
        return booster.predict(rows, iteration_range=(0, state["rounds"])).astype(float)

    return _Function(predict)


def _archive(estimator: Any) -> State:
    import skops.io

    try:
        data = skops.io.dumps(estimator)
        untrusted = sorted(set(skops.io.get_untrusted_types(data=data)) - set(_TRUSTED))
        if not untrusted:
            return {"kind": "skops", "archive": data}
        cause = f"loading {', '.join(untrusted)} from a file is not safe"
    except Exception as error:  # It walks the user's object, which may raise anything.
        cause = str(error)
    return _live(estimator, cause)


def _live(estimator: Any, cause: str) -> State:
    refusal = (
        f"its regressor {type(estimator).__name__} cannot be written as data ({cause}). "
        "Use a learner by name, or one of scikit-learn's linear models or forests"
    )
    return {"kind": "live", "held": Unsaveable(estimator, refusal)}


def _restore(state: State) -> Any:
    if state["kind"] == "live":
        return state["held"].estimator
    import skops.io

    try:
        with zipfile.ZipFile(io.BytesIO(data := state["archive"])) as archive:
            read_entries(archive, len(data))
        estimator = skops.io.loads(data, trusted=_TRUSTED)
        _check_support_vectors(estimator, set())
    except Exception as error:  # A damaged archive may raise anything too.
        raise InputError(
            f"The saved regressor cannot be loaded: {error} Fit and save the model again."
        ) from None
    return estimator


def _check_support_vectors(part: Any, seen: set[int]) -> None:
    """libsvm reads as many coefficients as there are support vectors, whatever their number."""
    if id(part) in seen:
        return
    seen.add(id(part))
    if hasattr(part, "_impl") and hasattr(part, "support_"):
        count = len(part.support_)
        shapes = (part._dual_coef_.shape, part._intercept_.shape, part._n_support.shape)
        fits = (
            shapes == ((1, count), (1,), (2,)) and not part._sparse and part.kernel in _SVM_KERNELS
        )
        if not (fits and part.support_vectors_.shape == (count, part.shape_fit_[1])):
            raise ValueError("its support vectors do not match their coefficients.")
    inner = getattr(part, "__dict__", part)
    if isinstance(inner, dict | list | tuple):
        for item in inner.values() if isinstance(inner, dict) else inner:
            _check_support_vectors(item, seen)
