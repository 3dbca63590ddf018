"""The lasso combiner of the weekly stack."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Table
from pyforecast_stack.core.parameters import ADDED
from pyforecast_stack.core.trees import State
from pyforecast_stack.stacking.combiner import Candidates, Combiner, Validation
from pyforecast_stack.stacking.lasso_path import lasso_path, simplex_weights

if TYPE_CHECKING:
    from pyforecast_stack.execution.run import Run

_PENALTIES = np.logspace(5, -3, 100)
_FOLDS = 10


@dataclass(frozen=True)
class Lasso(Combiner):
    """A lasso of the actuals on the members' forecasts, pooled over series.

    It has an intercept, standardised inputs and coefficients from 0 to 1. Its forecast is held
    between half the lowest member and twice the highest, and is theirs where they all agree, so
    that the pooled intercept cannot swamp a small or constant series.

    Parameters
    ----------
    log : bool
        Fit on logarithms, after adding 1 if there are zeros. Series with negative values take no
        part in that, and get the weighted mean of their members.
    per_step : bool
        One lasso for each step of the horizon, instead of one for all.
    features : bool
        Add FFORMA's 42 features as inputs.
    penalty : float, optional
        λ, as in R's ``glmnet``. By default, the one of least 10-fold squared error among 100
        values from 1e-3 to 1e5.
    sum_to_one : bool
        Leave out the intercept and make the coefficients add up to 1. The forecast then stays
        among the members', and does not carry on a bias that they shared in one window. This
        bound on the coefficients takes the place of λ.

    References
    ----------
    Godahewa, Bergmeir, Webb and Montero-Manso, A strong baseline for weekly time series
    forecasting.
    """

    name: ClassVar[str] = "lasso"

    log: bool = True
    per_step: bool = False
    features: bool = False
    penalty: float | None = None
    sum_to_one: bool = field(default=False, kw_only=True, metadata=ADDED)

    @property
    def feature_sets(self) -> tuple[str, ...]:
        return ("fforma",) if self.features else ()

    def check(self) -> None:
        if self.penalty is not None and not self.penalty >= 0:
            raise InputError(f"Lasso: penalty is {self.penalty!r}. Use a number of 0 or more.")
        self.check_choice("sum_to_one", True, False)
        if self.sum_to_one and (self.features or self.penalty is not None):
            raise InputError(
                "Lasso: with sum_to_one, the coefficients are shares of the members. "
                "Leave out features and penalty."
            )

    def learn(self, validation: Validation, run: Run) -> State:
        signed = (validation.forecasts < 0).any(axis=(1, 2)) | (validation.actuals < 0).any(axis=1)
        log = self.log and not signed.all()
        if log:
            validation = validation.take(np.flatnonzero(~signed))
        offset = _log_offset(validation) if log else None
        inputs, targets = _inputs(validation, offset), _transform(validation.actuals, offset)
        steps = range(targets.shape[1]) if self.per_step else [slice(None)]
        fits = [
            self._fit(inputs[:, step], targets[:, step], len(validation.members), run)
            for step in steps
        ]
        coefficients, penalties = map(np.array, zip(*fits, strict=True))
        return {"coefficients": coefficients, "penalties": penalties, "offset": offset}

    def combine(self, state: State, candidates: Candidates) -> FloatArray:
        forecasts, offset = candidates.forecasts, state["offset"]
        intercepts, slopes = state["coefficients"][:, 0], state["coefficients"][:, 1:]
        with np.errstate(all="ignore"):
            combined = (_inputs(candidates, offset) * slopes).sum(axis=2) + intercepts
            if offset is not None:
                shares = slopes[:, : forecasts.shape[2]] + 1e-12
                plain = (forecasts * shares).sum(axis=2) / shares.sum(axis=1)
                usable = _has_logarithm(forecasts, offset)
                combined = np.where(usable[:, None], np.exp(combined) - offset, plain)
        low, high = forecasts.min(axis=2), forecasts.max(axis=2)
        agreed = (high - low <= 1e-9 * np.abs(high)).all(axis=1, keepdims=True)
        held = np.clip(combined, np.minimum(low / 2, low * 2), np.maximum(high / 2, high * 2))
        return np.where(agreed & (forecasts.shape[2] > 1), high, held)

    def explain(self, state: State, candidates: Candidates) -> dict[str, Table]:
        terms = [*candidates.members, *candidates.feature_names, "(intercept)"]
        coefficients = np.roll(state["coefficients"], -1, axis=1)
        steps = np.arange(1, len(coefficients) + 1)
        weights = {"member": terms * len(steps), "weight": coefficients.ravel()}
        penalties = {"penalty": state["penalties"]}
        if self.per_step:
            weights = {"step": np.repeat(steps, len(terms)), **weights}
            penalties = {"step": steps, **penalties}
        return {"weights": weights, "penalty": penalties}

    def _fit(
        self, inputs: FloatArray, targets: FloatArray, members: int, run: Run
    ) -> tuple[FloatArray, float]:
        """The intercept followed by the slopes, and their penalty."""
        known = ~np.isnan(targets)
        inputs, targets = inputs[known], targets[known]
        if self.penalty is not None and len(targets):
            return lasso_path(inputs, targets, np.array([self.penalty]))[:, 0], self.penalty
        if len(targets) < _FOLDS or np.ptp(targets) == 0:
            equal = np.arange(inputs.shape[1]) < members
            return np.append(0.0, equal / members), np.nan
        if self.sum_to_one:
            return np.append(0.0, simplex_weights(inputs - targets[:, None])), 0.0
        # λ is in the targets' units: on very small ones, 1e-3 would remove every member.
        penalties = _PENALTIES * min(1.0, 10 * targets.std())
        folds = run.random("lasso").permutation(len(targets)) % _FOLDS
        squares = np.zeros(len(penalties))
        for fold in range(_FOLDS):
            held = folds == fold
            path = lasso_path(inputs[~held], targets[~held], penalties)
            squares += ((path[0] + inputs[held] @ path[1:] - targets[held, None]) ** 2).sum(axis=0)
        best = int(np.argmin(squares))
        return lasso_path(inputs, targets, penalties)[:, best], float(penalties[best])


def _log_offset(validation: Validation) -> float:
    values = np.append(validation.forecasts, validation.actuals[~np.isnan(validation.actuals)])
    if values.min() > 0:
        return 0.0
    # Adding 1 to data far below 1 would erase it.
    return min(1.0, float(np.median(values[values > 0]))) if values.any() else 1.0


def _has_logarithm(forecasts: FloatArray, offset: float) -> BoolArray:
    lowest = forecasts.min(axis=(1, 2))
    return (lowest >= 0) & (lowest + offset > 0)


def _transform(values: FloatArray, offset: float | None) -> FloatArray:
    return values if offset is None else np.log(values + offset)


def _inputs(candidates: Candidates, offset: float | None) -> FloatArray:
    rows, h, _ = candidates.forecasts.shape
    features = np.nan_to_num(candidates.features, posinf=0.0, neginf=0.0)
    repeated = np.broadcast_to(features[:, None, :], (rows, h, features.shape[1]))
    return np.concatenate([_transform(candidates.forecasts, offset), repeated], axis=2)
