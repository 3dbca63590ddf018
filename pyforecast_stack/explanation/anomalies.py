"""The odd values of a history, and what the model did with them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from pyforecast_stack.core.arrays import BoolArray
from pyforecast_stack.core.model import Model
from pyforecast_stack.outliers import ACTIONS, Anomalies, Discounted, discount
from pyforecast_stack.outliers.result import DISCOUNTED

if TYPE_CHECKING:
    from pyforecast_stack.api.forecaster import Forecaster


def anomalies(forecaster: Forecaster) -> Any:
    """A table of ``unique_id``, ``ds``, ``y``, ``expected`` and ``action``.

    The action is "kept" if none of the models discounts odd values.
    """
    found = discount(forecaster.dataset.panel).anomalies
    actions = actions_taken(found, forecaster.learned.models)
    columns = {"y": found.value, "expected": found.expected, "action": actions}
    return forecaster.dataset.table(found.series, {"ds": found.position}, columns)


def actions_taken(found: Anomalies, models: Iterable[Model]) -> Any:
    """What was done with each odd value, in a few words."""
    discounts = any(getattr(model, "outliers", None) == "discount" for model in models)
    return np.array(ACTIONS if discounts else ["kept"] * len(ACTIONS), dtype=object)[found.action]


def ordinary_values(found: Discounted) -> BoolArray:
    """Which of a panel's values an effect can be read from.

    That leaves out gaps, odd values that nothing explains, and the zeros before a launch.
    """
    panel, odd = found.panel, found.anomalies
    firsts, ordinary = panel.offsets[:-1], ~np.isnan(panel.values)
    ordinary &= np.arange(len(ordinary)) >= np.repeat(firsts + found.starts, panel.lengths)
    rows = (firsts - panel.starts)[odd.series] + odd.position
    ordinary[rows[odd.action == DISCOUNTED]] = False
    return ordinary
