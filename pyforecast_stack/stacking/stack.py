"""A stack: members, and a combiner that learns from their out-of-sample forecasts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Forecasts, LocalModel, Model, Request, Table
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State
from pyforecast_stack.core.windows import Window, validation_windows
from pyforecast_stack.execution import fitting
from pyforecast_stack.execution.run import Run
from pyforecast_stack.exports import COMBINER_NAMES
from pyforecast_stack.stacking.averages import Mean
from pyforecast_stack.stacking.candidates import floor_at_zero, gather, join_windows
from pyforecast_stack.stacking.combiner import Candidates, Combiner, Validation
from pyforecast_stack.stacking.names import as_models, by_name

#: The level of the members' own intervals, from which a stack's intervals take hints.
HINT_LEVEL = 80.0


@dataclass(frozen=True)
class Stack(Model):
    """A combination of models, which is itself a model.

    Each member is fitted before every validation window and forecasts it; the combiner learns
    from those forecasts; then the members are fitted to the whole history. A member may be a
    stack, and no fit is done twice. A series that was never negative gets no negative forecast.

    Parameters
    ----------
    members : list
        Short names, models, functions of ``(y, h)`` or statsforecast models.
    combiner : Combiner or str
    n_windows : int, optional
        How many validation windows of `h` values there are, where the history allows. By default,
        the fewest that the combiner needs.
    step_size : int, optional
        Steps between the windows' origins; `h` by default.
    screen : bool
        Replace a member's forecast by the others' median where it leaves the series' range by
        three times that range, and theirs do not.
    """

    name: ClassVar[str] = "stack"
    takes_gaps: ClassVar[bool] = True
    caches_state: ClassVar[bool] = False

    members: Sequence[Any]
    combiner: Any = "mean"
    n_windows: int | None = None
    step_size: int | None = None
    screen: bool = False

    def check(self) -> None:
        object.__setattr__(self, "members", as_models(self.members))
        if isinstance(self.combiner, str):
            object.__setattr__(self, "combiner", by_name(self.combiner, COMBINER_NAMES, "combiner"))
        if not isinstance(self.combiner, Combiner):
            raise InputError(
                f"Stack: {self.combiner!r} is not a combiner. Give a name such as 'lasso', "
                "or an object such as Lasso()."
            )
        self.check_count("n_windows", "step_size")

    @property
    def uses_regressors(self) -> bool:
        return any(member.uses_regressors for member in self.members)

    def resolve(self, panel: Panel, h: int, run: Run) -> Model:
        return replace(self, members=[member.resolve(panel, h, run) for member in self.members])

    def learn(self, panel: Panel, h: int, run: Run) -> State:
        learned = None
        if self.combiner.learns:
            windows = self.windows(panel, h)
            self._report_short(panel, windows, run)
            if windows:
                learned = self.combiner.learn(self.validate(windows, h, run)[0], run)
        return {
            "combiner": learned,
            "members": [fitting.learn(member, panel, h, run) for member in self.members],
            "h": h,
        }

    def predict(self, state: State, panel: Panel, request: Request, run: Run) -> Forecasts:
        members = self._forecast_members([(state["members"], panel)], request, run)[0]
        combined = self.combine(state["combiner"], self._gather(panel, members, run))
        description = f"{self.combiner.column} of {', '.join(members)}"
        return Forecasts(
            floor_at_zero(combined, panel), descriptions=[description] * len(panel), members=members
        )

    def explain(self, state: State, panel: Panel, run: Run) -> dict[str, Table]:
        members = self._forecast_members([(state["members"], panel)], Request(state["h"]), run)[0]
        combiner, learned = self._acting(state["combiner"])
        tables = combiner.explain(learned, self._gather(panel, members, run))
        for member, member_state in zip(self.members, state["members"], strict=True):
            for name, table in fitting.explain(member, member_state, panel, run).items():
                tables[f"{member.label}.{name}"] = table
        return tables

    def named_for_combiner(self) -> Stack:
        """With its combiner's name as its column, as suits a member of a second layer."""
        return replace(self, alias=self.combiner.column)

    def windows(self, panel: Panel, h: int) -> list[Window]:
        """Its validation windows in this panel, the latest first."""
        count = self.n_windows or self.combiner.least_windows
        return validation_windows(panel, h, count, self.step_size)

    def validate(
        self, windows: list[Window], h: int, run: Run
    ) -> tuple[Validation, list[dict[str, Forecasts]]]:
        """The members' forecasts of the windows: for the combiner, and as they were made."""
        trained = [
            ([fitting.learn(member, history, h, run) for member in self.members], history)
            for _, history, _ in windows
        ]
        found = self._forecast_members(trained, Request(h), run)
        candidates = [
            self._gather(window.history, members, run)
            for window, members in zip(windows, found, strict=True)
        ]
        return join_windows(windows, candidates), found

    def combine(self, learned: State | None, candidates: Candidates) -> FloatArray:
        """The combiner's forecasts, or the mean if it had nothing to learn from."""
        combiner, state = self._acting(learned)
        return combiner.combine(state, candidates)

    def _acting(self, learned: State | None) -> tuple[Combiner, State]:
        if learned is None:
            return Mean() if self.combiner.learns else self.combiner, {}
        return self.combiner, learned

    def _forecast_members(
        self, trained: Sequence[tuple[list[State], Panel]], request: Request, run: Run
    ) -> list[dict[str, Forecasts]]:
        jobs = [
            fitting.Job(member, state, panel, _request_of(member, request))
            for states, panel in trained
            for member, state in zip(self.members, states, strict=True)
        ]
        found = iter(fitting.predict_all(jobs, run))
        return [{member.label: next(found) for member in self.members} for _ in trained]

    def _gather(self, panel: Panel, members: dict[str, Forecasts], run: Run) -> Candidates:
        means = {label: forecasts.mean for label, forecasts in members.items()}
        return gather(panel, means, self.combiner.feature_sets, self.screen, run)

    def _report_short(self, panel: Panel, windows: list[Window], run: Run) -> None:
        if not windows:
            message = "No series is long enough for a validation window, so members weigh alike."
            run.note(self.label, panel, None, "short", message)
            return
        message = "Too short for a validation window, so left out of training the combiner."
        validated = np.concatenate([window.indices for window in windows])
        for index in np.setdiff1d(np.arange(len(panel)), validated):
            run.note(self.label, panel, int(index), "short", message)


def _request_of(member: Model, request: Request) -> Request:
    hints = isinstance(member, LocalModel) and HINT_LEVEL in member.free_levels
    return replace(request, levels=(HINT_LEVEL,) if hints else ())
