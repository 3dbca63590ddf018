"""Errors over short, medium and long stretches of the horizon."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.evaluation.cases import to_cases
from pyforecast_stack.evaluation.levels import dataset_for
from pyforecast_stack.evaluation.scores import score

Bands = Sequence[tuple[int, int]] | None


def errors_by_band(
    forecasts: Any,
    df: Any,
    metrics: str | Sequence[str] = ("smape", "mase"),
    *,
    bands: Bands = None,
    statistic: str = "mean",
    freq: Any = None,
    season_length: float | Sequence[float] | None = None,
) -> Any:
    """`evaluate` for each band of the horizon, with a row for each band and metric.

    Parameters
    ----------
    forecasts, df, metrics, statistic, freq, season_length
        As for `evaluate`.
    bands : list of (int, int), optional
        The first and last step of each, counting from 1. By default the horizon's thirds, and
        then all of it.
    """
    dataset = dataset_for(forecasts, df, freq=freq, season_length=season_length)
    cases = to_cases(forecasts, dataset)
    columns: dict[str, list[Any]] = {"band": []}
    for label, band in named_bands(bands, int(cases.steps.max()) + 1).items():
        inside = (band.start <= cases.steps) & (cases.steps < band.stop)
        table = cases.table.assign(y=cases.table["y"].where(inside))
        scores = score(table, dataset, metrics, statistic=statistic)
        columns["band"] += [label] * len(scores)
        for name in scores.columns:
            columns.setdefault(name, []).extend(scores[name])
    return dataset.frame(columns)


def named_bands(bands: Bands, h: int) -> dict[str, slice]:
    """Each band's label, such as ``"1-6"``, with its steps."""
    if bands is None:
        width = -(-h // 3)
        bands = [(first, min(first + width - 1, h)) for first in range(1, h + 1, width)] + [(1, h)]
    if not len(bands) or not all(
        np.shape(band) == (2,)
        and all(isinstance(step, Integral) for step in band)
        and 1 <= band[0] <= band[1] <= h
        for band in bands
    ):
        raise InputError(
            f"`bands=` is {bands!r}. Give pairs of a first and a last step from 1 to {h}, "
            f"such as [(1, {h})]."
        )
    return {f"{first}-{last}": slice(first - 1, last) for first, last in bands}
