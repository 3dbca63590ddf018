"""A network that gives the quantiles of each step from its history, regressors and calendar."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.distribution import MEDIAN, SHARES, pinball
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.metrics import average
from pyforecast_stack.core.trees import State
from pyforecast_stack.models.networks import perceptron
from pyforecast_stack.models.networks.perceptron import Examples, Settings
from pyforecast_stack.models.row_learner import RowLearner, Sampler

if TYPE_CHECKING:
    from pyforecast_stack.execution.run import Run

# Each network holds out one in this many blocks of dates, of which there are about so many.
_FOLDS, _BLOCKS = 5, 40
_MOST_HELD_OUT = 8000
# The most times that a network sees each of its rows.
_PASSES = 12
# With fewer values than this, weight decay grows in proportion, up to this factor.
_AMPLE_VALUES, _MOST_DECAY = 50_000, 8.0
_FURTHEST_INPUT = 6.0
_WIDENINGS = np.geomspace(0.8, 2.5, 16)


@dataclass(frozen=True)
class QuantileNetwork(RowLearner):
    """A residual network, trained across all series and steps on quantile loss.

    It sees the recent history, the same season in earlier cycles, the regressors, the attributes,
    the holidays and the other series, so both its median and its spread can depend on them.

    Parameters
    ----------
    width, depth : int
        The size and number of the hidden layers.
    max_updates : int
        The most batches of 256 rows that one network trains on. It stops sooner once its loss on
        held-out dates stops falling.
    max_rows : int
        The most rows that one network trains on.
    dropout, learning_rate, weight_decay : float
        The decay grows on panels of under 50,000 values.
    n_seeds : int
        How many networks are averaged. Each holds out other dates.
    max_seconds : float, optional
        Shorten each network's training to this, at the price of repeatability.
    adjust : bool
        Whether it forecasts the series without the regression's effects, or as they are.
    """

    name: ClassVar[str] = "quantile_network"

    width: int = 128
    depth: int = 2
    max_updates: int = 2000
    max_rows: int = 100_000
    dropout: float = 0.1
    learning_rate: float = 2e-3
    weight_decay: float = 1.5
    n_seeds: int = 4
    max_seconds: float | None = None

    def check(self) -> None:
        self.check_count("width", "depth", "max_updates", "n_seeds")
        self.check_count("max_rows", least=100)
        if not (self.learning_rate > 0 and self.weight_decay >= 0 and 0 <= self.dropout < 1):
            raise InputError(
                "QuantileNetwork: learning_rate must be above 0, weight_decay 0 or more, and "
                "dropout from 0 to under 1."
            )

    def lighter(self) -> QuantileNetwork:
        return replace(self, n_seeds=min(self.n_seeds, 2))

    def train(self, sampler: Sampler, run: Run) -> State:
        seeds = run.random("quantile network").integers(2**31, size=self.n_seeds).tolist()
        tasks = [(self, sampler, fold, seed) for fold, seed in enumerate(seeds)]
        return {"networks": run.map(_train, tasks, self.label)}

    def apply(self, state: State, inputs: Any, run: Run) -> FloatArray:
        total = np.zeros((len(inputs), len(SHARES)))
        for network in state["networks"]:
            found = perceptron.quantiles(network["weights"], _standardised(inputs, network))
            total += _widened(found, network["widening"])
        return total / len(state["networks"])


def _train(task: tuple[QuantileNetwork, Sampler, int, int]) -> State:
    model, sampler, fold, seed = task
    deadline, random = time.monotonic() + (model.max_seconds or np.inf), np.random.default_rng(seed)
    inputs, targets, positions = sampler.draw(model.max_rows, random)
    some = inputs[:: 1 + len(inputs) // 20_000].astype(np.float64)
    centre = np.nan_to_num(average(some, axis=0))
    spread = np.sqrt(np.nan_to_num(average((some - centre) ** 2, axis=0)))
    # An input that hardly varied in training, such as a yearly lag on a short history, is masked.
    usable = (spread > 1e-6 * np.abs(centre)) & (np.isnan(some).mean(axis=0) < 0.9)
    flags = np.isin(some, (0, 1)).all(axis=0)
    spread = np.where(flags, np.maximum(spread, 0.3), spread)
    factor = np.divide(1, spread, out=np.zeros(len(spread)), where=usable)
    network = {"centre": centre.astype(np.float32), "factor": factor.astype(np.float32)}
    inputs = _standardised(inputs, network)

    age = positions.max() - positions
    block = max(age.max() // _BLOCKS, min(sampler.source.plan["h"], age.max() // (2 * _FOLDS)), 1)
    held = age // block % _FOLDS == (fold + 1) % _FOLDS
    if held.all() or not held.any():
        held = np.arange(len(held)) % _FOLDS == 0
    rest, held = np.flatnonzero(~held), np.flatnonzero(held)[:_MOST_HELD_OUT]
    training, held_out = (Examples(inputs[rows], targets[rows]) for rows in (rest, held))
    settings = Settings(*(getattr(model, name) for name in Settings._fields))
    scarcity = np.clip(_AMPLE_VALUES / len(sampler.known), 1, _MOST_DECAY)
    settings = settings._replace(weight_decay=float(scarcity * model.weight_decay))
    updates = min(max(_PASSES * len(rest) // perceptron.BATCH, 200), model.max_updates)
    weights = perceptron.train(training, held_out, settings, updates, deadline, random)
    found = perceptron.quantiles(weights, held_out.inputs)
    losses = [pinball(held_out.targets, _widened(found, by), SHARES).mean() for by in _WIDENINGS]
    return network | {"weights": weights, "widening": float(_WIDENINGS[np.argmin(losses)])}


def _standardised(inputs: Any, network: State) -> Any:
    scaled = (inputs - network["centre"]) * network["factor"]
    scaled[np.isnan(scaled)] = 0
    return scaled.clip(-_FURTHEST_INPUT, _FURTHEST_INPUT, out=scaled)


def _widened(quantiles: Any, factor: float) -> Any:
    middle = quantiles[:, MEDIAN, None]
    return middle + factor * (quantiles - middle)
