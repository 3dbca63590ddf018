"""A panel's features as a matrix, computed in the workers and cached."""

from __future__ import annotations

from collections.abc import Iterator
from importlib import metadata
from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.errors import SetupError
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.execution.failure import Failure
from pyforecast_stack.execution.run import Run
from pyforecast_stack.features.names import CATCH22, check_engine, feature_names
from pyforecast_stack.features.preparation import longest_run, standardise, varies
from pyforecast_stack.rbridge import session

__all__ = ["feature_matrix", "feature_names", "feature_period", "series_features"]

# A task takes about a tenth of a second. Each series costs as much as 100 of its values.
_VALUES_IN_A_TASK = {"builtin": 40_000, "r": 1_000}


class _Task(NamedTuple):
    values: FloatArray
    lengths: list[int]
    period: int
    feature_set: str
    engine: str


def feature_matrix(
    panel: Panel, feature_set: str, run: Run, *, engine: str = "builtin"
) -> FloatArray:
    """One row for each series, in the columns of `feature_names`, with NaN where undefined.

    Gaps are not filled, and leave some features missing.
    """
    columns = feature_names(feature_set)
    check_engine(engine)
    tasks = list(_tasks(panel, feature_set, engine))
    uses_r = engine == "r" and feature_set != "catch22"
    shared = run.key(
        "features",
        metadata.version("pycatch22") if CATCH22[0] in columns else None,
        r_packages=("tsfeatures", "forecast") if uses_r else (),
    )
    keys = [run.key(shared, *task) for task in tasks]
    missing = {}
    for key, task in zip(keys, tasks, strict=True):
        if entry := run.memory.get(key) or run.load(key):
            run.memory[key] = entry
        else:
            missing[key] = task
    waiting = list(missing)
    for place, rows in run.each(_compute, list(missing.values()), "features") if missing else ():
        if isinstance(rows, Failure):
            raise rows.as_error()
        run.memory[waiting[place]] = {"rows": rows}
        run.store(waiting[place], {"rows": rows})
    return np.concatenate([np.empty((0, len(columns))), *(run.memory[key]["rows"] for key in keys)])


def feature_period(panel: Panel) -> int:
    """The period that seasonal features use: the shortest, rounded."""
    return round(panel.periods[0])


def series_features(values: FloatArray, period: int, feature_set: str, engine: str) -> list[float]:
    """One row of `feature_matrix`. R's engine may be used only inside a worker."""
    columns = feature_names(feature_set)
    found: dict[str, float] = {}
    if varies(values):
        if "trend" in columns:
            compute = _from_r if engine == "r" else _from_kernels
            found |= compute(standardise(values), period, "alpha" in columns)
        if CATCH22[0] in columns and not np.isnan(values).any():
            found |= _catch22(values)
    found |= {"nperiods": period > 1, "seasonal_period": period, "series_length": len(values)}
    return [found.get(name, np.nan) for name in columns]


def _tasks(panel: Panel, feature_set: str, engine: str) -> Iterator[_Task]:
    groups = np.cumsum(panel.lengths + 100) // _VALUES_IN_A_TASK[engine]
    firsts = np.flatnonzero(np.diff(groups, prepend=-1)).tolist()
    for first, end in zip(firsts, [*firsts[1:], len(panel)], strict=False):
        values = panel.values[panel.offsets[first] : panel.offsets[end]]
        lengths = panel.lengths[first:end].tolist()
        yield _Task(values, lengths, feature_period(panel), feature_set, engine)


def _compute(task: _Task) -> FloatArray:
    series = np.split(task.values, np.cumsum(task.lengths)[:-1])
    rows = np.array(
        [series_features(x, task.period, task.feature_set, task.engine) for x in series]
    )
    return np.where(np.isfinite(rows), rows, np.nan)


def _from_kernels(x: FloatArray, period: int, smoothing: bool) -> dict[str, float]:
    from pyforecast_stack.features.builtin import builtin_features

    found = builtin_features(x, period)
    if smoothing and varies(stretch := longest_run(x)):
        from pyforecast_stack.features.smoothing import smoothing_features

        found |= smoothing_features(stretch, period)
    return found


def _from_r(x: FloatArray, period: int, smoothing: bool) -> dict[str, float]:
    session.require("tsfeatures")
    found = session.call("series_features", values=x, period=period, smoothing=smoothing).value
    return {name: value for name, (value,) in found.items()}


def _catch22(values: FloatArray) -> dict[str, float]:
    import pycatch22

    if not hasattr(pycatch22, "feature_table"):
        raise SetupError(
            "pycatch22 is older than 1.0, which changed the features' definitions. "
            "Upgrade it with: pip install --upgrade pycatch22"
        )
    # Its own standardising overflows on values near the ends of the range of floats.
    ordinary = 1e-100 < np.abs(values).max() < 1e100
    found = pycatch22.catch22_all(values if ordinary else standardise(values), mask_nans=False)
    return dict(zip(found["names"], found["values"], strict=True))
