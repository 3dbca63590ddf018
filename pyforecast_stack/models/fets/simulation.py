"""Random series from the 15 ETS models."""

from __future__ import annotations

import importlib.util
import warnings
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.errors import FitError, InputError, SetupError
from pyforecast_stack.execution.run import Run
from pyforecast_stack.models.fets.forms import FORMS, LONGEST_PERIOD, admissible
from pyforecast_stack.rbridge import session
from pyforecast_stack.rbridge.remedies import remedy

Lengths = int | Sequence[int] | Mapping[int, Sequence[int]] | None

PAPER_PERIODS = (1, 4, 12)
_PAPER_SHARES = (1, 1, 2)
_SHORTEST = 7
_MOST_ATTEMPTS = 1000
SERIES_IN_A_TASK = 200

# Every second percentile of the lengths of M4's series, with the 99.5th in place of the longest.
# fmt: off
_M4_LENGTHS = {
    1: (13, 15, 15, 15, 15, 15, 15, 16, 17, 18, 19, 19, 20, 20, 20, 20, 21, 21, 22, 23, 24, 25, 26,
        28, 29, 29, 29, 29, 29, 29, 30, 32, 34, 35, 37, 40, 40, 40, 40, 40, 40, 40, 41, 43, 47, 49,
        49, 50, 51, 59, 128),
    4: (16, 28, 33, 36, 39, 39, 39, 43, 50, 53, 55, 56, 62, 64, 67, 67, 69, 70, 70, 70, 71, 74, 78,
        82, 85, 88, 94, 96, 96, 97, 98, 100, 103, 106, 106, 110, 113, 114, 115, 116, 118, 121, 122,
        123, 126, 137, 156, 170, 182, 222, 271),
    12: (42, 67, 67, 69, 69, 69, 69, 69, 69, 69, 70, 75, 81, 82, 102, 104, 116, 138, 151, 162, 174,
         175, 181, 186, 198, 202, 218, 224, 233, 234, 240, 256, 271, 282, 290, 306, 306, 306, 306,
         306, 306, 306, 317, 318, 334, 354, 391, 432, 450, 531, 810),
}
# fmt: on


class Recipe(NamedTuple):
    """All that decides one simulated series."""

    form: str
    period: int
    length: int
    damping: float
    seed: int


def simulate_ets(
    n_series: int = 100,
    *,
    season_length: int | Sequence[int] = PAPER_PERIODS,
    lengths: Lengths = None,
    forms: str | Sequence[str] | None = None,
    simulator: str = "auto",
    seed: int = 0,
    n_jobs: int | None = None,
    executor: str = "local",
    progress: bool | None = None,
) -> tuple[Any, Any]:
    """Draw series from ETS models with random forms, parameters and initial states.

    Parameters
    ----------
    n_series : int
    season_length : int or list of int
        Periods from 1 to 24. The paper's three get a quarter, a quarter and a half of the series;
        any others get equal shares.
    lengths : int, list of int or dict, optional
        The lengths to draw from, such as ``range(30, 80)``, or these for each period. By default
        those of M4: its yearly series' for period 1, quarterly for up to 6, else monthly.
    forms : str or list of str, optional
        Such as ``"MAdM"``. By default all of the 15 that suit the period and length.
    simulator : {"auto", "r", "python"}
        R's ``smooth::sim.es``, or ``sim_es`` of Python's ``smooth``; ``"auto"`` prefers R's.
        They draw from one distribution, but give different series for a seed.
    seed, n_jobs, executor, progress
        As for `forecast`.

    Returns
    -------
    series : DataFrame
        ``unique_id``, ``ds`` (1, 2, ...) and ``y``.
    truth : DataFrame
        For each series: ``unique_id``, ``form``, ``season_length``, ``length`` and ``damping``.

    References
    ----------
    Qi, Li, Wang and Jia (2023), fETSmcs: feature-based ETS model component selection, Table 3.
    """
    import pandas as pd

    run = Run(seed=seed, n_jobs=n_jobs, executor=executor, progress=progress)
    recipes = plan(n_series, season_length, lengths, forms, run.random("simulate_ets"))
    values = simulate(recipes, choose_simulator(simulator, run), run)
    truth = pd.DataFrame(recipes).drop(columns="seed").rename(columns={"period": "season_length"})
    truth.insert(0, "unique_id", np.arange(len(truth)))
    series = {
        "unique_id": np.repeat(truth["unique_id"].to_numpy(), truth["length"]),
        "ds": np.concatenate([np.arange(len(one)) + 1 for one in values]),
        "y": np.concatenate(values),
    }
    return pd.DataFrame(series), truth


def plan(
    n_series: int,
    season_length: int | Sequence[int],
    lengths: Lengths,
    forms: str | Sequence[str] | None,
    random: np.random.Generator,
) -> list[Recipe]:
    """Recipes for the series, with the periods taking turns so that any stretch is a fair mix."""
    if not (isinstance(n_series, Integral) and n_series >= 1):
        raise InputError(f"`n_series=` is {n_series!r}. Pass a whole number of at least 1.")
    periods = np.unique(_whole_numbers(season_length, "season_length", 1, LONGEST_PERIOD))
    wanted = _wanted_forms(forms)
    turns = np.repeat(periods, _PAPER_SHARES if tuple(periods) == PAPER_PERIODS else 1)
    period_of = np.resize(turns, n_series)
    length_of, form_of = np.empty(n_series, np.int64), np.empty(n_series, np.int64)
    for period in periods.tolist():
        chosen = period_of == period
        length_of[chosen] = drawn = _draw_lengths(lengths, period, int(chosen.sum()), random)
        allowed = admissible(drawn, np.ones(len(drawn), bool), period) & wanted
        if not allowed.any(axis=1).all():
            raise InputError(
                f"None of `forms=` suits period {period} and length {drawn.min()}. Seasonal forms "
                "need `season_length=` above 1, and all need five values more than parameters."
            )
        form_of[chosen] = np.where(allowed, random.random(allowed.shape), -1).argmax(axis=1)
    dampings, seeds = random.uniform(0.8, 0.98, n_series), random.integers(2**31, size=n_series)
    return [
        Recipe(
            FORMS[form], int(period), int(n), float(phi) if "d" in FORMS[form] else 1.0, int(key)
        )
        for form, period, n, phi, key in zip(
            form_of, period_of, length_of, dampings, seeds, strict=True
        )
    ]


