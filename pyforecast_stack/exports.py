"""The public names that ``__init__.pyi`` lists, each imported only when it is used."""

from __future__ import annotations

import importlib
import re
from pathlib import Path
from typing import Any

_LINE = r"^from \.([\w.]+) import ([A-Za-z]\w*) as \w+(?:  # (model|combiner): (\w+))?$"
_LISTED = re.findall(_LINE, Path(__file__).with_name("__init__.pyi").read_text("utf-8"), re.M)

HOMES = {name: module for module, name, _, _ in _LISTED}
MODEL_NAMES, COMBINER_NAMES = (
    dict(sorted((short, name) for _, name, kind, short in _LISTED if kind == wanted))
    for wanted in ("model", "combiner")
)


def public(name: str) -> Any:
    """The public object called `name`. Raises KeyError if there is none."""
    return getattr(importlib.import_module(f"{__package__}.{HOMES[name]}"), name)
