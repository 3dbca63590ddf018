"""A global multilayer perceptron that forecasts all steps at once."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from pyforecast_stack.core import calendar_terms
from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.distribution import HEAVY_SCORES, Distribution
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Forecasts, Model, Request
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State
from pyforecast_stack.core.windows import blocks, sample_series
from pyforecast_stack.features import scaling
from pyforecast_stack.models.networks.descent import (
    AdamW,
    Weights,
    back_through_layers,
    through_layers,
)

if TYPE_CHECKING:
    from pyforecast_stack.execution.run import Run

_BATCH = 256
_PASSES = 8
_FEWEST_UPDATES = 150
_MOST_LAGS = 672
_MOST_SERIES = 50_000
_CLIP = 40.0
_RAW_LAGS = 48
# With this many series, a network also sees a history's length, and its values so many windows ago.
# With fewer, it would tell the series apart by them.
_SERIES_FOR_DISTANT, _DISTANT = 5000, np.array([1.25, 1.5, 2, 3, 4, 6])
# Batches are prepared this many at a time.
_CHUNK = 8
_LONGEST_GRADIENT = 3.0
# The weight of the errors' sizes in the loss, beside that of the errors.
_SIZES_SHARE = 0.2
# A normal error's deviation over the square of its mean root.
_DEVIATIONS_PER_SIZE = 1.48


class _Shape(NamedTuple):
    lags: int
    recent: int
    h: int
    distant: bool = False


class _Data(NamedTuple):
    """Flat arrays with a row for each value. `calendar` and `regressors` may have no columns."""

    values: Any
    calendar: Any
    regressors: Any


class _Inputs(NamedTuple):
    """For each window: what the layers see, what the linear path sees, and regressors' changes."""

    deep: Any
    linear: Any
    changes: Any


class _Targets(NamedTuple):
    """For each window and step: the move, whether it is known, and its weight."""

    moves: Any
    known: Any
    shares: Any


