"""A global multilayer perceptron that forecasts all steps at once."""

from __future__ import annotations

import math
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
from pyforecast_stack.models.networks.training import Weights, descend, load_jax

if TYPE_CHECKING:
    from pyforecast_stack.execution.run import Run

_BATCH = 256
_PASSES = 8
_FEWEST_UPDATES = 150
_MOST_LAGS = 672
_MOST_SERIES = 50_000
_CLIP = 40.0
_RAW_LAGS = 48
# A normal error's deviation over the square of its mean root.
_DEVIATIONS_PER_SIZE = 1.48


class _Shape(NamedTuple):
    lags: int
    recent: int
    h: int


class _Data(NamedTuple):
    """Flat arrays with a row for each value. `calendar` and `regressors` may have no columns."""

    values: Any
    calendar: Any
    regressors: Any


@dataclass(frozen=True)
class MLP(Model):
    """A residual network on the latest values, trained across all series with an L1 loss.

    It sees each window on a common scale, with the time of day, week and year where the dates
    cover five of those, and the regressors. It needs some thousands of values in all to do well.

    Parameters
    ----------
    lags : int, optional
        The input window. By default a few horizons and cycles.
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
    revision: ClassVar[int] = 1

    lags: int | None = None
    width: int = 128
    depth: int = 3
    max_updates: int = 8000
    learning_rate: float = 3e-3
    weight_decay: float = 0.3
    n_seeds: int = 2
    max_seconds: float | None = None

    @property
    def uses_regressors(self) -> bool:
        return True

    def check(self) -> None:
        self.check_count("width", "depth", "max_updates", "n_seeds")
        self.check_count("lags", least=2)
        if not (self.learning_rate > 0 and self.weight_decay >= 0):
            raise InputError("MLP: learning_rate must be above 0, and weight_decay 0 or more.")

    def learn(self, panel: Panel, h: int, run: Run) -> State:
        lags = self.lags or scaling.default_lags(panel, h, _MOST_LAGS)
        shape = _Shape(lags, min(lags - 1, max(2 * h, round(panel.periods[0]), 12)), h)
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
            window = scaling.scale_windows(np, data.values, origins, shape.lags, shape.recent)
            outputs = [
                _forward(np, weights, data, origins, window, future)
                for weights in state["networks"]
            ]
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
    xp: Any, data: _Data, origins: scaling.Origins, window: scaling.Scaled, future: Any
) -> Any:
    reach = min(window.levels.shape[1], 16)
    rows = xp.maximum(origins.last[:, None] - xp.arange(reach), origins.first[:, None])
    count = len(origins.last)
    parts = [
        xp.arcsinh(window.levels[:, :-1]) / 2,
        xp.arcsinh(xp.diff(window.levels, axis=1)),
        (xp.log(window.unit) + 3) / 2,
        2 * window.padding,
        xp.tanh(window.levels[:, -_RAW_LAGS - 1 : -1] * window.unit),
        data.calendar[origins.last],
        data.regressors[rows].reshape(count, reach * future.shape[2]),
        future.mean(axis=1),
    ]
    return xp.concatenate(parts, axis=1).astype(xp.float32)


def _forward(
    xp: Any,
    weights: Weights,
    data: _Data,
    origins: scaling.Origins,
    window: scaling.Scaled,
    future: Any,
) -> tuple[Any, Any]:
    """Each step's move from the last value in the window's units, and its log mean root error."""
    hidden = xp.maximum(
        _inputs(xp, data, origins, window, future) @ weights["layer0"] + weights["bias0"], 0
    )
    for layer in range(1, sum(name.startswith("layer") for name in weights)):
        hidden = hidden + xp.maximum(hidden @ weights[f"layer{layer}"] + weights[f"bias{layer}"], 0)
    linear = xp.clip(window.levels, -_CLIP, _CLIP) @ weights["skip"] / 2
    # The network gives each regressor's effect on this series, which then holds at every step.
    effects = hidden @ weights["effects"]
    changes = future - data.regressors[origins.last][:, None, :]
    moves = hidden @ weights["output"] + linear + (changes * effects[:, None, :]).sum(axis=2)
    return moves, xp.clip(hidden @ weights["sizes"] / 4, -5, 5)


def _train(task: tuple[MLP, _Shape, _Data, Panel, Any, int]) -> Weights:
    model, shape, data, outline, spans, seed = task
    jax, random = load_jax(), np.random.default_rng(seed)
    import optax

    def draw(count: int) -> scaling.Origins:
        origins = scaling.draw_origins(outline, spans, count * _BATCH, random)
        return scaling.Origins(*(rows.reshape(count, _BATCH).astype(np.int32) for rows in origins))

    def loss(weights: Weights, data: _Data, origins: scaling.Origins) -> Any:
        xp = jax.numpy
        window = scaling.scale_windows(xp, data.values, origins, shape.lags, shape.recent)
        ahead = origins.last[:, None] + 1 + xp.arange(shape.h)
        rows = xp.minimum(ahead, origins.end[:, None])
        targets = (data.values[rows] - window.anchor) / window.unit
        moves, sizes = _forward(xp, weights, data, origins, window, data.regressors[rows])
        errors = xp.abs(moves - targets)
        misfit = jax.lax.stop_gradient(xp.sqrt(errors)) * xp.exp(-sizes) + sizes
        # A weight of 1 would suit MASE, and one of the unit sMAPE. Its root serves both.
        shares = (ahead == rows) * xp.sqrt(window.unit)
        return xp.sum(shares * errors) / xp.sum(shares) + 0.2 * xp.mean((ahead == rows) * misfit)

    optimiser = optax.chain(
        optax.clip_by_global_norm(3.0),
        optax.adamw(model.learning_rate, weight_decay=model.weight_decay),
    )
    updates = min(max(_PASSES * int(spans.sum()) // _BATCH, _FEWEST_UPDATES), model.max_updates)
    return descend(
        _initial_weights(model, shape, data, random),
        loss,
        optimiser,
        data,
        draw,
        updates,
        rate=lambda done: min(1.0, 0.1 + 30 * done) * (1 + math.cos(math.pi * done)) / 2,
        seconds=model.max_seconds,
    )


def _initial_weights(
    model: MLP, shape: _Shape, data: _Data, random: np.random.Generator
) -> Weights:
    regressors, origins = data.regressors.shape[1], scaling.Origins(*np.zeros((3, 1), dtype=int))
    window = scaling.scale_windows(np, data.values, origins, shape.lags, shape.recent)
    inputs = _inputs(np, data, origins, window, np.zeros((1, shape.h, regressors))).shape[1]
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
