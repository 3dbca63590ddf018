"""A stack: members, and a combiner that learns from their out-of-sample forecasts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pyforecast_stack.core.distribution import DEVIATION_SHARES
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Forecasts, Model, Request, Table
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.parameters import ADDED
from pyforecast_stack.core.trees import State
from pyforecast_stack.core.windows import Window, sample_indices, validation_windows
from pyforecast_stack.execution import fitting
from pyforecast_stack.execution.run import Run
from pyforecast_stack.exports import COMBINER_NAMES
from pyforecast_stack.stacking.averages import Mean
from pyforecast_stack.stacking.candidates import floor_at_zero, gather, join_windows
from pyforecast_stack.stacking.combiner import Candidates, Combiner, Validation
from pyforecast_stack.stacking.members import Batch, Pool
from pyforecast_stack.stacking.names import as_models, by_name
from pyforecast_stack.stacking.odd_values import report_odd_values


class Validated(NamedTuple):
    """Validation forecasts: as the combiner sees them, their windows, and as they were made."""

    rows: Validation
    windows: list[Window]
    batches: list[Batch]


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
    refit : bool
        If False, members are trained once, before the earliest window, and forecast the later
        ones without being fitted again. That makes many windows cheap.
    adjust : bool
        Take the effects of regressors, holidays, events and the calendar out of the series before
        the members see them, and put them back into the forecasts.
    unadjusted : list of str
        Members that see the series and the regressors as they are, all the same.
    outliers : {"keep", "discount"}
        Whether members see odd values, or the values that were expected in their place.
    sample_size : int, optional
        Train and validate on at most this many series.
    light : bool
        Validate with fewer networks and trees than the members forecast with.
    """

    name: ClassVar[str] = "stack"
    takes_gaps: ClassVar[bool] = True
    caches_state: ClassVar[bool] = False

    members: Sequence[Any]
    combiner: Any = "mean"
    n_windows: int | None = None
    step_size: int | None = None
    screen: bool = False
    refit: bool = field(default=True, kw_only=True, metadata=ADDED)
    adjust: bool = field(default=False, kw_only=True, metadata=ADDED)
    unadjusted: Sequence[str] = field(default=(), kw_only=True, metadata=ADDED)
    outliers: str = field(default="keep", kw_only=True, metadata=ADDED)
    sample_size: int | None = field(default=None, kw_only=True, metadata=ADDED)
    light: bool = field(default=False, kw_only=True, metadata=ADDED)

    def check(self) -> None:
        object.__setattr__(self, "members", as_models(self.members))
        if isinstance(self.combiner, str):
            object.__setattr__(self, "combiner", by_name(self.combiner, COMBINER_NAMES, "combiner"))
        if not isinstance(self.combiner, Combiner):
            raise InputError(
                f"Stack: {self.combiner!r} is not a combiner. Give a name such as 'lasso', "
                "or an object such as Lasso()."
            )
        self.check_count("n_windows", "step_size", "sample_size")
        self.check_choice("outliers", "keep", "discount")

    @property
    def uses_regressors(self) -> bool:
        return self.adjust or any(member.uses_regressors for member in self.members)

    @property
    def spreads(self) -> bool:
        # A user's combiner may count on seeing all series at once.
        own = type(self.combiner).__module__.startswith("pyforecast_stack.")
        return own and self.outliers == "keep" and all(member.spreads for member in self.members)

    def resolve(self, panel: Panel, h: int, run: Run) -> Model:
        return replace(self, members=[member.resolve(panel, h, run) for member in self.members])

    def learn(self, panel: Panel, h: int, run: Run) -> State:
        learned = None
        if self.combiner.learns:
            windows = self.windows(panel, h)
            self._report_short(panel, windows, run)
            if windows:
                rows = self.validate(panel, windows, run, final=True).rows
                learned = self.combiner.learn(rows, run)
        return {"combiner": learned, **self.pool.train(panel, h, run), "h": h}

    def predict(self, state: State, panel: Panel, request: Request, run: Run) -> Forecasts:
        if self.outliers == "discount":
            # Odd values are found first, and a stack of global models then forecasts in chunks.
            plain = replace(self, outliers="keep")
            job = fitting.Job(plain, state, self.pool.cleaned(panel, run), request)
            if fitting.is_spread(job, run):
                report_odd_values(panel, run)
                return fitting.predict_all([job], run)[0]
        seen, members = self.pool.forecast(state, panel, request, run)
        combined = self.combine(state["combiner"], self._gather(seen, members, run))
        description = f"{self.combiner.column} of {', '.join(members)}"
        return replace(
            combined,
            mean=floor_at_zero(combined.mean, seen),
            descriptions=[description] * len(panel),
            members={label: _with_spread_alone(one) for label, one in members.items()},
        )

    def explain(self, state: State, panel: Panel, run: Run) -> dict[str, Table]:
        seen, members = self.pool.forecast(state, panel, Request(state["h"]), run)
        combiner, learned = self._acting(state["combiner"])
        tables = combiner.explain(learned, self._gather(seen, members, run))
        return tables | self.pool.explain(state, panel, run)

    @property
    def pool(self) -> Pool:
        preparation = self.adjust, self.outliers == "discount", tuple(self.unadjusted)
        return Pool(tuple(self.members), *preparation, self.sample_size, self.light)

    def named_for_combiner(self) -> Stack:
        """With its combiner's name as its column, as suits a member of a second layer."""
        return replace(self, alias=self.combiner.column)

    def windows(self, panel: Panel, h: int) -> list[Window]:
        """Its validation windows in this panel, the latest first."""
        count = self.n_windows or self.combiner.least_windows
        return validation_windows(panel, h, count, self.step_size, most=self.sample_size)

    def validate(
        self, panel: Panel, windows: list[Window], run: Run, *, final: bool = False
    ) -> Validated:
        """The members' forecasts of the panel's windows; see `Pool.validate`."""
        windows, batches = self.pool.validate(panel, windows, self.refit, run, final=final)
        candidates = [self._gather(seen, members, run) for seen, members in batches]
        return Validated(join_windows(windows, candidates), windows, batches)

    def combine(self, learned: State | None, candidates: Candidates) -> Forecasts:
        """The combiner's forecasts, or the mean's if it had nothing to learn from."""
        combiner, state = self._acting(learned)
        point = combiner.combine(state, candidates)
        return Forecasts(point, combiner.distribution(state, candidates, point))

    def _acting(self, learned: State | None) -> tuple[Combiner, State]:
        if learned is None:
            return (
                Mean() if self.combiner.learns and not self.combiner.has_prior else self.combiner,
                {},
            )
        return self.combiner, learned

    def _gather(self, panel: Panel, members: dict[str, Forecasts], run: Run) -> Candidates:
        return gather(panel, members, self.combiner.feature_sets, self.screen, run)

    def _report_short(self, panel: Panel, windows: list[Window], run: Run) -> None:
        if not windows:
            message = (
                "No series is long enough for a validation window, so the weights were not learned."
            )
            run.note(self.label, panel, None, "short", message)
            return
        message = "Too short for a validation window, so left out of training the combiner."
        validated = np.concatenate([window.indices for window in windows])
        for index in np.setdiff1d(sample_indices(panel, self.sample_size or len(panel)), validated):
            run.note(self.label, panel, int(index), "short", message)


def _with_spread_alone(member: Forecasts) -> Forecasts:
    """Calibration reads no more of a member's distribution, which is most of its memory."""
    own = member.distribution
    return member if own is None else replace(member, distribution=own.on(DEVIATION_SHARES))
