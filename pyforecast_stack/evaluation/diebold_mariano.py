"""The Diebold–Mariano test of equal accuracy, with Harvey, Leybourne and Newbold's correction."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.metrics import average, ratio
from pyforecast_stack.evaluation.bands import Bands, named_bands
from pyforecast_stack.evaluation.cases import to_cases
from pyforecast_stack.evaluation.levels import dataset_for


def diebold_mariano(
    forecasts: Any,
    df: Any,
    model: str,
    baseline: str,
    *,
    bands: Bands = None,
    power: float = 2,
    alpha: float = 0.05,
    by: str | None = None,
    freq: Any = None,
    season_length: float | Sequence[float] | None = None,
) -> Any:
    """Test each series for a difference between two models' errors, in each band of the horizon.

    Each test is ``forecast::dm.test`` on one series' errors in the band, window after window.
    Errors from one origin are correlated, which it does not allow for, so it rejects too often:
    compare the two shares with each other, not with `alpha`.

    Parameters
    ----------
    forecasts, df, freq, season_length
        As for `evaluate`.
    model, baseline : str
        Two columns of `forecasts`.
    bands
        As for `errors_by_band`.
    power : float
        The loss is the absolute error to this power.
    alpha : float
        The level of the two-sided test.
    by : {None, "series"}

    Returns
    -------
    DataFrame
        For each band, the percentages of series in which `model` is significantly ``better`` and
        ``worse``. By series: each ``statistic``, negative where `model` is better, and ``p_value``.

    References
    ----------
    Harvey, Leybourne and Newbold (1997), Testing the equality of prediction mean squared errors.
    """
    if by not in (None, "series"):
        raise InputError(f"`by=` is {by!r}. Use 'series', or leave it out.")
    if not (isinstance(power, Real) and power > 0 and isinstance(alpha, Real) and 0 < alpha < 1):
        raise InputError("`power=` must be positive, and `alpha=` between 0 and 1, such as 0.05.")
    dataset = dataset_for(forecasts, df, freq=freq, season_length=season_length)
    cases = to_cases(forecasts, dataset)
    for name in (model, baseline):
        if name not in cases.models:
            known = ", ".join(map(str, cases.models))
            raise InputError(f"The forecasts have no model {name!r}. Their models are: {known}.")
    own, other = (
        abs(cases.matrix("y") - cases.matrix(name)) ** power for name in (model, baseline)
    )

    # The cases are in order of series and then cutoff.
    numbers, firsts, owners = np.unique(
        cases.history.numbers, return_index=True, return_inverse=True
    )
    windows = np.arange(len(owners)) - firsts[owners]
    differences = np.full((len(numbers), windows.max() + 1, own.shape[1]), np.nan)
    differences[owners, windows] = own - other
    named = named_bands(bands, own.shape[1])
    statistics, p_values = np.stack(
        [_test(differences[:, :, band].reshape(len(numbers), -1)) for band in named.values()],
        axis=2,
    )
    if by == "series":
        columns = {"statistic": statistics.ravel(), "p_value": p_values.ravel()}
        labels = list(named) * len(numbers)
        return dataset.table(np.repeat(numbers, len(named)), {}, {"band": labels, **columns})
    better, worse = (
        100 * np.mean((p_values < alpha) & (sign * statistics > 0), 0) for sign in (-1, 1)
    )
    return dataset.frame({"band": list(named), "better": better, "worse": worse})


def _test(differences: FloatArray) -> FloatArray:
    """Each row's statistic and two-sided p-value; NaN where the differences do not vary."""
    from scipy import stats

    freedom = np.maximum(np.sum(~np.isnan(differences), axis=1) - 1, 0)
    mean = average(differences)
    variance = average((differences - mean[:, None]) ** 2)
    statistics = ratio(mean * np.sqrt(freedom), np.sqrt(variance))
    return np.array([statistics, 2 * stats.t.sf(np.abs(statistics), freedom)])
