"""Limits on the numbers in a saved model that say how much to allocate."""

from __future__ import annotations

from typing import Any

from pyforecast_stack.core.limits import MAX_HORIZON

#: By the name of a model's field, or of a key in what it learned. Each is far above real use.
_STEPS = dict.fromkeys(
    ("h", "lags", "window", "recent", "ahead", "pairs", "length", "lag"), MAX_HORIZON
)
_STEPS |= dict.fromkeys(("periods", "season_length", "cycles"), 1_000_000)
_COUNTS = dict.fromkeys(("n_seeds", "n_jobs", "num_threads", "nthread", "layers", "depth"), 1000)
_COUNTS |= dict.fromkeys(("width", "cells", "n_windows"), 20_000)
_COUNTS |= dict.fromkeys(("n_trees", "n_estimators", "n_forms", "leaves"), 1_000_000)


def check_sizes(saved: dict[str, Any], n_values: int) -> None:
    """Raise ValueError if a model asks for more than `n_values` of history can account for."""
    limits = {name: max(limit, n_values) for name, limit in _STEPS.items()} | _COUNTS
    pending: list[tuple[str, Any]] = [("", saved["models"]), ("", saved["states"])]
    while pending:
        name, node = pending.pop()
        if isinstance(node, dict):
            # The weights in a mapping go by members' names, which may be any.
            parts = {} if "$mapping" in node else node
            pending += [(name if key == "$tuple" else key, part) for key, part in parts.items()]
        elif isinstance(node, list):
            pending += [(name, part) for part in node]
        elif isinstance(node, int | float) and name in limits and abs(node) > limits[name]:
            raise ValueError(f"{name} is {node}, past the limit of {limits[name]:,}")
