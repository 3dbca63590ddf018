"""What a stack does with the odd values of a panel, beside hiding them from its members."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.windows import Window

if TYPE_CHECKING:
    from pyforecast_stack.execution.run import Run
    from pyforecast_stack.outliers.result import Discounted

_found: WeakKeyDictionary[Panel, Discounted] = WeakKeyDictionary()


def discounted(panel: Panel, run: Run | None = None) -> Discounted:
    """`outliers.discount`, done once for each panel."""
    from pyforecast_stack.outliers import discount

    if panel not in _found and panel.past is not panel:
        found = discounted(panel.past, run)
        _found[panel] = replace(found, panel=replace(panel, values=found.panel.values))
    elif panel not in _found:
        # Of a copy, since a result that held the panel itself would keep both alive.
        _found[panel] = discount(replace(panel), run)
    return _found[panel]


def without_odd_actuals(window: Window, panel: Panel) -> Window:
    """With gaps for the values that the whole panel shows to be odd, unless a row has no other."""
    indices, history, actuals = window
    firsts = panel.offsets[indices] + history.ends - panel.starts[indices]
    rows = firsts[:, None] + np.arange(actuals.shape[1])
    kept = discounted(panel).panel.values[rows] == actuals
    return window._replace(actuals=np.where(kept | ~kept.any(axis=1)[:, None], actuals, np.nan))


def report_odd_values(panel: Panel, run: Run) -> None:
    """Warn of each series that ends on odd values, and count the others that were discounted."""
    from pyforecast_stack.outliers.result import DISCOUNTED

    if panel.held_out:
        return
    found = discounted(panel, run)
    odd = found.anomalies
    last = np.flatnonzero(odd.last)
    for row in last[np.diff(odd.series[last], append=-1) != 0]:
        series, chance = int(odd.series[row]), found.new_level[odd.series[row]]
        reading = "the start of a new level" if chance > 0.5 else "an error"
        message = (
            f"Its value of {odd.value[row]:.6g} {_when(panel, odd.position[row])} is far from the "
            f"{odd.expected[row]:.4g} that was expected. It was taken for {reading}, and the "
            'intervals allow for the other reading. Check it, or pass `outliers="keep"`.'
        )
        run.note("", panel, series, "odd last value", message)
    if count := int(np.sum((odd.action == DISCOUNTED) & ~odd.last)):
        message = f"Discounted {count:,} odd value(s), which fit(...).anomalies lists."
        run.note("", panel, None, "chosen", message)


def _when(panel: Panel, position: int) -> str:
    times = panel.clock.wall_times(np.array([position])) if panel.clock else None
    if times is None:
        return f"at step {position}"
    return f"on {times[0]}".removesuffix("T00:00:00").replace("T", " at ")
