"""Trees of plain data as JSON text and one block of bytes. Reading them runs no code."""

from __future__ import annotations

import hashlib
import json
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

#: What a model or combiner learned: dictionaries with string keys, lists, strings, bytes,
#: numbers, None and NumPy arrays that hold no objects. Tuples come back as lists.
State = dict[str, Any]

_DTYPE = re.compile(r"[<>|]([biufc][0-9]{1,2}|[SU][1-9][0-9]{0,5}|[Mm]8(\[\w+\])?)")
#: An array without values, such as no features of many series, may have sides this long.
_MOST_EMPTY_CELLS = 1_000_000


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

    unread = len(block)

    def take(start: int, end: int) -> memoryview:
        # Each byte is handed out once, so that a small block cannot fill the memory.
        nonlocal unread
        unread -= end - start
        if not 0 <= start <= end <= len(block) or unread < 0:
            raise ValueError("it refers to more data than it holds")
        return memoryview(block)[start:end]

    def decode(node: dict[str, Any]) -> Any:
        if "$bytes" in node:
            return bytes(take(*node["$bytes"]))
        if "$array" not in node:
            return node
        data, shape = take(*node["$array"]), node["shape"]
        if not (_DTYPE.fullmatch(node["dtype"]) and all(type(side) is int for side in shape)):
            raise ValueError("an array has an unknown type or shape")
        dtype = np.dtype(node["dtype"])
        if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize != len(data):
            raise ValueError("an array's shape does not match its data")
        if len(data):
            return np.frombuffer(data, dtype).reshape(shape).copy()
        if math.prod(filter(None, shape)) > max(len(block), _MOST_EMPTY_CELLS):
            raise ValueError("an empty array is too long")
        return np.empty(shape, dtype)

    return json.loads(text, object_hook=decode)


def digest(*parts: Any) -> str:
    """A key that changes whenever any of the plain data in `parts` does."""
    text, block = flatten(parts)
    return hashlib.sha256(text.encode() + block).hexdigest()
