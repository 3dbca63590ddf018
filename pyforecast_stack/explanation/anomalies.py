"""The odd values of a history, and what the model did with them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, IntArray
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.outliers import ACTIONS, discount
from pyforecast_stack.outliers.result import DISCOUNTED

if TYPE_CHECKING:
    from pyforecast_stack.api.forecaster import Forecaster


def anomalies(forecaster: Forecaster) -> Any:
    """A table of ``unique_id``, ``ds``, ``y``, ``expected`` and ``action``.

    The action is "kept" if none of the models discounts odd values.
    """
    found = discount(forecaster.dataset.panel).anomalies
    actions = np.array(ACTIONS if discounts(forecaster.learned.models) else ["kept"] * len(ACTIONS))
    columns = {"y": found.value, "expected": found.expected}
    columns["action"] = actions.astype(object)[found.action]
    return forecaster.dataset.table(found.series, {"ds": found.position}, columns)


def discounts(models: Any) -> bool:
    """Whether any of these models replaces odd values before it forecasts."""
    return any(getattr(model, "outliers", None) == "discount" for model in models)


def ordinary_values(panel: Panel, indices: IntArray) -> BoolArray:
    """For the values of these series, end to end, whether an effect can be read from them.

    That leaves out gaps, odd values that nothing explains, and the zeros before a launch.
    """
    panel = panel.take(indices)
    found, firsts = discount(panel), panel.offsets[:-1]
    ordinary = ~np.isnan(panel.values)
    ordinary &= np.arange(len(ordinary)) >= np.repeat(firsts + found.starts, panel.lengths)
    odd = found.anomalies
    rows = (firsts - panel.starts)[odd.series] + odd.position
    ordinary[rows[odd.action == DISCOUNTED]] = False
    return ordinary
