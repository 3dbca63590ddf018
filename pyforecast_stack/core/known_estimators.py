"""The estimators of other libraries that a saved file may describe, and with which settings.

Any other is saved by name only, like the user's own code.
"""

from __future__ import annotations

import importlib
import inspect
from collections.abc import Mapping
from typing import Any

LIBRARIES = ("sklearn", "lightgbm", "xgboost")

# Modules of estimators that only compute. Those for text are left out, since they can open files.
_SKLEARN = (
    "cluster compose cross_decomposition decomposition dummy ensemble feature_selection "
    "gaussian_process gaussian_process.kernels impute isotonic kernel_approximation kernel_ridge "
    "linear_model model_selection multioutput neighbors neural_network pipeline preprocessing "
    "random_projection svm tree"
)
_MODULES = {f"sklearn.{name}" for name in _SKLEARN.split()}
_BOOSTERS = (
    "lightgbm.sklearn.LGBMRegressor",
    "xgboost.sklearn.XGBRegressor",
    "xgboost.sklearn.XGBRFRegressor",
)
# The boosters pass any keyword on, and some of LightGBM's name files or other machines.
_BOOSTING_KEYWORDS = (
    "alpha bagging_fraction bagging_freq bagging_seed boost_from_average boosting "
    "colsample_bynode data_sample_strategy deterministic drop_rate eta extra_trees fair_c "
    "feature_fraction feature_fraction_bynode force_col_wise force_row_wise huber_slope "
    "interaction_constraints lambda lambda_l1 lambda_l2 linear_lambda linear_tree max_bin "
    "max_delta_step max_drop metric min_data_in_bin min_data_in_leaf min_gain_to_split "
    "min_sum_hessian_in_leaf monotone_constraints nthread num_iterations num_threads path_smooth "
    "poisson_max_delta_step quantile_alpha rate_drop reg_sqrt seed skip_drop "
    "tweedie_variance_power use_missing verbose verbosity zero_as_missing"
)


def objection(path: str, settings: Mapping[str, Any]) -> str | None:
    """Why a file may not describe this estimator, or None if it may."""
    module, _, name = path.rpartition(".")
    # Some estimators are described by the private module that defines them.
    inside = module.partition("._")[0] in _MODULES and not ("__" in module or ".tests" in module)
    known = path in _BOOSTERS or (inside and not name.startswith("_"))
    if not (known and isinstance(kind := find(path), type) and hasattr(kind, "get_params")):
        return f"{path} is not among the estimators that a file may describe"
    if settings.get("memory") is not None:
        return f"with `memory`, a {name} writes and loads pickles"
    makers = [vars(base)["__init__"] for base in kind.__mro__ if "__init__" in vars(base)]
    named = {key for maker in makers for key in inspect.signature(maker).parameters}
    if others := sorted(set(settings) - named - set(_BOOSTING_KEYWORDS.split())):
        return f"the setting {others[0]!r} of {name} is not known to be harmless"
    return None


def find(path: str) -> Any:
    """What `path` names. Ask `objection` first, if the path comes from a file."""
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(module), name, None)
