"""The user's bounds as numbers for each series, checked against its history."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.hierarchy.dataset import Hierarchical
from pyforecast_stack.stacking.predictive import Limits, Wanted
from pyforecast_stack.tables.dataset import Dataset


def limits_of(dataset: Dataset, wanted: Wanted) -> Limits | None:
    """Each series' bounds, or None if none were given. A blank in a column is no bound."""
    if wanted.bounds is None:
        return None
    if isinstance(dataset, Hierarchical):
        low, high = _limits(dataset.bottom, wanted.bounds)
        free = np.full(dataset.structure.n_upper, np.inf)  # Reconciling sums the bounds upward.
        return np.append(-free, low), np.append(free, high)
    return _limits(dataset, wanted.bounds)


def _limits(dataset: Dataset, bounds: Sequence[float | str | None]) -> Limits:
    panel, found = dataset.panel, []
    for bound, sign in zip(bounds, (-1, 1), strict=True):
        if isinstance(bound, str) and bound not in dataset.attributes:
            raise InputError(
                f"`bounds=` names the column {bound!r}, which the model was fitted without. "
                "Give a number, or fit it again with these bounds."
            )
        given = dataset.numeric_attribute(bound) if isinstance(bound, str) else bound
        limits = np.full(len(panel), np.nan if given is None else given)
        limits = np.where(np.isnan(limits), sign * np.inf, limits)
        beyond = sign * panel.values > np.repeat(sign * limits, panel.lengths)
        if beyond.any():
            row = int(beyond.argmax())
            series = int(np.searchsorted(panel.offsets, row, side="right")) - 1
            date = dataset.spell(series, panel.positions[row])
            raise InputError(
                f"Series '{dataset.ids[series]}' has {panel.values[row]:.15g} at {date}, which is "
                f"{'above' if sign > 0 else 'below'} its bound of {limits[series]:.15g}. "
                "Widen `bounds=`, or correct the value."
            )
        found.append(limits)
    return found[0], found[1]
