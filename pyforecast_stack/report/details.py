"""The components and effects of the report's most important series."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.explanation.components import component_columns
from pyforecast_stack.explanation.effects import effects_table
from pyforecast_stack.explanation.history import histories
from pyforecast_stack.explanation.summary import label_effects, typical_effects
from pyforecast_stack.hierarchy.dataset import Hierarchical
from pyforecast_stack.outliers import Discounted
from pyforecast_stack.report.curves import encode, extent, short
from pyforecast_stack.tables.frames import to_pandas

if TYPE_CHECKING:
    from pyforecast_stack.api.forecaster import Forecaster

#: Series with details, their values, and their charted points. These bound the work, and keep the
#: page's share to under a megabyte.
_MOST_SERIES, _MOST_VALUES, _MOST_POINTS = 200, 200_000, 30_000
_LEAST_SERIES = 3
_MOST_COMPONENTS, _MOST_EFFECTS = 10, 12


@dataclass
class Explained:
    """Works out the details for `pack_series`, and keeps the `effects` for the page's table."""

    forecaster: Forecaster
    discounted: Discounted
    effects: list[dict[str, Any]] = field(default_factory=list)
    #: How many series have details, and how many of those `effects` sums up.
    count: int = 0
    compared: int = 0

    def __call__(self, numbers: IntArray, charted: Sequence[IntArray]) -> dict[int, Any]:
        dataset, h = self.forecaster.dataset, self.forecaster.learned.h
        places = self._choose(numbers, charted)
        places = places[np.argsort(numbers[places])]
        indices = numbers[places]
        fits = list(histories(dataset, indices, h, self.discounted))
        columns = component_columns(self.forecaster, 0, indices, fits)
        table = to_pandas(effects_table(dataset, indices, fits, 95))
        table = table.assign(series=dataset.numbers_of(table["unique_id"].to_numpy()))
        # A sum's regressors are averages, whose effects are not like those of the user's series.
        first = dataset.structure.n_upper if isinstance(dataset, Hierarchical) else 0
        self.count, self.compared = len(indices), int((indices >= first).sum())
        self.effects = _rows(table[table["series"] >= first], typical=self.compared > 1)
        ends = np.cumsum(dataset.panel.lengths[indices] + h)
        found = {}
        for place, index, end in zip(places.tolist(), indices, ends, strict=True):
            own = slice(end - h - dataset.panel.lengths[index], end)
            parts = {name: column[own] for name, column in [*columns.items()][2:]}
            found[place] = {
                "components": _components(parts, charted[place], h),
                "effects": _rows(table[table["series"] == index], typical=False),
            }
        return found

    def _choose(self, numbers: IntArray, charted: Sequence[IntArray]) -> IntArray:
        """In turn, the series that most need a look, and the largest."""
        panel = self.forecaster.dataset.panel
        sizes = np.add.reduceat(np.abs(np.nan_to_num(panel.values)), panel.offsets[:-1])[numbers]
        turns = np.column_stack([np.arange(len(numbers)), np.argsort(-sizes, kind="stable")])
        places = pd.unique(turns.ravel())[:_MOST_SERIES]
        fit = np.cumsum(panel.lengths[numbers[places]]) <= _MOST_VALUES
        fit &= np.cumsum([len(charted[place]) for place in places]) <= _MOST_POINTS
        return places[: max(fit.sum(), _LEAST_SERIES)]


def _components(parts: dict[str, FloatArray], steps: IntArray, h: int) -> list[Any]:
    """[name, total over the horizon, lowest, highest, curve] for those large enough to see."""
    sizes = pd.Series(
        {name: np.nanmax(np.abs(part[steps]), initial=0) for name, part in parts.items()}
    )
    visible = sizes[sizes > 0.001 * sizes.max()].nlargest(_MOST_COMPONENTS).index
    shown = {name: part for name, part in parts.items() if name in visible}
    if len(visible) == _MOST_COMPONENTS < len(parts):
        shown["all others"] = np.sum([part for name, part in parts.items() if name not in shown], 0)
    found = []
    for name, part in shown.items():
        low, high = extent(part[steps])
        total = np.round(part[-h:].sum(), 5 - int(np.log10(sizes.max())))
        found.append([name, short(total + 0.0, 6), low, high, encode(part[steps], low, high)])
    return found


def _rows(table: pd.DataFrame, typical: bool) -> list[dict[str, Any]]:
    """The largest effects in percent: with their interval, or their range over several series."""
    if typical:
        rows: Any = typical_effects(table, "percent")[["label", "median", "low", "high"]].to_numpy()
    else:
        figures = table[["percent", "percent-lo-95", "percent-hi-95"]].to_numpy()
        order = np.lexsort((-np.abs(figures[:, 0]), table["kind"] == "holiday"))
        labels = label_effects(table)
        rows = [(labels[row], *figures[row]) for row in order if np.isfinite(figures[row, 0])]
    return [
        {"label": label[:120], "percent": [short(one, 3) for one in numbers]}
        for label, *numbers in rows[:_MOST_EFFECTS]
    ]
