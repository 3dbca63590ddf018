"""Training the classifiers on simulated series."""

from __future__ import annotations

import os
from collections.abc import Sequence
from importlib import metadata
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from pyforecast_stack.core.atomic import atomic_path
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.execution.progress import progress_bar
from pyforecast_stack.execution.run import Run
from pyforecast_stack.execution.tuning import Range, tune
from pyforecast_stack.features.extract import feature_names
from pyforecast_stack.features.names import check_engine
from pyforecast_stack.files.writing import check_writable
from pyforecast_stack.models.fets import simulation
from pyforecast_stack.models.fets.classifiers import Classifiers, compact
from pyforecast_stack.models.fets.examples import (
    Examples,
    choose_forms,
    classification_scores,
    make_examples,
)
from pyforecast_stack.models.fets.forms import (
    CLASSES,
    COMPONENTS,
)
from pyforecast_stack.models.fets.simulation import Lengths
from pyforecast_stack.version import __version__

PAPER_SERIES = 240_000
_FEWEST_SERIES = 200
_FOLDS = 5

# The paper's Table 12.
PAPER_SETTINGS = {
    "error": {"num_leaves": 92, "min_data_in_leaf": 90, "max_bin": 175, "rounds": 600},
    "trend": {"num_leaves": 80, "min_data_in_leaf": 100, "max_bin": 225, "rounds": 800},
    "season": {"num_leaves": 64, "min_data_in_leaf": 60, "max_bin": 175, "rounds": 1000},
}
_FIXED_SETTINGS = {
    "learning_rate": 0.05,
    "bagging_fraction": 0.8,
    "bagging_freq": 4,
    "bagging_seed": 123,
    "feature_fraction": 0.7,
    "force_col_wise": True,
    "deterministic": True,
    "verbose": -1,
}
# Its Appendix B.
_RANGES = {
    "num_leaves": Range(8, 128),
    "min_data_in_leaf": Range(10, 110),
    "max_bin": Range(5, 255),
}
_ROUNDS = range(100, 1101, 100)


def train_fets(
    path: str | os.PathLike[str],
    n_series: int = PAPER_SERIES,
    *,
    season_length: int | Sequence[int] = simulation.PAPER_PERIODS,
    lengths: Lengths = None,
    search: int = 0,
    engine: str = "builtin",
    simulator: str = "auto",
    seed: int = 0,
    n_jobs: int | None = None,
    executor: str = "local",
    cache: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> dict[str, Any]:
    """Train classifiers for ``FETS(classifiers=path)``. The defaults rebuild the shipped ones.

    Four fifths of the simulated series train them, and the rest score them.

    Parameters
    ----------
    path : path
        The file to write.
    n_series, season_length, lengths, simulator
        As for `simulate_ets`.
    search : int
        How many settings in the paper's ranges to try for each classifier, by their AUC in 5-fold
        cross-validation. With 0, the settings are those that the paper found.
    engine : {"builtin", "r"}
        What computes the features. The classifiers record it, and are then given the same.
    seed, n_jobs, executor, cache, progress
        As for `forecast`. The cache keeps the simulated series' features.

    Returns
    -------
    dict
        The model card, which the file holds too.
    """
    run = Run(seed=seed, n_jobs=n_jobs, executor=executor, cache=cache, progress=progress)
    check_engine(engine)
    if not (isinstance(search, Integral) and search >= 0):
        raise InputError(f"`search=` is {search!r}. Pass a number of settings to try, or 0.")
    recipes = simulation.plan(n_series, season_length, lengths, None, run.random("train_fets"))
    if n_series < _FEWEST_SERIES:
        raise InputError(f"`n_series=` is {n_series}. Training needs at least {_FEWEST_SERIES}.")
    check_writable(path, table=False)
    simulator = simulation.choose_simulator(simulator, run)
    examples = make_examples(recipes, simulator, engine, run)
    cut = n_series * 4 // 5
    training, held_out = examples.select(slice(cut)), examples.select(slice(cut, None))

    trees, settings, gains = {}, {}, {}
    for name in COMPONENTS:
        settings[name] = _search(name, training, search, run) if search else PAPER_SETTINGS[name]
        trees[name], gains[name] = _train(name, training, settings[name], run)
    chosen = choose_forms(Classifiers({}, trees), held_out, run)
    card = {
        "version": __version__,
        "engine": engine,
        "simulator": simulator,
        "seed": int(seed),
        "n_series": int(n_series),
        "periods": sorted({recipe.period for recipe in recipes}),
        "lengths": [extreme(recipe.length for recipe in recipes) for extreme in (min, max)],
        "libraries": {name: metadata.version(name) for name in ("lightgbm", "pycatch22")},
        "settings": settings,
        "held_out": classification_scores(held_out.forms, chosen),
        "features": list(feature_names("fets")),
        "gain": gains,
    }
    with atomic_path(Path(path).expanduser()) as draft:
        draft.write_bytes(Classifiers(card, trees).to_bytes())
    return card


def _problem(component: str, examples: Examples, settings: dict[str, int], run: Run) -> Any:
    """The arguments that ``lightgbm.train`` and ``lightgbm.cv`` share."""
    import lightgbm

    count = len(COMPONENTS[component])
    task = {"objective": "binary", "metric": "auc"}
    if count > 2:
        task = {"objective": "multiclass", "metric": "auc_mu", "num_class": str(count)}
    tuned = {name: settings[name] for name in _RANGES}
    return {
        "params": _FIXED_SETTINGS | task | tuned | {"seed": run.seed, "num_threads": run.threads},
        "train_set": lightgbm.Dataset(examples.features, CLASSES[component][examples.forms]),
        "num_boost_round": settings["rounds"],
    }


def _train(
    component: str, examples: Examples, settings: dict[str, int], run: Run
) -> tuple[str, list[float]]:
    """A classifier as text, and each feature's share of its information gain."""
    import lightgbm

    with progress_bar(f"training: {component}", settings["rounds"], run.progress) as advance:
        problem = _problem(component, examples, settings, run)
        booster = lightgbm.train(**problem, callbacks=[lambda _: advance()])
    gains = booster.feature_importance("gain")
    return compact(booster.model_to_string()), (gains / (gains.sum() or 1)).round(6).tolist()


def _search(component: str, examples: Examples, trials: int, run: Run) -> dict[str, int]:
    """The settings of the greatest cross-validated AUC. The paper's are tried first."""
    import lightgbm

    if len(np.unique(CLASSES[component][examples.forms])) < len(COMPONENTS[component]):
        return PAPER_SETTINGS[component]  # The AUC needs every class.
    best_rounds = {}

    def loss(settings: dict[str, int]) -> float:
        # One run to the last round scores every number of rounds.
        problem = _problem(component, examples, settings | {"rounds": _ROUNDS[-1]}, run)
        curves: Any = lightgbm.cv(**problem, nfold=_FOLDS, seed=run.seed)
        curve = curves[f"valid {problem['params']['metric']}-mean"]
        scores = [curve[rounds - 1] for rounds in _ROUNDS]
        best_rounds[frozenset(settings.items())] = _ROUNDS[np.argmax(scores)]
        advance()
        return -max(scores)

    with progress_bar(f"searching: {component}", trials, run.progress) as advance:
        best = tune(loss, _RANGES, PAPER_SETTINGS[component], trials, run.seed)
    return best | {"rounds": best_rounds[frozenset(best.items())]}
