"""Greedy selection of members, shrunk toward a prior."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.trees import State
from pyforecast_stack.stacking.combiner import LOSSES, Candidates, Combiner, Validation

if TYPE_CHECKING:
    from pyforecast_stack.execution.run import Run

# More validation values than this are sampled, as they would hardly change the weights.
_MOST_VALUES = 200_000


@dataclass(frozen=True)
class Greedy(Combiner):
    """One set of weights for the panel: add, with replacement, whichever member helps most.

    Validation windows share their shocks across series, so these weights overfit even on large
    panels. They are therefore averaged with a prior, in which a member counts for less the
    further it trails the best.

    Parameters
    ----------
    prior : dict, optional
        Relative weights by member. One that it does not name gets the mean of those that it does.
    trust : float
        The greedy weights' share of the result, which few validation rows reduce.
    loss : {"owa", "mase", "smape", "mae", "rmse"}
    rounds : int
    trim : float
        At each step, the weight that is taken off the highest forecasts and off the lowest, so
        that a member that strays from the others counts for less there. Below 0.5.

    References
    ----------
    Caruana, Niculescu-Mizil, Crew and Ksikes (2004), Ensemble selection from libraries of models.
    """

    name: ClassVar[str] = "greedy"

    prior: Mapping[str, float] | None = None
    trust: float = 0.3
    loss: str = "owa"
    rounds: int = 25
    trim: float = 0.0

    def check(self) -> None:
        self.check_choice("loss", *LOSSES)
        self.check_count("rounds")
        if not 0 <= self.trust <= 1 or min((self.prior or {}).values(), default=1) <= 0:
            raise InputError("Greedy: trust must be from 0 to 1, and the prior's weights positive.")
        if not 0 <= self.trim < 0.5:
            raise InputError(f"Greedy: trim is {self.trim!r}. Use a share from 0 to under 0.5.")

    def learn(self, validation: Validation, run: Run) -> State:
        rows = len(validation)
        most = max(1, _MOST_VALUES // validation.actuals.shape[1])
        if rows > most:
            validation = validation.take(run.random("greedy").permutation(rows)[:most])
        prior = prior_weights(self.prior, validation.members)
        if self.trust:
            losses = validation.errors(self.loss).mean(axis=0) + 1e-300
            # A member may trail the best by what chance explains. Each 10% more halves its prior.
            behind = np.log(losses / losses.min()) - 0.02 - 0.4 / np.sqrt(rows)
            prior = prior * np.exp(-7 * np.clip(behind, 0, 50))
        trust = self.trust * rows / (rows + 10)
        return {"weights": trust * self.select(validation) + (1 - trust) * prior / prior.sum()}

    def weights(self, state: State, candidates: Candidates) -> FloatArray:
        return state["weights"]

    def combine(self, state: State, candidates: Candidates) -> FloatArray:
        if not self.trim:
            return super().combine(state, candidates)
        return trimmed_mean(candidates.forecasts, state["weights"], self.trim)

    def select(self, validation: Validation) -> FloatArray:
        """The greedy weights alone, from the round with the least loss."""
        return select(
            validation.forecasts,
            lambda tried: validation.errors(self.loss, tried).mean(0),
            self.rounds,
        )


def select(
    forecasts: FloatArray, losses: Callable[[FloatArray], FloatArray], rounds: int
) -> FloatArray:
    """Greedy weights of the members along the last axis, whose `losses` can be measured."""
    counts, total = np.zeros(forecasts.shape[-1]), np.zeros_like(forecasts[..., :1])
    best, least = counts, np.inf
    for size in range(1, rounds + 1):
        found = losses((total + forecasts) / size)
        member = int(np.argmin(found))
        counts[member] += 1
        total += forecasts[..., member, None]
        if size == 1 or found[member] < least:
            best, least = counts / size, found[member]
    return best


def trimmed_mean(forecasts: FloatArray, weights: FloatArray, trim: float) -> FloatArray:
    """The weighted mean along the last axis, with `trim` of the weight off each end."""
    order = np.argsort(forecasts, axis=-1)
    ordered = np.take_along_axis(np.broadcast_to(weights, forecasts.shape), order, axis=-1)
    reached = np.clip(np.cumsum(ordered, axis=-1), trim, 1 - trim)
    shares = np.diff(reached, axis=-1, prepend=trim) / (1 - 2 * trim)
    return (np.take_along_axis(forecasts, order, axis=-1) * shares).sum(axis=-1)


def prior_weights(prior: Mapping[str, float] | None, members: tuple[str, ...]) -> FloatArray:
    """A member that `prior` does not name gets the mean of those that it does."""
    named = prior or {"": 1.0}
    usual = float(np.mean(list(named.values())))
    return np.array([named.get(member, usual) for member in members], dtype=np.float64)
