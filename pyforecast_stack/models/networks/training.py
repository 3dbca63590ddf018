"""The training loop that the networks share."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np

#: A network's weights by name.
Weights = dict[str, Any]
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
    loss: Callable[[Weights, Any, Any], Any],
    optimiser: Any,
    data: Any,
    draw: Callable[[int], Any],
    updates: int,
    *,
    rate: Callable[[float], float] = lambda done: 1.0,
    seconds: float | None = None,
) -> Weights:
    """Minimise ``loss(weights, data, batch)``, and return the weights as NumPy arrays.

    ``draw(count)`` gives that many batches, stacked. `rate` scales each update by the share of
    the training that is done, which is measured in `seconds` if those run out before `updates`.
    """
    started = time.monotonic()
    jax = load_jax()

    @jax.jit
    def run_chunk(carried: Any, data: Any, batches: Any, factor: Any) -> Any:
        def update(carried: Any, batch: Any) -> Any:
            weights, memory = carried
            steps, memory = optimiser.update(jax.grad(loss)(weights, data, batch), memory, weights)
            return (
                jax.tree.map(lambda old, step: old + factor * step, weights, steps),
                memory,
            ), None

        return jax.lax.scan(update, carried, batches)[0]

    carried, data = (weights, optimiser.init(weights)), jax.device_put(data)
    chunks, done, compiled = -(-updates // _CHUNK), 0.0, None
    for chunk in range(chunks):
        factor = np.float32(rate(max(done, (chunk + 0.5) / chunks)))
        carried = jax.block_until_ready(run_chunk(carried, data, draw(_CHUNK), factor))
        if seconds is not None:
            compiled = compiled or time.monotonic()
            done = (time.monotonic() - compiled) / max(started + seconds - compiled, 1e-9)
            if done >= 1:
                break
    return {name: np.asarray(value) for name, value in carried[0].items()}
