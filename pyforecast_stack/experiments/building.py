"""From a setting to its model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from pyforecast_stack.core.errors import InputError, did_you_mean
from pyforecast_stack.core.model import Model
from pyforecast_stack.core.parameters import rebuild
from pyforecast_stack.exports import COMBINER_NAMES, HOMES, MODEL_NAMES, public
from pyforecast_stack.stacking.combiner import Combiner


def build(node: Any, key: str = "model") -> Any:
    """A table with a ``name`` as a model or combiner, and one with ``estimator`` as a regressor."""
    if isinstance(node, list):
        return [build(item, key) for item in node]
    if not isinstance(node, Mapping):
        return node
    values = {inner: build(value, inner) for inner, value in node.items()}
    if "name" in values:
        return _class_of(values.pop("name"), key)(**values)
    if "estimator" in values:
        return _estimator(values.pop("estimator")).set_params(**values)
    return values


def check_names(node: Any, key: str = "model") -> None:
    """Refuse a misspelt model or parameter, among any alternatives, before work is done."""
    if isinstance(node, list):
        for item in node:
            check_names(item, key)
    elif isinstance(node, Mapping):
        for name in _alternatives(node.get("name", [])):
            known = [field.name for field in fields(_class_of(name, key))]
            refuse_unknown(node, ["name", *known], f"The {key} {name}")
        for path in _alternatives(node.get("estimator", []) if "name" not in node else []):
            refuse_unknown(node, ["estimator", *_estimator(path).get_params()], path)
        for inner, value in node.items():
            check_names(value, inner)


def refuse_unknown(given: Iterable[str], known: list[str], owner: str) -> None:
    """Raise InputError, with the nearest known name, for the first unknown one."""
    for name in given:
        if name not in known:
            hint = did_you_mean(name, known)
            raise InputError(f"{owner} takes no {name!r}.{hint} It takes: {', '.join(known)}.")


def _alternatives(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _class_of(name: Any, key: str) -> Any:
    base, short = (
        (Combiner, COMBINER_NAMES)
        if key == "combiner"
        else (Model, MODEL_NAMES | {"stack": "Stack"})
    )
    if isinstance(name, str) and short.get(name, name) in HOMES:
        kind = public(short.get(name, name))
        if isinstance(kind, type) and issubclass(kind, base):
            return kind
    raise InputError(
        f"There is no {base.__name__.lower()} {name!r}. "
        f"Give a class's name, or one of: {', '.join(short)}."
    )


def _estimator(path: Any) -> Any:
    try:
        return rebuild({"$estimator": path, "fields": {}}, public, {})
    except (ValueError, ImportError, TypeError, AttributeError):
        raise InputError(
            f"There is no estimator {path!r} that needs no arguments. Give a class of "
            'scikit-learn, LightGBM or XGBoost in full, such as "sklearn.linear_model.Ridge".'
        ) from None
