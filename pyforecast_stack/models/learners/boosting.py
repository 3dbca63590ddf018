"""Training LightGBM for the global models: repeatably, and up to a deadline."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyforecast_stack.execution.run import Run


def halved(model: Any) -> Any:
    """A boosted model with half of its trees, which take larger steps."""
    rate = max(model.learning_rate, min(1.7 * model.learning_rate, 0.5))
    return replace(model, n_trees=-(-model.n_trees // 2), learning_rate=rate)


def boost(
    settings: dict[str, Any],
    inputs: Any,
    targets: Any,
    n_trees: int,
    deadline: float,
    run: Run,
    **about_data: Any,
) -> Any:
    """A booster of up to `n_trees`. `about_data` are keywords of ``lightgbm.Dataset``."""
    import lightgbm

    parameters = settings | {
        "min_data_in_leaf": min(max(len(targets) // 20, 5), 100),
        "bagging_freq": 1,
        "max_bin": 63,
        "deterministic": True,
        "force_col_wise": True,
        "seed": run.seed,
        "num_threads": run.threads if len(targets) > 50_000 else 1,
        "verbosity": -1,
    }
    data = lightgbm.Dataset(inputs, targets, params=parameters, **about_data)
    model = lightgbm.Booster(parameters, data)
    for _ in range(n_trees):
        if model.update() or time.monotonic() > deadline:
            break
    return model
