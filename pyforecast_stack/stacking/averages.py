"""Combiners that learn nothing."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.trees import State
from pyforecast_stack.stacking.combiner import Candidates, Combiner


@dataclass(frozen=True)
class Mean(Combiner):
    """The members' mean."""

    name: ClassVar[str] = "mean"

    def weights(self, state: State, candidates: Candidates) -> FloatArray:
        return np.full(len(candidates.members), 1 / len(candidates.members))


@dataclass(frozen=True)
class Median(Combiner):
    """The members' median at each step. Its weights are how often each member gave it."""

    name: ClassVar[str] = "median"

    def combine(self, state: State, candidates: Candidates) -> FloatArray:
        return np.median(candidates.forecasts, axis=2)

    def weights(self, state: State, candidates: Candidates) -> FloatArray:
        count = len(candidates.members)
        middle = np.argsort(candidates.forecasts, axis=2)[:, :, [(count - 1) // 2, count // 2]]
        return np.bincount(middle.ravel(), minlength=count) / middle.size
