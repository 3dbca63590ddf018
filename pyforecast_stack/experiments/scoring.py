"""A run's scores. All are kept, so that runs can be ranked by another metric later."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.evaluation.scores import METRICS, QUANTILE_METRICS, score
from pyforecast_stack.stacking.predictive import Wanted
from pyforecast_stack.tables.dataset import Dataset
from pyforecast_stack.tables.frames import to_pandas

_OF_INTERVALS = ("msis", "coverage")


def all_scores(
    forecasts: pd.DataFrame, label: str, dataset: Dataset, wanted: Wanted
) -> dict[str, float | None]:
    """Every metric, or None where it is undefined."""
    names = [one for one in METRICS if wanted.levels or one not in _OF_INTERVALS]
    table = to_pandas(
        score(forecasts, dataset, names + list(QUANTILE_METRICS) * bool(wanted.suffixes))
    )
    found = dict(zip(table["metric"], table[label], strict=True))
    return {name: float(one) if math.isfinite(one) else None for name, one in found.items()}


def check_metrics(metrics: Sequence[Any], wanted: Wanted) -> list[str]:
    """The metrics as runs store them. An interval's has its level: ``msis-80``."""
    known = {name: [name] for name in METRICS}
    known |= {name: [name] for name in QUANTILE_METRICS if wanted.suffixes}
    for name in _OF_INTERVALS:
        known[name] = [f"{name}-{level:g}" for level in wanted.levels]
        known |= {one: [one] for one in known[name]}
    names = [str(name).lower() for name in metrics]
    if not (names and all(known.get(name) for name in names)):
        raise InputError(
            f"The metrics {names} cannot all be scored. Choose from "
            f"{', '.join([*METRICS, *QUANTILE_METRICS])}. "
            f"{' and '.join(_OF_INTERVALS)} need a level, and the last three a level or quantiles."
        )
    return list(dict.fromkeys(one for name in names for one in known[name]))


def loss(metric: str, value: float | None) -> float:
    """A score turned so that lower is better. An undefined one is the worst."""
    if value is None:
        return math.inf
    if metric.startswith("coverage-"):
        return abs(value - float(metric.partition("-")[2]) / 100)
    if metric == "bias":
        return abs(value)
    return -value if metric == "r2" else value
