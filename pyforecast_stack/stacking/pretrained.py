"""A combiner that has learned already, on other panels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Table
from pyforecast_stack.core.trees import State
from pyforecast_stack.stacking.combiner import Candidates, Combiner, Validation


@dataclass(frozen=True)
class Pretrained(Combiner):
    """What `train_combiner` returns. A stack that uses it needs no validation window."""

    name: ClassVar[str] = "pretrained"

    combiner: Combiner
    members: tuple[str, ...]
    learned: State

    def __repr__(self) -> str:
        return f"Pretrained({self.combiner!r} over {', '.join(self.members)})"

    @property
    def feature_sets(self) -> tuple[str, ...]:
        return self.combiner.feature_sets

    def combine(self, state: State, candidates: Candidates) -> FloatArray:
        return self.combiner.combine(self.learned, self._as_new(candidates))

    def explain(self, state: State, candidates: Candidates) -> dict[str, Table]:
        return self.combiner.explain(self.learned, self._as_new(candidates))

    def _as_new(self, candidates: Candidates) -> Candidates:
        if candidates.members != self.members:
            raise InputError(
                f"The combiner was trained on {', '.join(self.members)}, but the stack has "
                f"{', '.join(candidates.members)}. Give the stack those members, in that order."
            )
        return replace(candidates, series=np.full(len(candidates), -1))


def join_panels(parts: Sequence[Validation]) -> Validation:
    """The rows of several panels, with shorter horizons padded by missing actuals."""
    h = max(part.actuals.shape[1] for part in parts)
    firsts = np.cumsum([0, *(part.series.max() + 1 for part in parts)])

    def padded(name: str, filler: float) -> FloatArray:
        arrays = [getattr(part, name) for part in parts]
        widths = [[(0, 0), (0, h - one.shape[1]), (0, 0)][: one.ndim] for one in arrays]
        pairs = zip(arrays, widths, strict=True)
        return np.concatenate([np.pad(*pair, constant_values=filler) for pair in pairs])

    return replace(
        parts[0],
        forecasts=padded("forecasts", 1.0),
        actuals=padded("actuals", np.nan),
        series=np.concatenate(
            [part.series + first for part, first in zip(parts, firsts, strict=False)]
        ),
        scales=np.concatenate([part.scales for part in parts]),
        features=np.concatenate([part.features for part in parts]),
        windows=np.concatenate([part.windows for part in parts]),
    )
