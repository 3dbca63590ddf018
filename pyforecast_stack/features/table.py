"""Features of the user's table."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from pyforecast_stack.core.errors import ForecastWarning
from pyforecast_stack.execution.run import Run
from pyforecast_stack.features.extract import feature_matrix, feature_names
from pyforecast_stack.intake import to_dataset
from pyforecast_stack.tables.dataset import Dataset


def extract_features(
    df: Any,
    feature_set: str = "fforma",
    *,
    engine: str = "builtin",
    freq: Any = None,
    season_length: float | Sequence[float] | None = None,
    n_jobs: int | None = None,
    executor: str = "local",
    cache: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Any:
    """Describe each series by a fixed set of features.

    Parameters
    ----------
    df : DataFrame, Series or array
        As for `forecast`.
    feature_set : {"fforma", "fets", "catch22", "tsfeatures"}
        FFORMA's 42; fETS's 59; the 22 of catch22; or FFORMA's less the five smoothing
        parameters, which take most of its time.
    engine : {"builtin", "r"}
        Compiled code that needs no R, or R's ``tsfeatures``. catch22 is the same with both.
    freq, season_length, n_jobs, executor, cache, progress
        As for `forecast`. Seasonal features use the shortest period, rounded.

    Returns
    -------
    DataFrame
        ``unique_id`` and a column for each feature, with NaN where it is undefined.

    References
    ----------
    Montero-Manso, Athanasopoulos, Hyndman and Talagala (2020), FFORMA.
    Lubba et al. (2019), catch22: canonical time-series characteristics.
    """
    columns = feature_names(feature_set)
    run = Run(n_jobs=n_jobs, executor=executor, cache=cache, progress=progress)
    dataset = to_dataset(df, freq=freq, season_length=season_length, regressors=())
    matrix = feature_matrix(dataset.panel, feature_set, run, engine=engine)
    if remarks := _remarks(dataset) + [note.message for note in run.notes]:
        warnings.warn(ForecastWarning("\n".join(remarks)), stacklevel=2)
    return dataset.table(dataset.panel.numbers, {}, dict(zip(columns, matrix.T, strict=True)))


def _remarks(dataset: Dataset) -> list[str]:
    """The first change of each kind that reading made, and the series with gaps."""
    first: dict[str, str] = {}
    for series, kind, message in dataset.notes:
        if kind not in ("assumed", "no season", "season"):
            place = "" if series is None else f"Series '{dataset.ids[series]}': "
            first.setdefault(kind, place + message)
    panel = dataset.panel
    gappy = dataset.ids[np.logical_or.reduceat(np.isnan(panel.values), panel.offsets[:-1])]
    if len(gappy):
        first["gap"] = (
            f"Gaps leave some features missing in {len(gappy)} series, such as '{gappy[0]}'."
        )
    return list(first.values())
