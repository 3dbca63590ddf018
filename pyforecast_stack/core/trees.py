"""Trees of plain data as JSON text and one block of bytes. Reading them runs no code."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

#: What a model or combiner learned: dictionaries with string keys, lists, strings, bytes,
#: numbers, None and NumPy arrays that hold no objects. Tuples come back as lists.
State = dict[str, Any]


def flatten(tree: Any) -> tuple[str, bytes]:
    """JSON in which arrays and bytes are references into the block that comes with it."""
    block = bytearray()

    def append(data: bytes) -> list[int]:
        block.extend(data)
        return [len(block) - len(data), len(block)]

    def encode(value: Any) -> Any:
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            span = append(value.tobytes())
            return {"$array": span, "dtype": value.dtype.str, "shape": value.shape}
        if isinstance(value, bytes | bytearray):
            return {"$bytes": append(bytes(value))}
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, Mapping):
            return dict(value)
        refusal = f"a {type(value).__name__} is not plain data. Learn only numbers, text and arrays"
        raise TypeError(getattr(value, "refusal", refusal))

    return json.dumps(tree, default=encode, separators=(",", ":")), bytes(block)


def unflatten(text: str | bytes, block: bytes) -> Any:
    """The tree that `flatten` was given. Raises ValueError or TypeError for anything else."""

    def decode(node: dict[str, Any]) -> Any:
        if "$bytes" in node:
            return block[slice(*node["$bytes"])]
        if "$array" in node:
            data, dtype = block[slice(*node["$array"])], np.dtype(node["dtype"])
            if math.prod(node["shape"]) == 0:
                return np.empty(node["shape"], dtype)
            return np.frombuffer(data, dtype).reshape(node["shape"]).copy()
        return node

    return json.loads(text, object_hook=decode)


def digest(*parts: Any) -> str:
    """A key that changes whenever any of the plain data in `parts` does."""
    text, block = flatten(parts)
    return hashlib.sha256(text.encode() + block).hexdigest()
