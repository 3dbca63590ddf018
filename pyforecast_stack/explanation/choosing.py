"""The series and the model that the user asks about."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyforecast_stack.core.arrays import IntArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Model
from pyforecast_stack.tables.dataset import Dataset
from pyforecast_stack.tables.observations import listed


def chosen_series(dataset: Dataset, ids: Any) -> IntArray:
    """The numbers of the series with these ids, or of all."""
    if ids is None:
        return np.arange(len(dataset.ids))
    labels = np.array(list(ids) if np.ndim(ids) or isinstance(ids, set) else [ids], dtype=object)
    numbers = dataset.numbers_of(labels)
    if not len(labels) or (numbers < 0).any():
        cause = (
            f"There is no series {listed(labels[numbers < 0])}" if len(labels) else "It is empty"
        )
        raise InputError(f"{cause}. `ids=` takes ids such as {listed(dataset.ids, 3)}.")
    return np.unique(numbers)


def chosen_model(models: Sequence[Model], label: str | None) -> int:
    """The place of the model with this name, or of the first."""
    labels = [model.label for model in models]
    if label is not None and label not in labels:
        raise InputError(f"`model=` is {label!r}. Name one of those fitted: {listed(labels)}.")
    return 0 if label is None else labels.index(label)
