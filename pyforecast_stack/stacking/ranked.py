"""Combiners that rank the members, for each series, by their errors in validation."""

from __future__ import annotations

from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Table
from pyforecast_stack.core.parameters import ADDED
from pyforecast_stack.core.trees import State
from pyforecast_stack.stacking.combiner import LOSSES, Candidates, Combiner, Validation

if TYPE_CHECKING:
    from pyforecast_stack.execution.run import Run


def series_errors(validation: Validation, loss: str, skip: int = 0, count: int = 1) -> State:
    """Each series' mean errors over `count` windows, starting `skip` before the latest."""
    rows = validation.take(
        np.isin(validation.windows, np.unique(validation.windows)[skip:][:count])
    )
    series, owners = np.unique(rows.series, return_inverse=True)
    totals = np.zeros((len(series), len(rows.members)))
    np.add.at(totals, owners, rows.errors(loss))
    return {"series": series, "errors": totals / np.bincount(owners)[:, None]}


def ranks(errors: FloatArray) -> IntArray:
    """Each member's place in its row, from 0; ties go to the earlier member."""
    return np.argsort(np.argsort(errors, axis=1, kind="stable"), axis=1)


def look_up(known: State, series: IntArray) -> FloatArray:
    """The `series_errors` of these series. One without its own gets the panel's medians."""
    places = np.searchsorted(known["series"], series).clip(max=len(known["series"]) - 1)
    found = known["series"][places] == series
    return np.where(found[:, None], known["errors"][places], np.median(known["errors"], axis=0))


@dataclass(frozen=True)
class Ranked(Combiner):
    """Combines each series' best members. `Top` describes the fields."""

    top: int | str | None = field(default="auto", kw_only=True)
    loss: str = field(default="mase", kw_only=True)
    error_windows: int = field(default=1, kw_only=True)
    pooled: bool = field(default=False, kw_only=True, metadata=ADDED)

    @property
    def least_windows(self) -> int:
        return self.error_windows + (self.top == "auto")

    def check(self) -> None:
        self.check_choice("loss", *LOSSES)
        self.check_count("error_windows", *(["top"] if self.top != "auto" else []))
        self.check_choice("pooled", True, False)

    def learn(self, validation: Validation, run: Run) -> State:
        members, scores = len(validation.members), []
        top = min(self.top, members) if isinstance(self.top, int | np.integer) else members
        if self.top == "auto" and np.ptp(validation.windows):
            earlier = self._errors(validation, skip=1)
            latest = validation.take(validation.windows == validation.windows.min())
            tried = [self.combine({**earlier, "top": x + 1}, latest) for x in range(members)]
            scores = latest.errors(self.loss, np.stack(tried, axis=2)).mean(axis=0).tolist()
            top = members - int(np.argmin(scores[::-1]))
        return {**self._errors(validation, skip=0), "top": top, "scores": scores}

    def weights(self, state: State, candidates: Candidates) -> FloatArray:
        errors = look_up(state, candidates.series)
        shares = np.where(ranks(errors) < state["top"], self._merit(errors), 0.0)
        return shares / shares.sum(axis=1, keepdims=True)

    def explain(self, state: State, candidates: Candidates) -> dict[str, Table]:
        tables = super().explain(state, candidates)
        if scores := state["scores"]:
            tables["top"] = {"top": np.arange(len(scores)) + 1, self.loss: scores}
        return tables

    def _errors(self, validation: Validation, skip: int) -> State:
        found = series_errors(validation, self.loss, skip, self.error_windows)
        if self.pooled:
            errors = found["errors"]
            # A member that is exact on one series would make the others' ratios infinite.
            floored = np.maximum(errors, 1e-3 * errors.mean(axis=1, keepdims=True) + 1e-300)
            usual = np.exp(np.log(floored).mean(axis=0) - np.log(floored).mean())
            found["errors"] = np.sqrt(errors * usual) * np.sqrt(errors.mean(axis=1, keepdims=True))
        return found

    def _merit(self, errors: FloatArray) -> FloatArray:
        return np.ones_like(errors)


@dataclass(frozen=True)
class Best(Ranked):
    """Each series' best member in validation. It takes `loss`, `error_windows` and `pooled`."""

    name: ClassVar[str] = "best"

    top: int | str | None = field(default=1, kw_only=True)


@dataclass(frozen=True)
class InverseError(Ranked):
    """Weights in inverse proportion to each series' errors, over its `top` members.

    It takes `top`, `loss`, `error_windows` and `pooled`, as `Top` does.

    Parameters
    ----------
    power : float
        The errors are raised to this power. Above 1, the better members get more of the weight.
    """

    name: ClassVar[str] = "inverse"

    power: float = field(default=1.0, kw_only=True, metadata=ADDED)

    def check(self) -> None:
        super().check()
        if not (isinstance(self.power, Real) and 0 <= float(self.power) < np.inf):
            raise InputError(f"InverseError: power is {self.power!r}. Use a number of 0 or more.")

    def _merit(self, errors: FloatArray) -> FloatArray:
        # The paper's 1e-4 suits MASE; a loss in the data's units needs it in those units.
        size = errors.mean(axis=1, keepdims=True) if self.loss in ("mae", "rmse") else 1.0
        padded = errors + 1e-4 * size + 1e-300
        return (padded.min(axis=1, keepdims=True) / padded) ** self.power


@dataclass(frozen=True)
class Top(Ranked):
    """The mean, trimmed mean or median of each series' best members.

    Parameters
    ----------
    average : {"mean", "trimmed", "median"}
        The trimmed mean drops the highest and lowest forecast of each step. With the last two,
        the table of weights shows which members take part.
    top : int, "auto" or None
        x, how many members to combine; None for all. ``"auto"`` ranks them one window earlier,
        and takes the x that does best over the panel in the latest window.
    loss : {"mase", "smape", "owa", "mae", "rmse"}
    error_windows : int
        How many rolling windows the errors are averaged over.
    pooled : bool
        Judge a member by the geometric mean of its error on the series and its usual error on the
        panel, since one series' window is mostly chance.
    """

    name: ClassVar[str] = "top"

    average: str = "mean"

    @property
    def column(self) -> str:
        return f"top_{self.average}"

    def check(self) -> None:
        super().check()
        self.check_choice("average", "mean", "trimmed", "median")

    def combine(self, state: State, candidates: Candidates) -> FloatArray:
        best = np.argsort(look_up(state, candidates.series), axis=1, kind="stable")
        chosen = np.take_along_axis(candidates.forecasts, best[:, None, : state["top"]], axis=2)
        if self.average == "median":
            return np.median(chosen, axis=2)
        if self.average == "trimmed" and state["top"] > 2:
            chosen = np.sort(chosen, axis=2)[:, :, 1:-1]
        return chosen.mean(axis=2)
