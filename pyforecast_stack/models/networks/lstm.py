"""The global LSTM of the weekly stack."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.calendar_terms import waves
from pyforecast_stack.core.errors import FitError, InputError
from pyforecast_stack.core.metrics import smape
from pyforecast_stack.core.model import Forecasts, Model, Request, Table
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.parameters import ADDED
from pyforecast_stack.core.trees import State
from pyforecast_stack.core.windows import blocks, sample_series, validation_windows
from pyforecast_stack.execution.tuning import Range, tune
from pyforecast_stack.models.networks.descent import Weights
from pyforecast_stack.models.networks.training import descend, load_jax

if TYPE_CHECKING:
    from pyforecast_stack.execution.run import Run

_RANGES = {
    "cells": Range(20, 50),
    "layers": Range(1, 2),
    "batch_size": Range(5, 30),
    "epochs": Range(2, 25),
    "epoch_size": Range(2, 10),
    "noise": Range(1e-4, 8e-4),
    "init_deviation": Range(1e-4, 8e-4),
    "l2": Range(1e-4, 8e-4),
}
# How many successive windows the cells are run over, in training and in forecasting.
_CONTEXT = 64
# Centred windows give small errors, beside which the paper's range of L2 would be too strong.
_L2_SCALE = 0.05
_FEWEST_UPDATES = 200
_MOST_SERIES = 20_000


class _Shape(NamedTuple):
    """What a trained network expects: `pairs` is 0 unless the series align in time."""

    window: int
    pairs: int
    periods: tuple[float, ...]
    h: int


@dataclass(frozen=True)
class LSTM(Model):
    """Stacked LSTM cells with peepholes, trained across all series on moving windows.

    Series are divided by their mean and logged, and each window is centred. The loss is L1 and the
    optimiser COCOB, which needs no learning rate.

    Parameters
    ----------
    cells, layers, batch_size, epochs, epoch_size, noise, init_deviation, l2
        The paper's eight settings. Training passes ``epochs * epoch_size`` times over the series.
    window_size : int, optional
        The input window. By default 1.25 horizons with Fourier terms, else a period plus one.
    fourier : int, optional
        Pairs of Fourier terms. By default some if the series end together, and so align in time.
    max_updates : int
        The most batches that one network trains on.
    n_seeds : int
        How many networks are averaged.
    n_trials : int
        Trials of Optuna over the eight settings, on the last `h` values; 0 for none.
    tuning_seconds : float, optional
        No trial starts after this long.
    centring : {"recent", "window"}
        ``"recent"`` subtracts the mean of a window's last three values, and gives the network that
        level as an input. ``"window"`` subtracts the whole window's mean and hides it, as the
        authors do. That was the more accurate on four of their six sets in validation.

    References
    ----------
    Hewamalage, Bergmeir and Bandara (2021), Recurrent neural networks for time series forecasting.
    """

    name: ClassVar[str] = "lstm"

    cells: int = 32
    layers: int = 1
    batch_size: int = 16
    epochs: int = 15
    epoch_size: int = 6
    noise: float = 4e-4
    init_deviation: float = 4e-4
    l2: float = 4e-4
    window_size: int | None = None
    fourier: int | None = None
    max_updates: int = 1500
    n_seeds: int = 4
    n_trials: int = 0
    tuning_seconds: float | None = None
    centring: str = field(default="recent", kw_only=True, metadata=ADDED)

    def check(self) -> None:
        self.check_count("cells", "layers", "batch_size", "epochs", "epoch_size")
        self.check_count("window_size", "max_updates", "n_seeds")
        self.check_count("fourier", "n_trials", least=0)
        self.check_choice("centring", "recent", "window")
        if not (self.noise >= 0 and self.l2 >= 0 and self.init_deviation > 0):
            raise InputError("LSTM: noise and l2 must be 0 or more, and init_deviation above 0.")

    def learn(self, panel: Panel, h: int, run: Run) -> State:
        settings = {name: getattr(self, name) for name in _RANGES}
        if self.n_trials and (windows := validation_windows(panel, h, 1)):
            ((_, history, actuals),) = windows

            def loss(trial: dict[str, Any]) -> float:
                model = replace(self, **trial, n_trials=0, n_seeds=1)
                found = model.predict(model.learn(history, h, run), history, Request(h), run)
                return float(np.nanmean(smape(actuals, found.mean)))

            settings = tune(loss, _RANGES, settings, self.n_trials, run.seed, self.tuning_seconds)
        shape = self._shape(panel, h)
        usable = np.flatnonzero(panel.lengths > 2)
        if not len(usable):
            raise FitError("it needs a series of at least three values")
        sample = sample_series(panel.take(usable), _MOST_SERIES)
        sample = replace(sample, values=_scaled(sample)[0], regressors=None, covariates=None)
        seeds = run.random("lstm").integers(2**31, size=self.n_seeds).tolist()
        tasks = [(replace(self, **settings), shape, sample, seed) for seed in seeds]
        return {
            "shape": shape,
            "settings": settings,
            "networks": run.map(_train, tasks, self.label),
        }

    def predict(self, state: State, panel: Panel, request: Request, run: Run) -> Forecasts:
        shape = _Shape(*state["shape"])
        values, means, offsets = _scaled(panel)
        scaled, logs = replace(panel, values=values), np.zeros((len(panel), shape.h))
        for block in blocks(len(panel), _CONTEXT * (shape.window + shape.h + self.cells)):
            ends = panel.lengths[block]
            inputs, centres, _ = _sequences(scaled, shape, block, ends, self.centring)
            outputs = [_forward(np, _loop, weights, inputs)[-1] for weights in state["networks"]]
            logs[block] = np.mean(outputs, axis=0) + centres[-1]
        mean = np.where(np.isnan(offsets), logs, np.exp(logs) - offsets) * means
        return Forecasts(np.where(np.isnan(offsets), mean, np.maximum(mean, 0)))

    def explain(self, state: State, panel: Panel, run: Run) -> dict[str, Table]:
        window, pairs, _, _ = state["shape"]
        settings = {**state["settings"], "window_size": window, "fourier": pairs}
        return {"settings": {name: [value] for name, value in settings.items()}}

    def _shape(self, panel: Panel, h: int) -> _Shape:
        periods = tuple(period for period in panel.periods if period >= 2)
        pairs = self.fourier
        if pairs is None:
            dated = panel.clock is not None and panel.clock.wall_times(panel.ends[:1]) is not None
            aligned = dated or not np.ptp(panel.ends)
            # Less than a cycle cannot tell a season from a trend.
            periods = tuple(period for period in periods if period < np.median(panel.lengths))
            pairs = int(min(5, periods[0] // 2)) if periods and aligned else 0
        seasonal_lag = round(periods[0]) + 1 if periods and not pairs else 0
        window = self.window_size or max(round(1.25 * h), seasonal_lag, 3)
        return _Shape(window, pairs if periods else 0, periods, h)


def _scaled(panel: Panel) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Logs of the values over their mean, with each series' mean and the offset added before.

    A series with negative values is only divided, and has a NaN offset.
    """
    firsts = panel.offsets[:-1]
    means = np.add.reduceat(np.abs(panel.values), firsts) / panel.lengths
    lowest = np.minimum.reduceat(panel.values, firsts)
    offsets = np.select([lowest > 0, lowest == 0], [0.0, 1.0], np.nan)
    values = panel.values / np.repeat(np.where(means > 0, means, 1.0), panel.lengths)
    shifted = values + np.repeat(offsets, panel.lengths)
    return np.where(np.isnan(shifted), values, np.log(shifted)), means[:, None], offsets[:, None]


