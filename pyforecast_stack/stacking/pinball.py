"""Combining distributions, with weights learned on quantile loss."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray
from pyforecast_stack.core.distribution import Distribution
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.metrics import average
from pyforecast_stack.core.model import Table
from pyforecast_stack.core.trees import State
from pyforecast_stack.stacking.combiner import Candidates, Combiner, Validation, mean_spreads
from pyforecast_stack.stacking.greedy import prior_weights, select, trimmed_mean

if TYPE_CHECKING:
    from pyforecast_stack.execution.run import Run

_SCORED = np.array([0.1, 0.5, 0.9])
# Twice the quantile loss of an overshoot is its absolute value plus this times itself.
_TILTS = (1 - 2 * _SCORED).astype(np.float32)
# More validation values than this are sampled, as they would hardly change the weights.
_MOST_VALUES = 60_000
_ROUNDS = 20
# A member may trail the best by this share of its loss, plus what chance explains at so many rows.
_MARGIN, _CHANCE = 0.02, 0.4
# With one window, each further 10% of loss halves a member's prior.
_PENALTY = 7.0
# Even sixty windows are one stretch of time, and the next may favour another member.
_MOST_TRUST = 0.6
# As many rows as this halve the trust in the greedy weights.
_FEW_ROWS = 10


@dataclass(frozen=True)
class Pinball(Combiner):
    """Averages the members' quantiles, with weights that minimise quantile loss in validation.

    A few windows are easily overfitted, because their series share shocks. So greedy weights are
    averaged with a prior, and count for more with every window. Small counts and intermittent
    series get weights of their own, and an intermittent series' point forecast is its mean.

    Parameters
    ----------
    prior, count_prior : dict, optional
        Relative weights by member, for ordinary series and for counts. A member that is not named
        gets the mean of those that are, and one of 0 is left out.
    trust : float
        The greedy weights' share after one window. Its odds grow with the number of windows, up to
        a share of 0.6.
    trim : float
        At each step, the weight that is taken off the highest medians and off the lowest.
    """

    name: ClassVar[str] = "pinball"
    has_prior: ClassVar[bool] = True

    prior: Mapping[str, float] | None = None
    count_prior: Mapping[str, float] | None = None
    trust: float = 0.2
    trim: float = 0.0

    @property
    def feature_sets(self) -> tuple[str, ...]:
        return ("demand",)

    def check(self) -> None:
        for prior in (self.prior, self.count_prior):
            if prior and not (min(prior.values()) >= 0 and max(prior.values()) > 0):
                raise InputError("Pinball: a prior's weights must be 0 or more, and not all 0.")
        if not (0 <= self.trust <= 1 and 0 <= self.trim < 0.5):
            raise InputError("Pinball: trust must be from 0 to 1, and trim from 0 to under 0.5.")

    def learn(self, validation: Validation, run: Run) -> State:
        weights, counts = self._priors(validation), _is_count(validation)
        most = max(1, _MOST_VALUES // validation.actuals.shape[1])
        for kind, rows in enumerate(map(np.flatnonzero, (~counts, counts))):
            if len(rows):
                chosen = np.sort(run.random("pinball").permutation(rows)[:most])
                weights[kind] = self._weigh(validation.take(chosen), weights[kind])
        return {"weights": weights}

    def weights(self, state: State, candidates: Candidates) -> FloatArray:
        table = state["weights"] if state else self._priors(candidates)
        return table[_is_count(candidates).astype(int)]

    def combine(self, state: State, candidates: Candidates) -> FloatArray:
        weights = self.weights(state, candidates)
        point = trimmed_mean(_medians(candidates), weights[:, None], self.trim)
        if (intermittent := candidates.features[:, 0] > 0).any():
            point[intermittent] = _mean(candidates.take(intermittent), weights[intermittent])
        return point

    def distribution(
        self, state: State, candidates: Candidates, point: FloatArray
    ) -> Distribution | None:
        weights = self.weights(state, candidates)
        if (spreads := mean_spreads(candidates, weights)) is None:
            return None
        spreads += trimmed_mean(_medians(candidates), weights[:, None], self.trim)[..., None]
        return Distribution(spreads)

    def explain(self, state: State, candidates: Candidates) -> dict[str, Table]:
        weights, counts = self.weights(state, candidates), _is_count(candidates)
        members = list(candidates.members)
        tables = {"weights": {"member": members, "weight": weights[counts.argmin()]}}
        if counts.any() and not counts.all():
            tables["count_weights"] = {"member": members, "weight": weights[counts.argmax()]}
        return tables

    def _priors(self, candidates: Candidates) -> FloatArray:
        priors = (self.prior, self.count_prior or self.prior)
        table = np.array([prior_weights(prior, candidates.members) for prior in priors])
        table[~table.any(axis=1)] = 1
        return table / table.sum(axis=1, keepdims=True)

    def _weigh(self, validation: Validation, prior: FloatArray) -> FloatArray:
        allowed, windows = prior > 0, validation.separate_windows
        misses, shares = _misses(validation, prior)
        misses = np.ascontiguousarray(misses[..., allowed])

        def losses(tried: Any) -> FloatArray:
            return shares @ (np.abs(tried).sum(axis=0) + np.tensordot(_TILTS, tried, 1))

        rows = len(validation) * windows / len(np.unique(validation.windows))
        own = losses(misses) + 1e-30
        behind = np.log(own / own.min()) - _MARGIN - _CHANCE / np.sqrt(rows)
        start = prior[allowed] * np.exp(-_PENALTY * np.sqrt(windows) * np.clip(behind, 0, 5))
        trust = self.trust * windows / (self.trust * windows + 1 - self.trust)
        trust = min(trust, max(self.trust, _MOST_TRUST)) * rows / (rows + _FEW_ROWS)
        weights = np.zeros(len(prior))
        weights[allowed] = (
            trust * select(misses, losses, _ROUNDS) + (1 - trust) * start / start.sum()
        )
        return weights


def _is_count(candidates: Candidates) -> BoolArray:
    return candidates.features[:, 1] > 0


def _medians(candidates: Candidates) -> FloatArray:
    medians = candidates.forecasts.copy()
    for member, own in enumerate(candidates.distributions):
        if own is not None and own.expected is not None:
            medians[..., member] = np.where(own.known[:, None], own.median, medians[..., member])
    return medians


def _mean(candidates: Candidates, weights: FloatArray) -> FloatArray:
    """The mean of the members that know their means, or else of all members' points."""
    knows = np.array([bool(own and own.expected is not None) for own in candidates.distributions])
    if knows.any():
        weights = knows * (weights + 1e-9)
    return np.einsum("shm,sm->sh", candidates.forecasts, weights / weights.sum(axis=1)[:, None])


