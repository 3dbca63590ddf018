"""Training a stack's members and forecasting with them, on series that are prepared alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyforecast_stack.adjustment.adjusting import Adjustment, adjust, learn_adjustment, needed_part
from pyforecast_stack.core.distribution import Distribution
from pyforecast_stack.core.model import Forecasts, LocalModel, Model, Request, Table
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.parameters import describe
from pyforecast_stack.core.trees import State, digest
from pyforecast_stack.core.windows import Window, before_origins, end_to_end, sample_series
from pyforecast_stack.execution import fitting
from pyforecast_stack.stacking.odd_values import discounted, report_odd_values, without_odd_actuals

if TYPE_CHECKING:
    from pyforecast_stack.execution.run import Run


class Batch(NamedTuple):
    """Series as the members saw them, before any adjustment, and each member's forecasts."""

    seen: Panel
    members: dict[str, Forecasts]


@dataclass(frozen=True)
class Pool:
    """A stack's members, and whether their series are adjusted and have odd values discounted."""

    members: tuple[Model, ...]
    adjusts: bool = False
    discounts: bool = False
    unadjusted: tuple[str, ...] = ()
    sample_size: int | None = None
    light: bool = False

    def train(self, panel: Panel, h: int, run: Run) -> State:
        return self.train_all([(self.members, panel)], h, run)[0]

    def train_all(
        self, rounds: Sequence[tuple[Sequence[Model], Panel]], h: int, run: Run
    ) -> list[State]:
        """A state for each round of members and their history. All train side by side."""
        states: list[State] = []
        pairs = []
        for members, panel in rounds:
            seen = sample_series(self.cleaned(panel, run), self.sample_size or len(panel)).past
            states.append({"adjustment": learn_adjustment(seen, run)} if self.adjusts else {})
            adjustment = self._adjustment(states[-1], seen, h, run, keep=True)
            pairs.append([(one, self._given(one, seen, adjustment)) for one in members])
        # By member, since the last are the slowest to train, and start first.
        by_member = [pair for same in zip(*pairs, strict=True) for pair in same]
        trained = fitting.learn_all(by_member, h, run)
        return [state | {"members": trained[at :: len(rounds)]} for at, state in enumerate(states)]

    def forecast(self, state: State, panel: Panel, request: Request, run: Run) -> Batch:
        if self.discounts:
            report_odd_values(panel, run)
        (batch,) = self._forecast([(state, self._seen(panel, run))], request, run)
        for label, found in batch.members.items():
            if found.fitted is not None and len(found.fitted) < len(panel.values):
                fitted = np.full(len(panel.values), np.nan)
                kept = panel.positions >= np.repeat(batch.seen.starts, panel.lengths)
                fitted[kept] = found.fitted
                batch.members[label] = replace(found, fitted=fitted)
        return batch

    def explain(self, state: State, panel: Panel, run: Run) -> dict[str, Table]:
        seen = self._seen(panel, run)
        adjustment = self._adjustment(state, seen, state["h"], run)
        return {
            f"{one.label}.{name}": table
            for one, own in zip(self.members, state["members"], strict=True)
            for name, table in fitting.explain(
                one, own, self._given(one, seen, adjustment), run
            ).items()
        }

    def validate(
        self, panel: Panel, windows: list[Window], refit: bool, run: Run, *, final: bool = False
    ) -> tuple[list[Window], list[Batch]]:
        """The windows as they were scored, and their forecasts in the same order of rows.

        With `final`, the members are trained on the whole panel at the same time.
        """
        h = windows[0].actuals.shape[1]
        if self.discounts:
            discounted(panel, run)
        cuts = [(window.history.held_out, window.indices) for window in windows]
        settings = (
            describe(self.validated_members),
            self.adjusts,
            self.discounts,
            self.unadjusted,
            refit,
            run.fallback,
        )
        key = digest("validate", *settings, panel.fingerprint, panel.numbers, cuts, h)
        if key not in run.memory:
            first = len(run.notes)
            found = self._validate(windows, h, refit, run, [(self.members, panel)] * final)
            run.memory[key] = found, run.notes[first:]
        else:
            run.notes += run.memory[key][1]
        windows, batches = run.memory[key][0]
        if self.discounts:
            windows = [without_odd_actuals(window, panel) for window in windows]
        return windows, batches

    @property
    def validated_members(self) -> tuple[Model, ...]:
        return tuple(one.lighter() for one in self.members) if self.light else self.members

    def cleaned(self, panel: Panel, run: Run | None = None) -> Panel:
        return discounted(panel, run).trimmed if self.discounts else panel

    def _validate(
        self,
        windows: list[Window],
        h: int,
        refit: bool,
        run: Run,
        beside: list[tuple[tuple[Model, ...], Panel]],
    ) -> tuple[list[Window], list[Batch]]:
        across = [one for one in self.members if not isinstance(one, LocalModel)]
        pairs = [
            before_origins(window) if across or self.adjusts else (window, window.history)
            for window in windows
        ]
        windows, request = [window for window, _ in pairs], Request(h)
        # Looking for odd values in years of hours, anew for every window, would take the longest.
        seen = [
            self._seen(needed_part(one.history) if self.adjusts else one.history, run)
            for one in windows
        ]
        rounds = [(self.validated_members, history) for _, history in pairs[0 if refit else -1 :]]
        states = self.train_all([*rounds, *beside], h, run)[: len(rounds)]
        if refit:
            return windows, self._forecast(list(zip(states, seen, strict=True)), request, run)
        (state,), (*later, earliest) = states, seen
        (first,) = self._forecast([(state, earliest)], request, run)
        # A model that learns nothing beforehand may pool the series that it is given.
        if later and all(type(one).learn is not Model.learn for one in across):
            later = [end_to_end(later)]
        batches = self._forecast([(state, one) for one in later], request, run, first.members)
        return windows, [*batches, first]

    def _forecast(
        self,
        trained: Sequence[tuple[State, Panel]],
        request: Request,
        run: Run,
        earlier: dict[str, Forecasts] | None = None,
    ) -> list[Batch]:
        adjustments = [
            self._adjustment(state, seen, request.h, run, keep=seen.held_out > 0)
            for state, seen in trained
        ]
        jobs = [
            fitting.Job(
                one,
                own,
                self._given(one, seen, adjustment),
                replace(request, levels=one.free_levels if isinstance(one, LocalModel) else ()),
                earlier[one.label] if earlier else None,
            )
            for (state, seen), adjustment in zip(trained, adjustments, strict=True)
            for one, own in zip(self.members, state["members"], strict=True)
        ]
        found = iter(fitting.predict_all(jobs, run))
        batches = []
        for (_, seen), adjustment in zip(trained, adjustments, strict=True):
            made = {one.label: self._restored(one, next(found), adjustment) for one in self.members}
            batches.append(
                Batch(seen, self._with_rare_effects(made, adjustment) if adjustment else made)
            )
        return batches

    def _with_rare_effects(
        self, made: dict[str, Forecasts], adjustment: Adjustment
    ) -> dict[str, Forecasts]:
        """Where an effect is rare, the adjusted members' median stands in for the unadjusted.

        Those have too few cases to learn it from, and validation seldom holds one to show that.
        """
        unadjusted = {
            *self.unadjusted,
            *(
                one.label
                for one in self.members
                if getattr(one, "adjust", True) is False and one.takes_context
            ),
        } & set(made)
        others = [made[one.label].mean for one in self.members if not self._as_is(one)]
        if not (unadjusted and others and (rare := adjustment.rare).any()):
            return made
        for label in unadjusted:
            found = made[label]
            move = rare * (np.median(others, axis=0) - found.mean)
            if (own := found.distribution) is not None:
                own = Distribution(own.knots + move[..., None], own.shares)
            made[label] = replace(found, mean=found.mean + move, distribution=own)
        return made

    def _seen(self, panel: Panel, run: Run) -> Panel:
        cleaned = self.cleaned(panel, run)
        return needed_part(cleaned) if self.adjusts else cleaned

    def _adjustment(
        self, state: State, seen: Panel, h: int, run: Run, keep: bool = False
    ) -> Adjustment | None:
        """With `keep`, it stays in the run's memory, since trials and training ask for it again."""
        return adjust(state["adjustment"], seen, h, run, keep=keep) if self.adjusts else None

    def _given(self, member: Model, seen: Panel, adjustment: Adjustment | None) -> Panel:
        return seen if adjustment is None or self._as_is(member) else adjustment.panel

    def _restored(
        self, member: Model, found: Forecasts, adjustment: Adjustment | None
    ) -> Forecasts:
        if adjustment is None:
            return found
        return adjustment.close(found) if self._as_is(member) else adjustment.restore(found)

    def _as_is(self, member: Model) -> bool:
        return member.takes_context or member.label in self.unadjusted
