"""What a combiner is, and the arrays that it sees."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from pyforecast_stack.core import metrics
from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.distribution import MEDIAN, SHARES, Distribution
from pyforecast_stack.core.model import Table
from pyforecast_stack.core.parameters import Parameters
from pyforecast_stack.core.trees import State
from pyforecast_stack.core.windows import blocks

if TYPE_CHECKING:
    from pyforecast_stack.execution.run import Run

LOSSES = ("mase", "smape", "owa", "mae", "rmse")
# A member's spread counts as at most about this many times the median member's.
_FURTHEST = 2.0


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
    distributions
        Each member's own `Distribution`, or None. Empty if they were not kept.
    """

    forecasts: FloatArray
    scales: FloatArray
    series: IntArray
    features: FloatArray
    members: tuple[str, ...]
    feature_names: tuple[str, ...]
    distributions: tuple[Distribution | None, ...] = field(default=(), kw_only=True)

    def __len__(self) -> int:
        return len(self.forecasts)

    def take(self, rows: IntArray | BoolArray) -> Self:
        """The chosen rows."""
        parts: dict[str, Any] = {one.name: getattr(self, one.name) for one in fields(self)}
        chosen = {key: part[rows] for key, part in parts.items() if isinstance(part, np.ndarray)}
        parts.update(chosen)
        parts["distributions"] = tuple(one and one.take(rows) for one in self.distributions)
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
    origins
        How many steps before the end each row's window starts. None if windows never overlap.
    """

    actuals: FloatArray
    windows: IntArray
    origins: IntArray | None = field(default=None, kw_only=True)

    @property
    def separate_windows(self) -> float:
        """How many windows that do not overlap would cover the same steps."""
        if self.origins is None:
            return float(len(np.unique(self.windows)))
        h = self.actuals.shape[1]
        return 1 + float(np.minimum(np.diff(np.unique(self.origins)), h).sum()) / h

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
    #: Whether it can combine from an empty state, when there is nothing to learn from.
    has_prior: ClassVar[bool] = False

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
        """The features that it wants: those of `extract_features`, "calendar" and "demand"."""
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

    def distribution(
        self, state: State, candidates: Candidates, point: FloatArray
    ) -> Distribution | None:
        """The combined distribution before calibration, given what `combine` returned.

        By default it has the mean of the members' spreads around that point.
        """
        spreads = mean_spreads(candidates, np.ones(len(candidates.members)))
        return None if spreads is None else Distribution(point[..., None] + spreads)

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


def mean_spreads(candidates: Candidates, weights: FloatArray) -> FloatArray | None:
    """The weighted mean of how far the members' quantiles lie from their medians.

    `weights` may have a row for each series. The result is NaN where no member has quantiles.
    """
    weights = np.broadcast_to(weights, (len(candidates), len(candidates.members)))
    owners = [at for at, own in enumerate(candidates.distributions) if own and weights[:, at].any()]
    if not owners:
        return None
    spreads = np.empty((*candidates.forecasts.shape[:2], len(SHARES)))
    for rows in blocks(len(spreads), spreads[0].size * len(owners)):
        parts = [own.take(rows) for at in owners if (own := candidates.distributions[at])]
        knots = np.array([part.on(SHARES).knots for part in parts])
        shares = (weights[rows][:, owners].T * [part.known for part in parts])[..., None, None]
        with np.errstate(invalid="ignore"):
            moves = np.where(shares > 0, knots - knots[..., MEDIAN, None], np.nan)
        # An interval that was transformed back can reach to 1e20, which would swamp any mean.
        middle = np.maximum(np.sum(shares > 0, axis=0, keepdims=True) - 1, 0) // 2
        usual = np.take_along_axis(np.sort(np.abs(moves), axis=0), middle, axis=0)[0]
        reach = _FURTHEST * usual + usual.max(axis=2, keepdims=True) / 5
        total = np.nansum(shares * np.clip(moves, -reach, reach), axis=0)
        spreads[rows] = metrics.ratio(total, shares.sum(axis=0))
    return spreads