def _sequences(
    panel: Panel, shape: _Shape, series: Any, ends: Any, centring: str
) -> tuple[Any, Any, Any]:
    """Inputs, centres and targets of the windows up to `ends`, each shaped (time, series, any)."""
    origins = ends + np.arange(1 - _CONTEXT, 1)[:, None]
    steps = origins[:, :, None] + np.arange(-shape.window, shape.h)
    lengths = panel.lengths[series, None]
    values = panel.values[panel.offsets[series, None] + np.clip(steps, 0, lengths - 1)]
    averaged = 3 if centring == "recent" else shape.window
    centres = values[:, :, : shape.window][:, :, -averaged:].mean(axis=2, keepdims=True)
    inputs, targets = np.split(values - centres, [shape.window], axis=2)
    warmed = origins[:, :, None] >= np.minimum(shape.window, lengths // 2)
    targets = np.where((steps[:, :, shape.window :] < lengths) & warmed, targets, np.nan)
    phase = (panel.starts[series] + origins)[:, :, None] / np.array(shape.periods)
    levels = centres if centring == "recent" else np.zeros_like(centres)
    inputs = np.concatenate([inputs, levels, waves(phase, shape.pairs)], axis=2)
    return inputs.astype(np.float32), centres, targets.astype(np.float32)


def _forward(xp: Any, scan: Any, weights: Weights, inputs: Any) -> Any:
    """The output window at every time, with NumPy and `_loop` or with JAX and its scan."""
    hidden = inputs
    for layer in range(len(weights) // 4):
        recurrent, peep = weights[f"recurrent{layer}"], weights[f"peephole{layer}"]

        def step(carried: Any, driven: Any, recurrent: Any = recurrent, peep: Any = peep) -> Any:
            output, memory = carried
            enter, forget, fresh, leave = xp.split(driven + output @ recurrent, 4, axis=1)
            kept = _sigmoid(xp, forget + peep[0] * memory + 1) * memory
            memory = kept + _sigmoid(xp, enter + peep[1] * memory) * xp.tanh(fresh)
            output = _sigmoid(xp, leave + peep[2] * memory) * xp.tanh(memory)
            return (output, memory), output

        empty = xp.zeros((inputs.shape[1], len(recurrent)), dtype=xp.float32)
        driven = hidden @ weights[f"input{layer}"] + weights[f"bias{layer}"]
        hidden = scan(step, (empty, empty), driven)[1]
    return hidden @ weights["output"] + weights["output_bias"]


def _sigmoid(xp: Any, values: Any) -> Any:
    return (xp.tanh(values / 2) + 1) / 2


def _loop(step: Any, carried: Any, inputs: Any) -> Any:
    outputs = []
    for one in inputs:
        carried, output = step(carried, one)
        outputs.append(output)
    return carried, np.stack(outputs)


def _train(task: tuple[LSTM, _Shape, Panel, int]) -> Weights:
    model, shape, panel, seed = task
    jax, random = load_jax(), np.random.default_rng(seed)
    import optax

    def draw(count: int) -> Any:
        series = random.integers(len(panel), size=count * model.batch_size)
        lengths = panel.lengths[series]
        ends = random.integers(
            np.minimum(_CONTEXT + shape.window, lengths - 1), lengths + _CONTEXT // 2
        )
        ends = np.minimum(ends, lengths - 1)
        inputs, _, targets = _sequences(panel, shape, series, ends, model.centring)
        inputs += model.noise * random.standard_normal(inputs.shape, dtype=np.float32)
        return tuple(np.stack(np.split(part, count, axis=1)) for part in (inputs, targets))

    def loss(weights: Weights, batch: Any) -> Any:
        inputs, targets = batch
        xp, known = jax.numpy, ~jax.numpy.isnan(batch[1])
        errors = _forward(xp, jax.lax.scan, weights, inputs) - xp.nan_to_num(targets)
        squares = sum(xp.sum(one**2) for one in weights.values())
        return xp.sum(xp.abs(errors) * known) / (known.sum() + 1) + _L2_SCALE * model.l2 * squares

    width = shape.window + 1 + 2 * shape.pairs * len(shape.periods)
    passes = model.epochs * model.epoch_size * -(-len(panel) // model.batch_size)
    updates = min(max(passes, _FEWEST_UPDATES), model.max_updates)
    start = _initial_weights(model, width, shape.h, random)
    return descend(start, loss, optax.contrib.cocob(), draw, updates)


def _initial_weights(model: LSTM, width: int, h: int, random: np.random.Generator) -> Weights:
    cells = model.cells
    sizes: dict[str, tuple[int, int]] = {}
    for layer in range(model.layers):
        sizes |= {
            f"input{layer}": (cells if layer else width, 4 * cells),
            f"recurrent{layer}": (cells, 4 * cells),
            f"peephole{layer}": (3, cells),
        }
    weights = {name: random.normal(0, model.init_deviation, size) for name, size in sizes.items()}
    weights |= {f"bias{layer}": np.zeros(4 * cells) for layer in range(model.layers)}
    weights["output"] = random.uniform(-1, 1, (cells, h)) * np.sqrt(6 / (cells + h))
    weights["output_bias"] = np.zeros(h)
    return {name: value.astype(np.float32) for name, value in weights.items()}
