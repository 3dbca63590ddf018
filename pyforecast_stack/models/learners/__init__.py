"""Regressors by name or by object, and what they learn as plain data."""

from pyforecast_stack.models.learners.freezing import Predictor, freeze, thaw
from pyforecast_stack.models.learners.named import (
    LEARNERS,
    LINEAR_LEARNERS,
    Learner,
    check_learner,
    make_learner,
)

__all__ = [
    "LEARNERS",
    "LINEAR_LEARNERS",
    "Learner",
    "Predictor",
    "check_learner",
    "freeze",
    "make_learner",
    "thaw",
]
