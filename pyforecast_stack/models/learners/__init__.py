"""Regressors by name or by object, and what they learn as plain data."""

from pyforecast_stack.models.learners.freezing import Predictor, freeze, thaw
from pyforecast_stack.models.learners.lightgbm_text import load_lightgbm
from pyforecast_stack.models.learners.named import (
    LEARNERS,
    LINEAR_LEARNERS,
    Learner,
    check_learner,
    make_learner,
)
from pyforecast_stack.models.learners.xgboost_binary import load_xgboost

__all__ = [
    "LEARNERS",
    "LINEAR_LEARNERS",
    "Learner",
    "Predictor",
    "check_learner",
    "freeze",
    "load_lightgbm",
    "load_xgboost",
    "make_learner",
    "thaw",
]
