"""``reconcile="auto"``: a blend of reconcilers, weighted by their errors on validation windows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.metrics import average, ratio
from pyforecast_stack.hierarchy.covariance import Covariance, shrinkage
from pyforecast_stack.hierarchy.reconcilers import bottom_up, least_squares, usable
from pyforecast_stack.hierarchy.structure import Structure

#: The candidates, from those that trust the bottom most to those that trust the top, with their
#: weights before validation. All move a series in proportion to its own errors. OLS does not, and
#: would swamp a small series beside a large one.
#: These and the constants below were chosen on windows before the benchmarks' test windows.
PRIOR = {
    "bottom_up": 0.05,
    "wls_variance": 0.1,
    "mint": 0.15,
    "wls_deviation": 0.35,
    "wls_parts": 0.35,
}
# With one window, a candidate's weight falls by a factor of e for each such share of extra error.
_TOLERANCE = 0.1
# Errors at neighbouring steps are alike, so their correlations are less certain than their number
# suggests. Only this share of the usual estimate is kept.
_CORRELATION_KEPT = 0.5
# In one window, the logarithm of a level's error changes by this much by chance.
_CHANCE_GAIN = 0.3


@dataclass(frozen=True, eq=False)
class Blend:
    """Weights of the candidates in `PRIOR`, and what each needs.

    Attributes
    ----------
    errors
        The blend's own errors on the validation windows, laid out as the base errors were. Each
        comes from covariances that were estimated without its window.
    gains
        The factor by which it changed each level's errors, beyond what chance explains.
    """

    structure: Structure
    weights: FloatArray
    covariances: list[Covariance | None]
    errors: FloatArray
    gains: FloatArray

    @classmethod
    def learn(cls, structure: Structure, variances: FloatArray, errors: FloatArray) -> Blend:
        """From the base forecasts' `variances` and their errors, shaped (series, windows, h).

        The candidates are linear and leave the actuals as they are, so the errors of reconciled
        forecasts are the reconciled errors.
        """
        weights, windows = np.array(list(PRIOR.values())), errors.shape[1]
        own = errors
        if np.any(np.abs(errors) > 0):
            later = np.arange(windows) < windows / 2
            found = np.empty((len(PRIOR), *errors.shape))
            for held in (later, ~later)[:windows]:
                base = np.nan_to_num(errors[:, held])
                for place, one in enumerate(_candidates(structure, variances, errors[:, ~held])):
                    bottom = _apply(structure, base.reshape(len(base), -1), one)
                    found[place][:, held] = structure.sum(bottom).reshape(base.shape)
            found[:, np.isnan(errors)] = np.nan
            losses = np.array([np.nansum(np.abs(one)) for one in found])
            extra = losses / max(losses.min(), 1e-9 * np.nansum(np.abs(errors)))
            weights = weights * np.exp((extra.min() - extra) * np.sqrt(windows) / _TOLERANCE)
            weights /= weights.sum()
            own = np.tensordot(weights, found, axes=1)
        gains = ratio(level_errors(structure, own), level_errors(structure, errors))
        logs = np.log(np.clip(np.nan_to_num(gains, nan=1.0), 0.01, 2))
        chance = _CHANCE_GAIN / np.sqrt(max(windows, 1))
        gains = np.exp(logs - np.clip(logs, -chance, chance))
        return cls(structure, weights, _candidates(structure, variances, errors), own, gains)

    def bottom(self, base: FloatArray) -> FloatArray:
        """The reconciled forecasts of the bottom series."""
        found = [_apply(self.structure, base, covariance) for covariance in self.covariances]
        return np.tensordot(self.weights, found, axes=1)


def level_errors(structure: Structure, errors: FloatArray) -> FloatArray:
    """The mean absolute error of each level, from errors whose first axis is the series."""
    return np.array([average(np.abs(errors[span]).ravel()) for span in structure.spans])


def _apply(structure: Structure, base: FloatArray, covariance: Covariance | None) -> FloatArray:
    if covariance is None:
        return bottom_up(structure, base)
    return least_squares(structure, base, covariance)


def _candidates(
    structure: Structure, variances: FloatArray, errors: FloatArray
) -> list[Covariance | None]:
    """In the order of `PRIOR`. A variance is the mean of the model's own and that of its errors."""
    errors = errors.reshape(len(errors), errors.shape[1] * errors.shape[2])
    variances = usable(average(np.stack([variances, average(errors**2)], axis=1)))
    deviations, known = np.sqrt(variances), np.nan_to_num(errors)
    units = np.nan_to_num(ratio(known, np.linalg.norm(known, axis=1, keepdims=True)))
    kept = _CORRELATION_KEPT * (1 - shrinkage(units))
    parts = deviations[structure.n_upper :]
    return [
        None,
        Covariance(variances),
        Covariance((1 - kept) * variances, units * np.sqrt(kept * variances)[:, None]),
        Covariance(deviations),
        Covariance(structure.sum(parts) / structure.sum(np.ones(len(parts)))),
    ]
