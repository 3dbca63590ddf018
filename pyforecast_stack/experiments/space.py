"""From tables with alternatives to single settings.

A list holds alternatives, so a list that is a value goes inside another. A table with ``low`` and
``high`` is a range. Any other table is expanded key by key.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

from pyforecast_stack.core.errors import InputError

#: A model's ``name`` and one value for each parameter that is given.
Setting = dict[str, Any]


def grid(node: Any, path: str = "model") -> Iterator[Any]:
    """Every combination of the alternatives in `node`."""
    if isinstance(node, list):
        for option in _options(node, path):
            yield from _grid_of_value(option, path)
    else:
        yield from _grid_of_value(node, path)


def sample(node: Any, trial: Any, path: str = "model") -> Any:
    """The combination that an Optuna trial suggests."""
    if not isinstance(node, list):
        return _sample_of_value(node, trial, path)
    place = trial.suggest_categorical(path, list(range(len(_options(node, path)))))
    return _sample_of_value(node[place], trial, f"{path}[{place}]")


def flatten(setting: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The values of nested tables under dotted names."""
    flat: dict[str, Any] = {}
    for key, value in setting.items():
        nested = isinstance(value, Mapping) and value
        flat |= flatten(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return flat


def matches(setting: Setting, rule: Mapping[str, Any]) -> bool:
    """Whether the setting has, for every key of the rule, its value or one of its list."""
    flat = flatten(setting)
    return all(
        key in flat and flat[key] in (wanted if isinstance(wanted, list) else [wanted])
        for key, wanted in flatten(rule).items()
    )


def _grid_of_value(node: Any, path: str) -> Iterator[Any]:
    if _is_range(node):
        low, high, step, log = _range(node, path)
        if log or step is None:
            raise InputError(
                f"{path} is a range without steps. Give it a step, list its values, "
                "or add a [search] table."
            )
        count = math.floor((high - low) / step + 1e-9) + 1
        yield from (round(low + step * place, 12) for place in range(count))
    elif isinstance(node, Mapping):
        parts = [grid(value, f"{path}.{key}") for key, value in node.items()]
        yield from (dict(zip(node, values, strict=True)) for values in itertools.product(*parts))
    elif isinstance(node, list):
        yield from map(list, itertools.product(*(_grid_of_value(item, path) for item in node)))
    else:
        yield node


def _sample_of_value(node: Any, trial: Any, path: str) -> Any:
    if _is_range(node):
        low, high, step, log = _range(node, path)
        whole = all(isinstance(number, int) for number in (low, high, step))
        suggest = trial.suggest_int if whole else trial.suggest_float
        return suggest(path, low, high, step=step, log=log)
    if isinstance(node, Mapping):
        return {key: sample(value, trial, f"{path}.{key}") for key, value in node.items()}
    if isinstance(node, list):
        return [_sample_of_value(item, trial, f"{path}.{n}") for n, item in enumerate(node)]
    return node


def _options(node: list[Any], path: str) -> list[Any]:
    if not node:
        raise InputError(f"{path} has no alternatives. List some, or write [[]] for an empty list.")
    return node


def _is_range(node: Any) -> bool:
    return isinstance(node, Mapping) and ("low" in node or "high" in node)


def _range(node: Mapping[str, Any], path: str) -> tuple[Any, Any, Any, bool]:
    low, high, log = node.get("low", ""), node.get("high", ""), bool(node.get("log"))
    step = node.get("step", 1 if isinstance(low, int) and isinstance(high, int) else None)
    numbers = (low, high, 1 if step is None else step)
    if not (
        node.keys() <= {"low", "high", "step", "log"}
        and all(isinstance(one, int | float) and math.isfinite(one) for one in numbers)
        and low <= high
        and numbers[2] > 0
        and not (log and (low <= 0 or "step" in node))
    ):
        raise InputError(
            f"{path} is not a range. Give low <= high, and perhaps a positive step "
            "or, above zero, log = true."
        )
    return low, high, step, log