def _misses(validation: Validation, prior: FloatArray) -> tuple[Any, FloatArray]:
    """Quantiles less the actuals, shaped (shares, values, members), and each value's weight.

    A member without quantiles borrows the others' spread. As in OWA, half of the loss is relative
    to a series' changes and half to its size.
    """
    medians, actuals = _medians(validation), validation.actuals
    spreads = mean_spreads(validation, prior)
    usual = (
        np.zeros(len(_SCORED))
        if spreads is None
        else np.nan_to_num(Distribution(spreads).quantile(_SCORED))
    )
    quantiles = np.empty((len(_SCORED), *medians.shape))
    for member, own in enumerate(validation.distributions or [None] * len(prior)):
        moves = usual
        if own is not None:
            found = own.quantile(_SCORED) - own.median[..., None]
            moves = np.where(own.known[:, None, None], found, moves)
        quantiles[..., member] = np.moveaxis(medians[..., member, None] + moves, 2, 0)
    scales, known = validation.scales[:, None], ~np.isnan(actuals)
    errors = np.where(known, np.abs(actuals - medians @ prior), 0) / scales
    relative = scales / (
        average(np.abs(actuals))[:, None]
        + np.abs(medians @ prior).mean(axis=1)[:, None]
        + scales / 10
    )
    shares = 1 / (errors.sum() + 1e-30) + relative / ((errors * relative).sum() + 1e-30)
    quantiles = ((quantiles - np.nan_to_num(actuals)[..., None]) / scales[..., None])[:, known]
    return quantiles.clip(-1e9, 1e9).astype(np.float32), np.broadcast_to(shares, known.shape)[known]
