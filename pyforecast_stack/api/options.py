"""The keywords that the public calls share, and what each of them sets."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, TypedDict

from pyforecast_stack.api.slips import notes_on_regressors
from pyforecast_stack.core.errors import InputError, did_you_mean
from pyforecast_stack.core.limits import check_horizon
from pyforecast_stack.core.model import Model
from pyforecast_stack.evaluation.diagnostics import notes_on
from pyforecast_stack.execution.run import Run
from pyforecast_stack.hierarchy.dataset import aggregate
from pyforecast_stack.hierarchy.reconciled import check_method
from pyforecast_stack.hierarchy.structure import columns_of, parse_levels
from pyforecast_stack.intake import to_dataset
from pyforecast_stack.stacking.names import as_models
from pyforecast_stack.stacking.predictive import Wanted
from pyforecast_stack.tables.dataset import Dataset
from pyforecast_stack.tables.frames import to_pandas

Levels = float | Sequence[float] | None


class _Reading(TypedDict, total=False):
    freq: Any
    season_length: float | Sequence[float] | None
    regressors: Sequence[str] | None
    past_regressors: Sequence[str] | None
    static: Sequence[str] | None
    country: str | None
    events: Any
    origin: str | None


class Options(_Reading, total=False):
    """The keywords that `forecast`, `fit` and `cross_validate` share."""

    hierarchy: str | Sequence[Sequence[str]] | None
    reconcile: str | None
    point: str | None
    bounds: Sequence[Any] | None
    outliers: str | None
    time_limit: float | None
    seed: int
    n_jobs: int | None
    executor: str
    cache: str | os.PathLike[str] | None
    progress: bool | None
    fit_timeout: float | None
    fallback: bool
    compiled: bool


def choose_wanted(level: Levels, quantiles: Levels, options: Options) -> Wanted:
    return Wanted().changed(level, quantiles, options.get("point"), options.get("bounds"))


def choose_method(options: Options) -> str:
    """How to reconcile."""
    return check_method(options.get("reconcile"), options.get("hierarchy"))


def choose_models(model: Any, options: Options) -> tuple[Model, ...]:
    """The models, with the call's time limit and rule for outliers given to those that take one."""
    models, limit, outliers = as_models(model), options.get("time_limit"), options.get("outliers")
    if outliers not in (None, "discount", "keep"):
        raise InputError(f"`outliers=` is {outliers!r}. Use 'discount' or 'keep'.")
    if limit is not None and not any(hasattr(one, "time_limit") for one in models):
        raise InputError("`time_limit=` is for the model auto. For others, use `fit_timeout=`.")
    if outliers == "discount" and not any(hasattr(one, "outliers") for one in models):
        raise InputError(
            "`outliers='discount'` is for auto and for stacks, since other models take the data as "
            "it is. Leave it out, or make the model a member of a stack."
        )
    given: dict[str, Any] = {"time_limit": limit, "outliers": outliers}
    given = {name: value for name, value in given.items() if value is not None}
    return tuple(
        replace(one, **own) if own else one
        for one in models
        for own in [{name: value for name, value in given.items() if hasattr(one, name)}]
    )


def prepare(df: Any, h: int, X_df: Any, options: Options) -> tuple[Dataset, Run]:
    """The checked table, and a run that starts with the notes on it."""
    known = ["level", "quantiles", "X_df", *Options.__annotations__]
    if unknown := sorted(set(options) - set(Options.__annotations__)):
        hint = did_you_mean(unknown[0], set(known) - {unknown[0]})
        raise TypeError(
            f"Unexpected keyword {unknown[0]!r}.{hint} The keywords are: {', '.join(known)}."
        )
    given: dict[str, Any] = dict(options)
    run = Run(**{field.name: given[field.name] for field in fields(Run) if field.name in given})
    check_horizon(h)
    reading = {name: given.get(name) for name in _Reading.__annotations__}
    if reading["regressors"] is None and X_df is not None:
        reading["offered"] = list(to_pandas(X_df))
    bounds = choose_wanted(None, None, options).bounds or ()
    levels = None if given.get("hierarchy") is None else parse_levels(given["hierarchy"])
    columns = [one for one in bounds if isinstance(one, str)]
    bottom = to_dataset(df, levels=columns_of(levels or ()), attributes=columns, h=h, **reading)
    dataset = aggregate(bottom, levels)
    check_horizon(h, len(dataset.panel))
    run.notes += notes_on(dataset)
    run.notes += notes_on_regressors(bottom, reading["regressors"] is not None or X_df is not None)
    return dataset, run
