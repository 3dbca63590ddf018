"""Deciding which columns of a table are regressors, past regressors and attributes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from pyforecast_stack.core.errors import InputError, did_you_mean
from pyforecast_stack.tables.inputs import ORIGINS, Inputs
from pyforecast_stack.tables.observations import Note, Observations, listed

_KEYS = ("unique_id", "ds", "y")


def named(
    frame: pd.DataFrame,
    regressors: Any,
    past_regressors: Any,
    static: Any,
    levels: Any,
    attributes: Any,
    country: Any,
    origin: Any,
) -> Inputs:
    """The roles that the user gave, checked."""
    given = {"regressors": regressors, "past_regressors": past_regressors, "static": static}
    names = {option: _as_names(value, option) for option, value in given.items()}
    for (first, these), (second, those) in combinations(names.items(), 2):
        if both := [name for name in these if name in those]:
            raise InputError(
                f"Both `{first}=` and `{second}=` name {listed(both)}. Give a column one role."
            )
    for option, chosen in names.items():
        if "y" in chosen:
            raise InputError(f"`{option}=` names 'y', which is what is forecast. Leave it out.")
    if origin is not None and not (isinstance(origin, str) and origin in ORIGINS):
        raise InputError(f'`origin=` must be "value", "row" or "table", not {origin!r}.')
    others = _as_names(attributes, "bounds")
    check_columns(frame, others, "For `bounds=`, the data")
    if country is not None and not isinstance(country, str):
        raise InputError(
            "`country=` must be one code, such as 'DE-BY', or the name of a column that holds a "
            f"code for each series, not {country!r}."
        )
    if country is not None:
        # A column "DE" of numbers is a series.
        if any(frame[label].dtype.kind == "O" for label in _labels(frame, country)):
            others = (*others, country)
        else:
            from pyforecast_stack.tables.countries import parse_country

            parse_country(country)
    levels = _as_names(levels, "hierarchy")
    check_columns(frame, levels, "For `hierarchy=`, the data")
    known, past, fixed = names.values()
    fixed = tuple(dict.fromkeys((*fixed, *levels)))
    return Inputs(known, past, fixed, levels, others, country, origin=origin)


def _as_names(value: Any, option: str) -> tuple[str, ...]:
    try:
        names = [] if value is None else [value] if isinstance(value, str) else list(value)
    except TypeError:
        names = [None]
    if hasattr(value, "columns") or not all(isinstance(name, str | int) for name in names):
        raise InputError(f"`{option}=` must be a list of names of the data's columns.")
    return tuple(dict.fromkeys(map(str, names)))


def _labels(frame: pd.DataFrame, name: str) -> list[Any]:
    """The columns with this name, in any letter case."""
    wanted = name.strip().casefold()
    return [label for label in frame.columns if str(label).strip().casefold() == wanted]


def among(frame: pd.DataFrame, names: Sequence[str]) -> tuple[str, ...]:
    """Those of these columns that a table has."""
    return tuple(name for name in names if _labels(frame, name))


def check_columns(frame: pd.DataFrame, names: Sequence[str], what: str) -> None:
    """Refuse a table that lacks any of these columns, and list them all."""
    if absent := [name for name in names if not _labels(frame, name) and not name.isdecimal()]:
        has = [str(label) for label in frame.columns]
        raise InputError(
            f"{what} lacks the column{'s' * (len(absent) > 1)} {listed(absent, 50)}. It has "
            f"{listed(has)}.{did_you_mean(absent[0], has)} Add what is missing."
        )


def offered_texts(
    frame: pd.DataFrame, inputs: Inputs, offered: Sequence[str] | None
) -> tuple[str, ...]:
    """The columns of text that have future values, and have no role yet."""
    taken = {*_KEYS, *inputs.covariates, *inputs.fixed}
    names = [str(name) for name in offered or () if name not in taken and name in frame]
    return tuple(
        name for name in names if name in frame and frame[[name]].dtypes.iloc[0].kind in "OU"
    )


def with_defaults(
    frame: pd.DataFrame,
    rows: Observations,
    inputs: Inputs,
    any_regressors: bool,
    any_covariates: bool,
    offered: Sequence[str] | None,
    notes: list[Note],
) -> Inputs:
    """The inputs with roles for the other extras, where the user named no columns for a role."""
    taken = {*inputs.regressors, *inputs.covariates, *inputs.fixed}
    free = [name for name in rows.extras if name not in taken]
    places = {str(label).strip(): place for place, label in enumerate(frame.columns)}
    free.sort(key=lambda name: places.get(name, len(places)))
    if any_regressors:
        known = [name for name in free if offered is None or name in map(str, offered)]
        fixed = [name for name in known if name in rows.labels and _names_series(rows, name)]
        if fixed:
            message = f"Taken as static, since no series changes in them: {listed(fixed)}."
            notes.append((None, "regressors", message))
        varying = tuple(name for name in known if name not in fixed)
        inputs = replace(inputs, regressors=varying, static=(*inputs.static, *fixed))
        free = [name for name in free if name not in known]
    return replace(inputs, covariates=tuple(free)) if any_covariates else inputs


def _names_series(rows: Observations, name: str) -> bool:
    """Whether a column differs between series, but never within one. The rows are in order."""
    changes = np.diff(np.nan_to_num(rows.extras[name], nan=-1)) != 0
    return bool(changes.any() and not (changes & (np.diff(rows.series) == 0)).any())


def note_unused(
    frame: pd.DataFrame, inputs: Inputs, offered: Sequence[str] | None, notes: list[Note]
) -> None:
    """Report the columns without a role, in a table with our column names."""
    if not set(_KEYS) <= set(frame.columns):
        return
    roles = (*_KEYS, *inputs.regressors, *inputs.covariates, *inputs.fixed)
    used = {label for name in roles for label in _labels(frame, name)}
    if unused := [label for label in frame.columns if label not in used]:
        message = f"Not used: {listed(unused)}. To use one, name it in `regressors=` or `static=`."
        notes.append((None, "regressors", message))
    if offered and "ds" in offered and (lone := [n for n in offered if n not in used]):
        message = (
            f"`X_df=` has {listed(lone)}, but the history has no values of that name to learn "
            "from, so it was not used. Add the past values to the data."
        )
        notes.append((None, "unused plan", message))
