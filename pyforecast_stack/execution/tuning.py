"""Bayesian tuning of a model's or a combiner's settings."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple


class Range(NamedTuple):
    """Whole numbers if both ends are."""

    low: float
    high: float
    log: bool = False


def tune(
    loss: Callable[[dict[str, Any]], float],
    ranges: Mapping[str, Range],
    start: Mapping[str, Any],
    n_trials: int,
    seed: int,
    seconds: float | None = None,
) -> dict[str, Any]:
    """The settings of least `loss` in `n_trials` of Optuna's TPE, of which `start` is the first."""

    def try_out(trial: Any) -> float:
        for name, (low, high, log) in ranges.items():
            whole = isinstance(low, int) and isinstance(high, int)
            suggest = trial.suggest_int if whole else trial.suggest_float
            suggest(
                name, min(low, start[name]), max(high, start[name]), log=log and start[name] > 0
            )
        return loss(dict(trial.params))

    with quiet_study(seed=seed, n_startup_trials=5) as study:
        study.enqueue_trial({name: start[name] for name in ranges})
        study.optimize(try_out, n_trials=n_trials, timeout=seconds)
    return dict(study.best_params)


@contextmanager
def quiet_study(**sampler: Any) -> Iterator[Any]:
    """An Optuna study that minimises with a TPE sampler of these settings, and logs nothing."""
    import optuna

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield optuna.create_study(sampler=optuna.samplers.TPESampler(**sampler))
    finally:
        optuna.logging.set_verbosity(verbosity)
