"""How well fETS finds the true form, and how well its simulations cover real series."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Request
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.execution.local import LocalJob, forecast_locally
from pyforecast_stack.execution.run import Run
from pyforecast_stack.features.extract import feature_matrix, feature_period
from pyforecast_stack.intake import to_dataset
from pyforecast_stack.models.baselines import ETS
from pyforecast_stack.models.fets import simulation
from pyforecast_stack.models.fets.classifiers import load
from pyforecast_stack.models.fets.examples import choose_forms, classification_scores, make_examples
from pyforecast_stack.models.fets.forms import FORMS, LONGEST_PERIOD

_FEWEST_POINTS = 10


class Coverage(NamedTuple):
    """Real and simulated series in one plane.

    Attributes
    ----------
    miscoverage
        The share of the cells of a 30 × 30 grid that hold real series and no simulated ones.
    points
        ``source`` ("real" or "simulated"), ``x`` and ``y``.
    """

    miscoverage: float
    points: pd.DataFrame


def selection_accuracy(
    n_series: int = 400,
    *,
    classifiers: str | os.PathLike[str] | None = None,
    lengths: simulation.Lengths = None,
    simulator: str = "auto",
    **options: Any,
) -> pd.DataFrame:
    """How often fETS and AICc find the true form of newly simulated series.

    Parameters
    ----------
    n_series, lengths, simulator
        As for `simulate_ets`. The periods are those of the classifiers.
    classifiers
        As for `FETS`.
    **options
        `seed`, `n_jobs`, `executor`, `cache` and `progress`, as for `forecast`.

    Returns
    -------
    DataFrame
        ``accuracy`` and ``macro_f1`` in percent, for each ``component`` and ``method``.
    """
    run, trained = Run(**options), load(classifiers)
    periods = trained.card["periods"]
    recipes = simulation.plan(n_series, periods, lengths, None, run.random("selection_accuracy"))
    simulator = simulation.choose_simulator(simulator, run)
    examples = make_examples(recipes, simulator, trained.card["engine"], run)
    series = simulation.simulate(recipes, simulator, run)
    by_aicc = np.zeros(n_series, np.int64)
    for period in {recipe.period for recipe in recipes}:
        rows = [row for row, recipe in enumerate(recipes) if recipe.period == period]
        panel = Panel.from_arrays([series[row] for row in rows], (float(period),))
        (found,) = forecast_locally([LocalJob(ETS(), panel, Request(1))], run)
        by_aicc[rows] = [_form_of(description) for description in found.descriptions or ()]
    chosen = {"aicc": by_aicc, "fets": choose_forms(trained, examples, run)}
    scores = {name: classification_scores(examples.forms, chosen[name]) for name in chosen}
    return pd.DataFrame(
        {"component": component, "method": method, **scores[method][component]}
        for component in scores["fets"]
        for method in scores
    )


def feature_coverage(
    df: Any,
    n_series: int = 2000,
    *,
    lengths: simulation.Lengths = None,
    simulator: str = "auto",
    freq: Any = None,
    season_length: float | Sequence[float] | None = None,
    **options: Any,
) -> Coverage:
    """Project real and simulated series' features by t-SNE, to see whether they overlap.

    Parameters
    ----------
    df, freq, season_length
        As for `forecast`.
    n_series : int
        How many series to simulate, and the most real ones to sample.
    lengths, simulator
        As for `simulate_ets`.
    **options
        `seed`, `n_jobs`, `executor`, `cache` and `progress`, as for `forecast`.

    References
    ----------
    Kang, Hyndman and Li (2020), GRATIS: generating time series with diverse characteristics.
    """
    from sklearn.manifold import TSNE
    from sklearn.preprocessing import scale
    from threadpoolctl import threadpool_limits

    run = Run(**options)
    panel = to_dataset(df, freq=freq, season_length=season_length, regressors=()).panel
    random = run.random("feature_coverage")
    if feature_period(panel) > LONGEST_PERIOD:
        raise InputError(
            f"The period is {panel.periods[0]:g}, and ETS models have seasons only up to "
            f"{LONGEST_PERIOD}. To compare without a season, pass `season_length=1`."
        )
    recipes = simulation.plan(n_series, feature_period(panel), lengths, None, random)
    if n_series < _FEWEST_POINTS:
        raise InputError(f"`n_series=` is {n_series}. t-SNE needs at least {_FEWEST_POINTS}.")
    sample = panel.take(np.sort(random.permutation(len(panel))[:n_series])).filled
    real = np.nan_to_num(feature_matrix(sample, "fets", run))
    simulator = simulation.choose_simulator(simulator, run)
    both = np.vstack([real, make_examples(recipes, simulator, "builtin", run).features])
    with threadpool_limits(run.threads):
        projection = TSNE(perplexity=min(30, (len(both) - 1) / 3), random_state=run.seed)
        plane = projection.fit_transform(scale(both)).astype(np.float64)
    source = np.repeat(["real", "simulated"], [len(real), n_series])
    points = pd.DataFrame({"source": source, "x": plane[:, 0], "y": plane[:, 1]})
    return Coverage(miscoverage(plane[len(real) :], plane[: len(real)]), points)


def miscoverage(simulated: FloatArray, real: FloatArray, bins: int = 30) -> float:
    """The share of cells, in a grid over both sets of points, that only real points occupy."""
    edges = [np.histogram_bin_edges(axis, bins) for axis in np.vstack([simulated, real]).T]
    covered, needed = (np.histogramdd(points, edges)[0] > 0 for points in (simulated, real))
    return float(np.mean(needed & ~covered))


def _form_of(description: str) -> int:
    """The form that R names. On a very short series it names a method instead, taken as ANN."""
    match = re.match(r"ETS\((\w),(\w+),(\w)\)", description)
    return FORMS.index("".join(match.groups()) if match else "ANN")
