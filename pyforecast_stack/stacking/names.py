"""From what users write for a model, to the model."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pyforecast_stack.core.errors import InputError, did_you_mean
from pyforecast_stack.core.model import Model
from pyforecast_stack.exports import MODEL_NAMES, public
from pyforecast_stack.models.custom import PythonFunction, StatsForecastModel

_OWN_COLUMNS = ("unique_id", "ds", "cutoff", "y")


def as_models(given: Any) -> tuple[Model, ...]:
    """One or several short names, models, functions or statsforecast models, as models.

    Models that would share a column are numbered: ``dhr``, ``dhr_2``.
    """
    several = isinstance(given, Sequence) and not isinstance(given, str)
    models = [_as_model(one) for one in (given if several else [given])]
    if not models:
        raise InputError("No model was given. Name at least one, such as 'theta'.")
    aliases = Counter([*_OWN_COLUMNS, *(model.alias for model in models if model.alias)])
    if repeated := [alias for alias, count in aliases.items() if count > 1]:
        raise InputError(f"The column name {repeated[0]!r} is taken. Use another alias.")
    taken = set(aliases)
    for place, model in enumerate(models):
        label, number = model.label, 1
        while not model.alias and label in taken:
            number += 1
            label = f"{model.label}_{number}"
        taken.add(label)
        models[place] = model if number == 1 else replace(model, alias=label)
    return tuple(models)


def by_name(name: str, names: Mapping[str, str], what: str) -> Any:
    """A new object of the class that `names` gives for the short name, with its defaults."""
    short = name.strip().lower().replace("-", "_")
    if short not in names:
        hint = did_you_mean(short, names)
        raise InputError(f"There is no {what} {name!r}.{hint} The names are: {', '.join(names)}.")
    return public(names[short])()


def _as_model(given: Any) -> Model:
    if isinstance(given, Model):
        return given
    if isinstance(given, str):
        return by_name(given, MODEL_NAMES, "model")
    if isinstance(given, type):
        raise InputError(f"{given.__name__} is a class. Make a model of it: {given.__name__}().")
    if hasattr(given, "forecast") and hasattr(given, "new"):
        return StatsForecastModel(given)
    if callable(given):
        return PythonFunction(given)
    raise InputError(
        f"{given!r} is not a model. Give a short name such as 'theta', a model such as "
        "Theta(), a function of (y, h), or a statsforecast model."
    )
