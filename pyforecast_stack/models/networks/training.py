"""The LSTM's training loop, in JAX."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

import numpy as np

from pyforecast_stack.models.networks.descent import Weights

_CHUNK = 25


def load_jax() -> Any:
    """JAX, on one core unless the user chose otherwise: each worker trains a network of its own."""
    os.environ.setdefault("JAX_PLATFORMS", "cpu")
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false")
    os.environ.setdefault("NPROC", "1")
    import jax

    return jax


def descend(
    weights: Weights,
    loss: Callable[[Weights, Any], Any],
    optimiser: Any,
    draw: Callable[[int], Any],
    updates: int,
) -> Weights:
    """Minimise ``loss(weights, batch)``, and return the weights as NumPy arrays.

    ``draw(count)`` gives that many batches, stacked.
    """
    jax = load_jax()

    @jax.jit
    def run_chunk(carried: Any, batches: Any) -> Any:
        def update(carried: Any, batch: Any) -> Any:
            weights, memory = carried
            steps, memory = optimiser.update(jax.grad(loss)(weights, batch), memory, weights)
            return (jax.tree.map(lambda old, step: old + step, weights, steps), memory), None

        return jax.lax.scan(update, carried, batches)[0]

    carried = weights, optimiser.init(weights)
    for _ in range(-(-updates // _CHUNK)):
        carried = jax.block_until_ready(run_chunk(carried, draw(_CHUNK)))
    return {name: np.asarray(value) for name, value in carried[0].items()}
