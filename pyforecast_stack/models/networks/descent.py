"""Residual layers and AdamW in NumPy.

A small network trains in a second or two, which is less than JAX takes to import and compile.
"""

from __future__ import annotations

from typing import Any

import numpy as np

#: A network's weights by name.
Weights = dict[str, Any]


def through_layers(weights: Weights, inputs: Any, masks: Any = None) -> tuple[list[Any], list[Any]]:
    """The inputs and each layer's output, and each layer's slopes. `masks` are their dropout."""
    layers, gates = [inputs], []
    for layer in range(sum(name.startswith("layer") for name in weights)):
        hidden = layers[-1] @ weights[f"layer{layer}"]
        hidden += weights[f"bias{layer}"]
        gate = (hidden > 0).astype(hidden.dtype)
        if masks is not None:
            gate *= masks[layer]
        hidden *= gate
        if layer:
            hidden += layers[-1]
        layers.append(hidden)
        gates.append(gate)
    return layers, gates


def back_through_layers(
    weights: Weights, layers: list[Any], gates: list[Any], by_hidden: Any
) -> Weights:
    """The layers' gradients, from that by the last one's output, which is overwritten."""
    out, ones = {}, np.ones(len(by_hidden), by_hidden.dtype)
    for layer in reversed(range(len(gates))):
        by_sum = by_hidden * gates[layer]
        out[f"layer{layer}"], out[f"bias{layer}"] = layers[layer].T @ by_sum, ones @ by_sum
        if layer:
            by_hidden += by_sum @ weights[f"layer{layer}"].T
    return out


class AdamW:
    """Updates `weights` in place. They are views of `flat`, so a step is a few large operations.

    The decay spares biases. `forgetting` is one less Adam's second beta.
    """

    def __init__(self, first: Weights, decay: float, forgetting: float) -> None:
        self._shapes = {name: value.shape for name, value in first.items()}
        self.flat = np.concatenate([value.ravel() for value in first.values()])
        self.weights = self._views(self.flat)
        decays = [np.full(value.size, decay * (value.ndim == 2)) for value in first.values()]
        self._decay = np.concatenate(decays, dtype=self.flat.dtype)
        self._mean, self._square = np.zeros((2, len(self.flat)), self.flat.dtype)
        self._forgetting, self._steps = forgetting, 0

    def step(self, gradients: Weights, rate: float, longest: float = np.inf) -> None:
        """A gradient is first shortened to the length `longest`."""
        gradient = np.concatenate([gradients[name].ravel() for name in self._shapes])
        if (length := float(np.sqrt(gradient @ gradient))) > longest:
            gradient *= longest / length
        self._steps += 1
        self._mean += 0.1 * (gradient - self._mean)
        gradient *= gradient
        gradient -= self._square
        gradient *= max(self._forgetting, 1 / self._steps)
        self._square += gradient
        move = np.sqrt(self._square, out=gradient)
        move += 1e-8
        np.divide(self._mean, move, out=move)
        move += self._decay * self.flat
        move *= rate
        self.flat -= move

    def unpacked(self, flat: Any) -> Weights:
        """A copy of values that are laid out as `flat`, by name."""
        return {name: value.copy() for name, value in self._views(flat).items()}

    def _views(self, flat: Any) -> Weights:
        sizes = [int(np.prod(shape)) for shape in self._shapes.values()]
        parts = zip(self._shapes.items(), np.split(flat, np.cumsum(sizes)[:-1]), strict=True)
        return {name: part.reshape(shape) for (name, shape), part in parts}
