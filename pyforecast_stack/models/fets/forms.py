"""The 15 forms of ETS that ``forecast::ets`` considers, and which of them suit a series."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray

COMPONENTS = {"error": ("A", "M"), "trend": ("N", "A", "Ad"), "season": ("N", "A", "M")}
LONGEST_PERIOD = 24

# Additive errors with a multiplicative season have infinite forecast variance.
FORMS = tuple(
    error + trend + season
    for error in COMPONENTS["error"]
    for trend in COMPONENTS["trend"]
    for season in COMPONENTS["season"]
    if (error, season) != ("A", "M")
)

# For each component, the class that each form belongs to.
CLASSES: dict[str, IntArray] = {
    component: np.array([classes.index(form[part]) for form in FORMS])
    for (component, classes), part in zip(
        COMPONENTS.items(), (slice(1), slice(1, -1), slice(-1, None)), strict=True
    )
}


def count_parameters(period: int) -> IntArray:
    """How many smoothing parameters and free initial states each form has."""
    return 2 + np.array([0, 2, 3])[CLASSES["trend"]] + period * (CLASSES["season"] > 0)


def admissible(lengths: IntArray, positive: BoolArray, period: int) -> BoolArray:
    """Which forms ``ets`` can estimate for each series, shaped (series, forms).

    This holds the paper's four checks: a season needs a period, multiplicative errors need
    positive data, and a form needs five more values than it has parameters. ANN always passes.
    """
    allowed = lengths[:, None] > count_parameters(period) + 4
    allowed &= positive[:, None] | (CLASSES["error"] == 0)
    allowed &= (CLASSES["season"] == 0) | (period > 1)
    allowed[:, FORMS.index("ANN")] = True
    return allowed


def form_probabilities(components: Mapping[str, FloatArray], allowed: BoolArray) -> FloatArray:
    """The product of each form's three probabilities, renormalised over the allowed forms."""
    product = allowed.astype(np.float64)
    for component, classes in CLASSES.items():
        # The floor keeps an order among the allowed forms when the classifiers rule all out.
        product *= np.maximum(components[component], 1e-12)[:, classes]
    return product / product.sum(axis=1, keepdims=True)


def multiplicative_rivals(probabilities: FloatArray, chosen: IntArray) -> IntArray:
    """Each series' two most probable forms with a multiplicative season, less those `chosen`.

    A series whose most probable form has no season gets only one. -1 stands for no form.
    """
    among = probabilities * (CLASSES["season"] == COMPONENTS["season"].index("M"))
    rivals = np.argsort(-among, axis=1, kind="stable")[:, :2]
    wanted = np.take_along_axis(among, rivals, axis=1) > 0
    wanted &= (rivals[:, :, None] != chosen[:, None, :]).all(axis=2)
    wanted[:, 1] &= CLASSES["season"][chosen[:, 0]] > 0
    return np.where(wanted, rivals, -1)
