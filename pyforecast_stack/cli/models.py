"""From the values of ``--model`` to models: short names, or tables as experiments write them."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import typer

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Model
from pyforecast_stack.stacking.names import as_models

#: How many models the alternatives of one ``--model`` may give. An experiment takes any number.
MOST_ALTERNATIVES = 50
_EXAMPLE = """'{name = "ets", damped = true}'"""


def parse_models(given: list[str], classifiers: Path | None = None) -> list[Model]:
    """The models. Where one value has alternatives, standard error says which column is which."""
    parsed = [_alternatives(text) for text in given]
    models: list[Any] = list(as_models([model for own in parsed for model in own]))
    for model, several in zip(models, (len(own) > 1 for own in parsed for _ in own), strict=True):
        if several:
            typer.echo(f"{model.label} is {replace(model, alias=None)!r}.", err=True)
    if classifiers and not any(model.name == "fets" for model in models):
        raise InputError("--classifiers is for the model fets. Add --model fets.")
    own = {"classifiers": str(classifiers)} if classifiers else {}
    return [replace(model, **own) if model.name == "fets" else model for model in models]


def _alternatives(text: str) -> list[Any]:
    if text.lower().endswith(".toml"):
        node = _from_file(Path(text).expanduser())
    elif re.search("[={]", text):
        node = _from_text(text.strip())
    else:
        return [text]
    from pyforecast_stack.experiments.building import build, check_names
    from pyforecast_stack.experiments.space import grid

    tables = node if isinstance(node, list) else [node]
    if not all(isinstance(table, dict) and "name" in table for table in tables):
        raise InputError(f"--model {text} has no name. Write it like {_EXAMPLE}.")
    check_names(tables)
    settings = list(islice(grid(_one_stack(tables)), MOST_ALTERNATIVES + 1))
    if len(settings) > MOST_ALTERNATIVES:
        raise InputError(
            f"--model {text} has more than {MOST_ALTERNATIVES} alternatives. "
            "List fewer, or run it as an experiment."
        )
    try:
        return [build(setting) for setting in settings]
    except (TypeError, ValueError) as error:
        hint = " A list holds alternatives, so write a value that is a list as [[0, 1, 1]]."
        cause = str(error).rstrip(".")
        raise InputError(f"--model {text}: {cause}.{hint * (len(settings) > 1)}") from None


def _from_text(text: str) -> Any:
    import tomllib

    try:
        return tomllib.loads(f"model = {text if text[0] in '{[' else f'{{{text}}}'}")["model"]
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"--model {text} is not TOML: {str(error).partition(' (at ')[0].lower()}. Write it "
            f"like {_EXAMPLE}, with text in double quotes and the whole in single ones."
        ) from None


def _from_file(path: Path) -> Any:
    import tomllib

    try:
        tables = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except ValueError as error:
        raise InputError(f"{path} is not TOML: {error}. Correct the file.") from None
    return tables.get("model", tables)


def _one_stack(node: Any, key: str = "") -> Any:
    """A plain list of members is one stack, since nobody means stacks of one member each."""
    if isinstance(node, dict):
        return {name: _one_stack(value, name) for name, value in node.items()}
    if not isinstance(node, list):
        return node
    items = [_one_stack(item) for item in node]
    return (
        [items] if key == "members" and not any(isinstance(one, list) for one in items) else items
    )
