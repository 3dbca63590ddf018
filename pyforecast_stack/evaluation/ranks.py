"""Comparing models across many series: rank tests and the oracle study."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.evaluation.levels import level_columns
from pyforecast_stack.tables.frames import is_polars, to_pandas


@dataclass(frozen=True, eq=False)
class FriedmanTest:
    """The overall test, and a `table` that compares each model with the best by mean rank."""

    statistic: float
    p_value: float
    table: Any


def friedman_test(scores: Any) -> FriedmanTest:
    """The Friedman rank test, with Hochberg's procedure against the model of best mean rank.

    Parameters
    ----------
    scores : DataFrame
        One error for each series and model, as ``evaluate(..., by="series")`` gives for one metric.

    References
    ----------
    García, Fernández, Luengo and Herrera (2010), Advanced nonparametric tests for multiple
    comparisons.
    """
    from scipy import stats

    ranks = errors_by_model(scores).rank(axis=1)
    (series, models), means = ranks.shape, ranks.mean().sort_values(kind="stable")
    # The ranks' own variance, instead of its value without ties, is the correction for ties.
    variance = ((ranks - (models + 1) / 2) ** 2).to_numpy().sum() / (series * (models - 1))
    statistic = series * ((means - (models + 1) / 2) ** 2).sum() / variance if variance else 0.0
    z = (means - means.iloc[0]).to_numpy() / np.sqrt(models * (models + 1) / (6 * series))
    p_values = 2 * stats.norm.sf(z[1:])
    adjusted = np.minimum.accumulate(p_values * np.arange(1, models))
    table = {
        "model": list(means.index),
        "mean_rank": means.to_numpy(),
        "z": z,
        "p_value": np.append(np.nan, p_values),
        "p_hochberg": np.append(np.nan, adjusted),
    }
    p_value = float(stats.chi2.sf(statistic, models - 1))
    return FriedmanTest(float(statistic), p_value, _like(scores, table))


def compare_with_best(scores: Any, alpha: float = 0.05) -> Any:
    """Multiple comparisons with the best: each model's mean rank, with an interval around it.

    Two models differ at level `alpha` where their intervals do not overlap.

    Parameters
    ----------
    scores : DataFrame
        As for `friedman_test`.

    References
    ----------
    Koning, Franses, Hibon and Stekler (2005), The M3 competition: statistical tests of the results.
    """
    from scipy import stats

    if not 0 < alpha < 1:
        raise InputError(f"alpha is {alpha!r}. Give a significance level such as 0.05.")
    ranks = errors_by_model(scores).rank(axis=1)
    (series, models), means = ranks.shape, ranks.mean().sort_values(kind="stable")
    quantile = stats.studentized_range.ppf(1 - alpha, models, np.inf)
    critical, ranked = quantile * np.sqrt(models * (models + 1) / (12 * series)), means.to_numpy()
    table = {
        "model": list(means.index),
        "mean_rank": ranked,
        "lower": ranked - critical / 2,
        "upper": ranked + critical / 2,
        "worse_than_best": ranked - ranked[0] > critical,
    }
    return _like(scores, table)


def oracle_study(scores: Any) -> Any:
    """The error of always picking each series' best model: among all, and with each left out.

    The model whose absence costs most adds most to the pool.

    Parameters
    ----------
    scores : DataFrame
        As for `friedman_test`.
    """
    errors = errors_by_model(scores)
    best = [errors.min(axis=1), *(errors.drop(columns=name).min(axis=1) for name in errors)]
    table = {
        "left_out": ["(none)", *errors],
        "mean": [one.mean() for one in best],
        "median": [one.median() for one in best],
    }
    return _like(scores, table)


def errors_by_model(scores: Any, least: int = 2) -> pd.DataFrame:
    """A column for each model, over the series that every model has a score for."""
    table = to_pandas(scores)
    if "metric" in table and table["metric"].nunique() > 1:
        raise InputError("The scores have several metrics. Keep the rows of one of them.")
    keys = [key for key in ("unique_id", "metric", "cutoff", "index") if key in table]
    errors = table.drop(columns=keys + level_columns(table)).select_dtypes("number").dropna()
    if errors.shape[1] < least or len(errors) < 2:
        raise InputError(
            f"This needs the scores of {least} or more models on two or more series. "
            "Make them with evaluate(..., by='series')."
        )
    return errors


def _like(scores: Any, columns: dict[str, Any]) -> Any:
    if is_polars(scores):
        import polars

        return polars.DataFrame(columns)
    return pd.DataFrame(columns)
