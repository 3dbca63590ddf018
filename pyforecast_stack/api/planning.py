"""Building a stack, or training its combiner, ahead of any forecast."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from pyforecast_stack.api.options import Options, choose_models, prepare
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Model
from pyforecast_stack.evaluation.diagnostics import naming_series, warn_about
from pyforecast_stack.stacking.pretrained import Pretrained, join_panels
from pyforecast_stack.stacking.stack import Stack
from pyforecast_stack.tables.frames import to_pandas


def plan(df: Any, h: int, model: Any = "auto", **options: Unpack[Options]) -> Model:
    """The `Stack` that a preset such as ``"auto"`` builds for this data, to print, copy and change.

    The arguments are those of `fit`. On a large panel, ``auto`` tries members on a sample here.

    Examples
    --------
    >>> stack = plan(df, h=12)  # doctest: +SKIP
    >>> dataclasses.replace(stack, members=[*stack.members, "nnetar"])  # doctest: +SKIP
    """
    (chosen,) = choose_models([model], options)
    dataset, run = prepare(df, h, None, options)
    with naming_series(dataset):
        return chosen.resolve(dataset.panel, h, run)


def train_combiner(
    df: Any, h: int | str | Sequence[int], model: Any, **options: Unpack[Options]
) -> Pretrained:
    """Train a stack's combiner on several panels together, which may differ in time interval.

    Parameters
    ----------
    df : DataFrame or list of DataFrame
        A table whose series have different intervals is split by interval, shortest first.
    h : int, list of int, or str
        The horizon: in steps for all panels or for each, or as a duration such as ``"14D"``.
    model : Stack or preset
        Its members must have the same names on every panel.

    Returns
    -------
    Combiner
        For ``Stack(members, combiner=...)`` with those members, on these or any other data.
    """
    tables = [part for table in (df if isinstance(df, list) else [df]) for part in _split(table)]
    horizons = list(h) if isinstance(h, list | tuple) else [h] * len(tables)
    if len(horizons) != len(tables):
        raise InputError(
            f"`h=` has {len(horizons)} horizons for {len(tables)} panels. Give one each."
        )
    parts, stack = [], None
    for (table, interval), horizon in zip(tables, horizons, strict=True):
        steps = _steps(horizon, interval)
        dataset, run = prepare(table, steps, None, options)
        with naming_series(dataset):
            stack = choose_models([model], options)[0].resolve(dataset.panel, steps, run)
            if not (isinstance(stack, Stack) and stack.combiner.learns):
                raise InputError("Give a Stack whose combiner learns, such as FFORMA or Lasso.")
            if not (windows := stack.windows(dataset.panel, steps)):
                raise InputError(
                    f"No {dataset.frequency} series can spare {steps} steps. Lower `h=`."
                )
            parts.append(stack.validate(dataset.panel, windows, run).rows)
        warn_about(run.notes, dataset)
    if not isinstance(stack, Stack) or len({part.members for part in parts}) > 1:
        raise InputError("The stack must have the same members on every panel. Name them yourself.")
    learned = stack.combiner.learn(join_panels(parts), replace(run))
    return Pretrained(stack.combiner, parts[0].members, learned)


def _split(table: Any) -> list[tuple[Any, pd.Timedelta | None]]:
    """The table's series grouped by their shortest step, with that step."""
    rows = to_pandas(table)
    if not {"unique_id", "ds"} <= set(rows) or rows["ds"].dtype.kind != "M":
        return [(table, None)]
    rows = rows.sort_values(["unique_id", "ds"])
    steps = rows.groupby("unique_id", observed=True)["ds"].diff()
    shortest = (
        steps.where(steps > pd.Timedelta(0))
        .groupby(rows["unique_id"], observed=True)
        .transform("min")
    )
    # Months and days around a clock change vary in length, but by less than this rounding.
    sizes = np.round(3 * np.log(shortest.fillna(shortest.min()).dt.total_seconds() / 86_400 / 1.02))
    return [(part, shortest[part.index].median()) for _, part in rows.groupby(sizes)]


def _steps(horizon: Any, interval: pd.Timedelta | None) -> Any:
    if not isinstance(horizon, str):
        return horizon
    try:
        return max(1, round(pd.Timedelta(horizon) / interval))
    except (TypeError, ValueError):
        raise InputError(
            f"`h=` is {horizon!r}. Give steps, or for data with dates a duration such as '14D'."
        ) from None