def choose_simulator(simulator: str, run: Run) -> str:
    """``"r"`` or ``"python"``, after checking that it is installed."""
    if simulator not in ("auto", "r", "python"):
        raise InputError(f"`simulator=` is {simulator!r}. Use 'auto', 'r' or 'python'.")
    if simulator != "python" and _r_has_smooth(run):
        return "r"
    if simulator != "r" and importlib.util.find_spec("smooth"):
        return "python"
    if simulator == "r":
        raise SetupError(f"R's package 'smooth' is not installed. {remedy('smooth')}")
    raise SetupError(
        "Simulating needs the package 'smooth'. "
        "Install it with: pip install 'pyforecast-stack[simulate]'"
    )


def simulate(recipes: Sequence[Recipe], simulator: str, run: Run) -> list[FloatArray]:
    """The series of these recipes, drawn in the workers."""
    tasks = [(simulator, part) for part in in_tasks(recipes)]
    return [series for part in run.map(_draw_all, tasks, "simulating") for series in part]


def in_tasks(recipes: Sequence[Recipe]) -> list[Sequence[Recipe]]:
    starts = range(0, len(recipes), SERIES_IN_A_TASK)
    return [recipes[start : start + SERIES_IN_A_TASK] for start in starts]


def draw(recipe: Recipe, simulator: str) -> FloatArray:
    """One series. R's simulator may be used only inside a worker.

    Multiplicative errors are defined only for positive data, so such a series is drawn again
    until it is positive. Otherwise its label would name a model that ``ets`` refuses to fit.
    """
    seeds = np.random.default_rng(recipe.seed)
    for _ in range(_MOST_ATTEMPTS):
        attempt = recipe._replace(seed=int(seeds.integers(2**31)))
        values = _from_r(attempt) if simulator == "r" else _from_python(attempt)
        if np.isfinite(values).all() and (recipe.form[0] == "A" or values.min() > 0):
            return values
    raise FitError(
        f"ETS({recipe.form}) never stayed positive and finite for {recipe.length} steps. "
        "Use shorter `lengths=`."
    )


def _draw_all(task: tuple[str, Sequence[Recipe]]) -> list[FloatArray]:
    return [draw(recipe, task[0]) for recipe in task[1]]


def _from_r(recipe: Recipe) -> FloatArray:
    session.require("smooth")
    return session.call("simulate_series", **recipe._asdict()).value


def _from_python(recipe: Recipe) -> FloatArray:
    from smooth import sim_es

    form, period, length, damping, seed = recipe
    given = {}
    if form == "MNA":
        # sim_es 1.2 updates this form's states as if its season were multiplicative. MAA with a
        # slope that stays at zero is the same model, so draw what sim.es would, and ask for that.
        alpha, share, level = np.random.default_rng([seed, 1]).random(3)
        form = "MAA"
        given = {"persistence": [alpha, 0, share * (1 - alpha)], "initial": [1000 * level, 0]}
    # A draw that overflows is dropped, so the warnings about it mean nothing.
    with warnings.catch_warnings(action="ignore"):
        result = sim_es(model=form, obs=length, frequency=period, phi=damping, seed=seed, **given)
    return np.asarray(result.data, dtype=np.float64).ravel()


def _r_has_smooth(run: Run) -> bool:
    try:
        return bool(run.r_versions("smooth")["smooth"])
    except SetupError:
        return False


def _draw_lengths(
    lengths: Lengths, period: int, count: int, random: np.random.Generator
) -> IntArray:
    given = lengths.get(period) if isinstance(lengths, Mapping) else lengths
    if given is not None:
        return random.choice(_whole_numbers(given, "lengths", _SHORTEST, 100_000), count)
    quantiles = _M4_LENGTHS[1 if period == 1 else 4 if period <= 6 else 12]
    drawn = np.interp(random.random(count), np.linspace(0, 1, len(quantiles)), quantiles)
    return drawn.round().astype(np.int64)


def _whole_numbers(given: Any, name: str, least: int, most: int) -> IntArray:
    values = np.atleast_1d(given)
    if not (values.size and values.dtype.kind in "iuf"):
        raise InputError(f"`{name}=` is {given!r}. Pass a whole number or a list of them.")
    wrong = values[(values != values.round()) | (values < least) | (values > most)]
    if len(wrong):
        raise InputError(f"`{name}=` has {wrong[0]:g}. Use whole numbers from {least} to {most:,}.")
    return values.astype(np.int64)


def _wanted_forms(forms: str | Sequence[str] | None) -> Any:
    names = FORMS if forms is None else [forms] if isinstance(forms, str) else list(forms)
    if unknown := [name for name in names if name not in FORMS]:
        raise InputError(f"`forms=` has {unknown[0]!r}. The forms are: {', '.join(FORMS)}.")
    return np.array([form in names for form in FORMS])
