"""Fresh, seeded and quiet regressors."""

from __future__ import annotations

from typing import Any, TypeAlias

from pyforecast_stack.core.errors import InputError

#: These also take a matrix of targets, and fit each of its columns on its own.
LINEAR_LEARNERS = ("ols", "huber", "lasso")
LEARNERS = (*LINEAR_LEARNERS, "gradient_boosting", "xgboost", "lightgbm", "random_forest")

#: One of `LEARNERS`, or an object with scikit-learn's ``fit(X, y)`` and ``predict(X)``.
Learner: TypeAlias = Any


def check_learner(learner: Learner) -> None:
    """Raise InputError unless `learner` is a known name or a scikit-learn-style regressor."""
    if isinstance(learner, type):
        name = learner.__name__
        raise InputError(f"The learner {name} is a class. Pass an instance of it: {name}().")
    if isinstance(learner, str):
        known = learner in LEARNERS
    else:
        known = all(callable(getattr(learner, method, None)) for method in ("fit", "predict"))
    if not known:
        raise InputError(
            f"The learner {learner!r} is not known. Use one of {', '.join(map(repr, LEARNERS))}, "
            "or a regressor with scikit-learn's fit(X, y) and predict(X)."
        )
    if hasattr(learner, "predict_proba") or type(learner).__name__.endswith("Classifier"):
        raise InputError(f"The learner {type(learner).__name__} is a classifier. Use a regressor.")


def make_learner(learner: Learner, seed: int, threads: int = 1) -> Any:
    """An unfitted estimator. One that is named is quiet, and set up to give repeatable fits.

    An object is copied with all its settings; `seed` and `threads` fill in only an unset
    ``random_state`` and ``n_jobs``.
    """
    check_learner(learner)
    if isinstance(learner, str):
        return _by_name(learner, seed, threads)
    from sklearn.base import clone

    estimator = clone(learner, safe=False)
    if hasattr(estimator, "get_params") and hasattr(estimator, "set_params"):
        defaults = {"random_state": seed, "n_jobs": threads}
        unset = [name for name, value in estimator.get_params().items() if value is None]
        # A step of a pipeline has its settings under "step__name".
        settings = {name: defaults.get(name.rpartition("__")[2]) for name in unset}
        estimator.set_params(**{name: new for name, new in settings.items() if new is not None})
    return estimator


def _by_name(name: str, seed: int, threads: int) -> Any:
    if name == "xgboost":
        from xgboost import XGBRegressor

        return XGBRegressor(random_state=seed, n_jobs=threads, verbosity=0)
    if name == "lightgbm":
        from lightgbm import LGBMRegressor

        # Left to itself it times both layouts and takes the faster, which changes the sums.
        return LGBMRegressor(
            random_state=seed, n_jobs=threads, verbose=-1, deterministic=True, force_col_wise=True
        )
    if name == "random_forest":
        from sklearn.ensemble import RandomForestRegressor

        return RandomForestRegressor(random_state=seed, n_jobs=threads)
    from pyforecast_stack.models.learners import estimators

    if name == "gradient_boosting":
        return estimators.GradientBoosting(seed, threads)
    return {"ols": estimators.OLS, "huber": estimators.Huber, "lasso": estimators.Lasso}[name]()