@dataclass(frozen=True)
class MLP(Model):
    """A residual network on the latest values, trained across all series with an L1 loss.

    It sees each window on a common scale, with the time of day, week and year where the dates
    cover five of those, and the regressors. It needs some thousands of values in all to do well.

    Parameters
    ----------
    lags : int, optional
        The input window. By default a few horizons, and at least the longest cycle.
    width, depth : int
        The size and number of the hidden layers.
    max_updates : int
        The most batches of 256 windows that one network trains on. Small panels take fewer.
    learning_rate, weight_decay : float
        Of AdamW. The rate decays along a cosine.
    n_seeds : int
        How many networks are averaged.
    max_seconds : float, optional
        Shorten each network's training to this, at the price of repeatability.
    """

    name: ClassVar[str] = "mlp"
    revision: ClassVar[int] = 3

    lags: int | None = None
    width: int = 128
    depth: int = 3
    max_updates: int = 8000
    learning_rate: float = 3e-3
    weight_decay: float = 0.3
    n_seeds: int = 2
    max_seconds: float | None = None

    @property
    def spreads(self) -> bool:
        return True

    @property
    def uses_regressors(self) -> bool:
        return True

    def check(self) -> None:
        self.check_count("width", "depth", "max_updates", "n_seeds")
        self.check_count("lags", least=2)
        if not (self.learning_rate > 0 and self.weight_decay >= 0):
            raise InputError("MLP: learning_rate must be above 0, and weight_decay 0 or more.")

    def lighter(self) -> MLP:
        updates = min(self.max_updates, max(self.max_updates // 2, 2000))
        return replace(self, n_seeds=1, max_updates=updates)

    def learn(self, panel: Panel, h: int, run: Run) -> State:
        lags = self.lags or scaling.default_lags(panel, h, _MOST_LAGS)
        recent = min(lags - 1, max(2 * h, round(panel.periods[0]), 12))
        shape = _Shape(lags, recent, h, len(panel) >= _SERIES_FOR_DISTANT)
        sample = sample_series(panel, _MOST_SERIES)
        spans = scaling.training_spans(sample, h)
        times = sample.clock.wall_times(np.unique(sample.positions)) if sample.clock else None
        state = {
            "shape": shape,
            "bend": scaling.BEND,
            "cycles": calendar_terms.cycles_in(times, least=5),
            "regressors": scaling.regressor_scales(sample),
        }
        data = _data(scaling.Logged.of(sample), state)
        # Only the lengths are needed from here on.
        outline = replace(sample, values=np.empty(0), regressors=None, covariates=None)
        seeds = run.random("mlp").integers(2**31, size=self.n_seeds).tolist()
        tasks = [(self, shape, data, outline, spans, seed) for seed in seeds]
        return state | {"networks": run.map(_train, tasks, self.label)}

    def predict(self, state: State, panel: Panel, request: Request, run: Run) -> Forecasts:
        shape, logged = _Shape(*state["shape"]), scaling.Logged.of(panel, state.get("bend"))
        data, (logs, reach) = _data(logged, state), np.empty((2, len(panel), shape.h))
        for block in blocks(len(panel), 4 * shape.lags + self.width + shape.h):
            future = np.empty((len(block), shape.h, 0), dtype=np.float32)
            if state["regressors"] and panel.future_regressors is not None:
                future = _standardised(panel.future_regressors[block, : shape.h], state)
            origins = scaling.last_origins(panel, block)
            window = scaling.scale_windows(data.values, origins, shape.lags, shape.recent)
            inputs = _inputs(data, origins, shape, window, future)
            outputs = [_forward(weights, inputs)[:2] for weights in state["networks"]]
            moves, sizes = np.mean(outputs, axis=0)
            logs[block] = logged.values[origins.last, None] + window.unit * moves
            reach[block] = _DEVIATIONS_PER_SIZE * window.unit * np.exp(2 * sizes)
        knots = np.stack([logged.undo(logs + score * reach) for score in HEAVY_SCORES], axis=2)
        return Forecasts(logged.undo(logs), Distribution(knots))


def _data(logged: scaling.Logged, state: State) -> _Data:
    panel = logged.panel
    calendar = regressors = np.empty((len(panel.values), 0), dtype=np.float32)
    if state["cycles"] and panel.clock:
        positions, rows = np.unique(panel.positions, return_inverse=True)
        times = panel.clock.wall_times(positions)
        assert times is not None
        terms = calendar_terms.waves(calendar_terms.phases(times, state["cycles"]), 2)
        calendar = terms.astype(np.float32)[rows]
    if state["regressors"] and panel.regressors is not None:
        regressors = _standardised(panel.regressors, state)
    return _Data(logged.values.astype(np.float32), calendar, regressors)


def _standardised(regressors: FloatArray, state: State) -> Any:
    scales = state["regressors"]
    return ((regressors - scales["centre"]) / scales["spread"]).astype(np.float32)


def _inputs(
    data: _Data, origins: scaling.Origins, shape: _Shape, window: scaling.Scaled, future: Any
) -> _Inputs:
    levels, count = window.levels.astype(np.float32, copy=False), len(origins.last)
    reach = min(levels.shape[1], 16) if future.shape[2] else 0
    rows = np.maximum(origins.last[:, None] - np.arange(reach), origins.first[:, None])
    parts = [
        np.arcsinh(levels[:, :-1]) / 2,
        np.arcsinh(np.diff(levels, axis=1)),
        (np.log(window.unit) + 3) / 2,
        2 * window.padding,
        np.tanh(levels[:, -_RAW_LAGS - 1 : -1] * window.unit),
        data.calendar[origins.last],
        data.regressors[rows].reshape(count, reach * future.shape[2]),
        future.mean(axis=1),
    ]
    if shape.distant:
        seen = (origins.last - origins.first)[:, None]
        old = data.values[
            origins.last[:, None] - np.minimum(_DISTANT * shape.lags, seen).astype(int)
        ]
        parts += [np.log1p(seen) - 4, np.arcsinh((old - window.anchor) / window.unit) / 3]
    return _Inputs(
        np.concatenate(parts, axis=1, dtype=np.float32),
        levels.clip(-_CLIP, _CLIP) / 2,
        future - data.regressors[origins.last][:, None, :],
    )


def _examples(data: _Data, origins: scaling.Origins, shape: _Shape) -> tuple[_Inputs, _Targets]:
    window = scaling.scale_windows(data.values, origins, shape.lags, shape.recent)
    ahead = origins.last[:, None] + 1 + np.arange(shape.h)
    rows = np.minimum(ahead, origins.end[:, None])
    moves, known = (data.values[rows] - window.anchor) / window.unit, ahead == rows
    # A weight of 1 would suit MASE, and one of the unit sMAPE. Its root serves both.
    targets = _Targets(moves, known.astype(np.float32), known * np.sqrt(window.unit))
    return _inputs(data, origins, shape, window, data.regressors[rows]), targets


def _forward(weights: Weights, inputs: _Inputs) -> tuple[Any, Any, list[Any], list[Any]]:
    """Each step's move from the last value in the window's units, and its log mean root error.

    Then the inputs and each layer's output, and which of each layer's units are on.
    """
    layers, gates = through_layers(weights, inputs.deep)
    hidden = layers[-1]
    moves = hidden @ weights["output"] + inputs.linear @ weights["skip"]
    if inputs.changes.size:
        # The network gives each regressor's effect on this series, which then holds at every step.
        moves += np.einsum("shr,sr->sh", inputs.changes, hidden @ weights["effects"])
    return moves, np.clip(hidden @ weights["sizes"] / 4, -5, 5), layers, gates


def _gradients(weights: Weights, inputs: _Inputs, targets: _Targets) -> Weights:
    """Of the weighted absolute error, plus a gamma deviance of its root around the sizes."""
    moves, sizes, layers, gates = _forward(weights, inputs)
    errors = moves - targets.moves
    by_move = np.sign(errors) * targets.shares / targets.shares.sum()
    by_size = (1 - np.sqrt(np.abs(errors)) * np.exp(-sizes)) * targets.known * (np.abs(sizes) < 5)
    by_size *= _SIZES_SHARE / 4 / errors.size
    by_effect = np.einsum("shr,sh->sr", inputs.changes, by_move)
    out = {"skip": inputs.linear.T @ by_move}
    by_hidden = np.zeros_like(layers[-1])
    for name, slopes in (("output", by_move), ("sizes", by_size), ("effects", by_effect)):
        out[name] = layers[-1].T @ slopes
        if slopes.size:
            by_hidden += slopes @ weights[name].T
    return out | back_through_layers(weights, layers, gates, by_hidden)


def _train(task: tuple[MLP, _Shape, _Data, Panel, Any, int]) -> Weights:
    model, shape, data, outline, spans, seed = task
    started, random = time.monotonic(), np.random.default_rng(seed)
    optimiser = AdamW(_initial_weights(model, shape, data, random), model.weight_decay, 0.001)
    updates = min(max(_PASSES * int(spans.sum()) // _BATCH, _FEWEST_UPDATES), model.max_updates)
    chunks = -(-updates // _CHUNK)
    drawn = scaling.draw_origins(outline, spans, chunks * _CHUNK * _BATCH, random)
    for chunk, origins in enumerate(zip(*(np.split(rows, chunks) for rows in drawn), strict=True)):
        spent = (time.monotonic() - started) / (model.max_seconds or np.inf)
        if (done := max((chunk + 0.5) / chunks, spent)) >= 1:
            break
        rate = model.learning_rate * min(1.0, 0.1 + 30 * done) * (1 + math.cos(math.pi * done)) / 2
        inputs, targets = _examples(data, scaling.Origins(*origins), shape)
        for first in range(0, _CHUNK * _BATCH, _BATCH):
            batch = [part[first : first + _BATCH] for part in (*inputs, *targets)]
            found = _gradients(optimiser.weights, _Inputs(*batch[:3]), _Targets(*batch[3:]))
            optimiser.step(found, rate, _LONGEST_GRADIENT)
    return optimiser.unpacked(optimiser.flat)


def _initial_weights(
    model: MLP, shape: _Shape, data: _Data, random: np.random.Generator
) -> Weights:
    regressors, origins = data.regressors.shape[1], scaling.Origins(*np.zeros((3, 1), dtype=int))
    inputs = _examples(data, origins, shape)[0].deep.shape[1]
    # With zeros in the last layers, training starts from the naive forecast.
    weights = {
        "output": np.zeros((model.width, shape.h)),
        "sizes": np.zeros((model.width, shape.h)),
        "skip": np.zeros((shape.lags, shape.h)),
        "effects": np.zeros((model.width, regressors)),
    }
    for layer in range(model.depth):
        size = model.width if layer else inputs
        weights[f"layer{layer}"] = random.normal(0, size**-0.5, (size, model.width))
        weights[f"bias{layer}"] = np.zeros(model.width)
    return {name: value.astype(np.float32) for name, value in weights.items()}
