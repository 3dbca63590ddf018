"""What a combiner is, and the arrays that it sees."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from pyforecast_stack.core import metrics
from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.model import Table
from pyforecast_stack.core.parameters import Parameters
from pyforecast_stack.core.trees import State

if TYPE_CHECKING:
    from pyforecast_stack.execution.run import Run

LOSSES = ("mase", "smape", "owa", "mae", "rmse")


@dataclass(frozen=True, eq=False)
class Candidates:
    """Members' forecasts, with one row for each series.

    Attributes
    ----------
    forecasts
        Shaped (rows, h, members).
    scales
        Each row's MASE scale, which is positive.
    series
        The number of each row's series in training, or -1 for a series that is new.
    features
        Shaped (rows, features), with the combiner's `feature_sets`; NaN where undefined.
    members, feature_names
        The names along those two axes.
    """

    forecasts: FloatArray
    scales: FloatArray
    series: IntArray
    features: FloatArray
    members: tuple[str, ...]
    feature_names: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.forecasts)

    def take(self, rows: IntArray | BoolArray) -> Self:
        """The chosen rows."""
        parts: dict[str, Any] = {field.name: getattr(self, field.name) for field in fields(self)}
        chosen = {key: part[rows] for key, part in parts.items() if isinstance(part, np.ndarray)}
        parts.update(chosen)
        return replace(self, **parts)


@dataclass(frozen=True, eq=False)
class Validation(Candidates):
    """Out-of-sample `Candidates`, with one row for each series and window.

    Attributes
    ----------
    actuals
        Shaped (rows, h), with NaN for gaps. Every row has at least one value.
    windows
        Each row's window; 0 is the latest.
    """

    actuals: FloatArray
    windows: IntArray

    def errors(self, loss: str, forecasts: FloatArray | None = None) -> FloatArray:
        """The loss of each row and member, or of other `forecasts` shaped (rows, h, any).

        ``"owa"`` averages sMAPE and MASE, each relative to the median member's.
        """
        forecasts = self.forecasts if forecasts is None else forecasts
        if loss == "owa":
            parts = [
                self.errors(part, forecasts) / usual for part, usual in self._usual_errors.items()
            ]
            return (parts[0] + parts[1]) / 2
        measure = getattr(metrics, "mae" if loss == "mase" else loss)
        errors = np.column_stack(
            [measure(self.actuals, one) for one in forecasts.transpose(2, 0, 1)]
        )
        return errors / self.scales[:, None] if loss == "mase" else errors

    @cached_property
    def _usual_errors(self) -> dict[str, float]:
        return {
            part: float(np.median(self.errors(part).mean(axis=0))) or 1.0
            for part in ("smape", "mase")
        }


@dataclass(frozen=True)
class Combiner(Parameters):
    """Turns members' forecasts into one. Subclasses write `weights`, or else `combine`."""

    name: ClassVar[str] = "combiner"

    @property
    def column(self) -> str:
        """A short name for its result."""
        return self.name

    @property
    def learns(self) -> bool:
        """Whether it needs validation windows."""
        return type(self).learn is not Combiner.learn

    @property
    def least_windows(self) -> int:
        """How many validation windows it wants, unless the stack says."""
        return 1

    @property
    def feature_sets(self) -> tuple[str, ...]:
        """The sets of features that it wants: those of `extract_features`, and "calendar"."""
        return ()

    def learn(self, validation: Validation, run: Run) -> State:
        """What it learns from out-of-sample forecasts, as plain data. `run` has the `seed`."""
        return {}

    def weights(self, state: State, candidates: Candidates) -> FloatArray:
        """One weight for each member, or one row of them for each series."""
        raise NotImplementedError

    def combine(self, state: State, candidates: Candidates) -> FloatArray:
        """The combined forecasts, shaped (rows, h)."""
        weights = np.atleast_2d(self.weights(state, candidates))
        return (candidates.forecasts * weights[:, None, :]).sum(axis=2)

    def explain(self, state: State, candidates: Candidates) -> dict[str, Table]:
        """Tables by name. A column called "series" holds row numbers of `candidates`."""
        if type(self).weights is Combiner.weights:
            return {}
        weights, members = np.asarray(self.weights(state, candidates)), list(candidates.members)
        if weights.ndim == 1:
            return {"weights": {"member": members, "weight": weights}}
        return {
            "weights": {
                "series": np.repeat(np.arange(len(weights)), len(members)),
                "member": members * len(weights),
                "weight": weights.ravel(),
            }
        }
