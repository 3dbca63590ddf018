"""A small residual network of quantiles, and its training."""

from __future__ import annotations

import time
from typing import Any, NamedTuple

import numpy as np

from pyforecast_stack.core.distribution import MEDIAN, SCORES, SHARES, pinball
from pyforecast_stack.models.networks.descent import (
    AdamW,
    Weights,
    back_through_layers,
    through_layers,
)

BATCH = 256
_SHARES: Any = SHARES.astype(np.float32)
# Each quantile is the median plus the gaps between them, which start as a normal's.
_STEPS = np.tril(np.ones((MEDIAN, MEDIAN))) * np.diff(SCORES[MEDIAN:])
_SUMS = np.zeros((len(SHARES), 2 * MEDIAN), dtype=np.float32)
_SUMS[MEDIAN + 1 :, :MEDIAN], _SUMS[MEDIAN - 1 :: -1, MEDIAN:] = 0.5 * _STEPS, -0.5 * _STEPS
_LOG_GAP_LIMITS = (-7.0, 3.0)
# Updates between looks at the held-out loss, and looks without progress before training stops.
_LOOK_EVERY, _PATIENCE = 50, 6


class Examples(NamedTuple):
    inputs: Any
    targets: Any


class Settings(NamedTuple):
    width: int
    depth: int
    dropout: float
    learning_rate: float
    weight_decay: float


def quantiles(weights: Weights, inputs: Any) -> Any:
    """The quantiles at `SHARES`, a row for each row of inputs."""
    return _forward(weights, inputs, None)[0]


def gradients(weights: Weights, examples: Examples, masks: Any = None) -> Weights:
    """Of the mean over rows of the summed quantile losses. `masks` are each layer's dropout."""
    found, gaps, layers, gates = _forward(weights, examples.inputs, masks)
    slopes = ((found > examples.targets[:, None]) - _SHARES) / np.float32(len(found))
    by_gap = slopes @ _SUMS * gaps
    by_output = np.column_stack([slopes.sum(axis=1), by_gap.sum(axis=1), by_gap / 4])
    out = {
        "output": layers[-1].T @ by_output,
        "skip": examples.inputs.T @ by_output[:, :2],
        "bias": by_output.sum(axis=0),
    }
    return out | back_through_layers(weights, layers, gates, by_output @ weights["output"].T)


def initial_weights(inputs: int, settings: Settings, random: np.random.Generator) -> Weights:
    width, outputs = settings.width, 2 + 2 * MEDIAN
    weights: Weights = {"output": np.zeros((width, outputs)), "skip": np.zeros((inputs, 2))}
    weights["bias"] = np.zeros(outputs)
    for layer in range(settings.depth):
        size = width if layer else inputs
        weights[f"layer{layer}"] = random.normal(0, size**-0.5, (size, width))
        weights[f"bias{layer}"] = np.zeros(width)
    return {name: value.astype(np.float32) for name, value in weights.items()}


def train(
    training: Examples,
    held_out: Examples,
    settings: Settings,
    updates: int,
    deadline: float,
    random: np.random.Generator,
) -> Weights:
    """AdamW, keeping the running average of the weights that did best on the held-out rows."""
    first = initial_weights(training.inputs.shape[1], settings, random)
    optimiser = AdamW(first, settings.weight_decay, 0.01)
    averaged, best, least, stalled = optimiser.flat.copy(), first, np.inf, 0
    # Drawing masks anew for each batch would take longer than the batch.
    kept = random.random((16 * BATCH, settings.width)) >= settings.dropout
    masks = (kept / (1 - settings.dropout)).astype(np.float32)
    for update in range(1, updates + 1):
        rows = random.integers(len(training.targets), size=BATCH)
        starts = random.integers(len(masks) - BATCH, size=settings.depth)
        batch = Examples(training.inputs[rows], training.targets[rows])
        dropout = [masks[start : start + BATCH] for start in starts]
        rate = settings.learning_rate * min(update / 30, 1.0, 0.2 + 1.6 * (1 - update / updates))
        optimiser.step(gradients(optimiser.weights, batch, dropout), rate)
        averaged += max(0.005, min(1.0, 6 / update)) * (optimiser.flat - averaged)
        if update % (_LOOK_EVERY * (1 + update // 1000)) == 0 or update == updates:
            candidate = optimiser.unpacked(averaged)
            loss = pinball(held_out.targets, quantiles(candidate, held_out.inputs), _SHARES).mean()
            stalled = 0 if loss < least else stalled + 1
            if loss < least:
                best, least = candidate, loss
            if stalled >= _PATIENCE or time.monotonic() > deadline:
                break
    return best


def _forward(weights: Weights, inputs: Any, masks: Any) -> tuple[Any, Any, list[Any], list[Any]]:
    """The quantiles, their gaps, the inputs and each layer's output, and each layer's slopes."""
    layers, gates = through_layers(weights, inputs, masks)
    outputs = layers[-1] @ weights["output"] + weights["bias"]
    outputs[:, :2] += inputs @ weights["skip"]
    gaps = np.exp(np.clip(outputs[:, 1:2] + outputs[:, 2:] / 4, *_LOG_GAP_LIMITS))
    return outputs[:, :1] + gaps @ _SUMS.T, gaps, layers, gates
