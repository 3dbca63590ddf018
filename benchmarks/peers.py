"""statsforecast, called as its own users call it."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from benchmarks.datasets import BenchmarkSet


def statsforecast(data: BenchmarkSet, models: list[Any]) -> dict[str, Any]:
    """Each model's forecasts of the test set, in the order of our own tables.

    It takes no gaps, so it gets the series as our models see them, with the gaps filled.
    """
    from threadpoolctl import threadpool_limits

    from pyforecast_stack.intake import to_dataset

    panel = to_dataset(data.train, season_length=data.season_length).panel.filled
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore")
        return {
            str(model): np.concatenate([model.forecast(y, data.h)["mean"] for y in panel])
            for model in models
        }
