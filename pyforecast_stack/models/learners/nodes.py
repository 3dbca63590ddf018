"""What compiled code takes on trust of a tree, checked."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyforecast_stack.core.errors import InputError

#: Libraries allocate by these counts before they read a tree.
MAX_FEATURES = 1_000_000
MAX_OUTPUTS = 100_000


def require(condition: Any, fault: str) -> None:
    """Raise ValueError with `fault` unless `condition` holds everywhere."""
    if not np.all(condition):
        raise ValueError(fault)


def within(indices: Any, size: Any) -> bool:
    """Whether every index is at least 0 and less than `size`."""
    indices = np.asarray(indices)
    return bool(((indices >= 0) & (indices < size)).all())


def check_children(children: Any, n_nodes: int) -> None:
    """A descent from node 0 ends if that is nobody's child and no node has two parents."""
    require(within(children - 1, n_nodes - 1), "a node's child is outside its tree")
    require(len(np.unique(children)) == len(children), "a node has two parents")


def damaged(library: str, error: Exception) -> InputError:
    """The error for a saved model of `library` that cannot be used."""
    cause = str(error).partition("\n")[0].rstrip(".")[:200]
    return InputError(
        f"The saved {library} model is damaged ({cause}). "
        "Copy the file again, or fit and save the model again."
    )
