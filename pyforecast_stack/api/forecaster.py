"""Trained models with a history to forecast from: what the API, the commands and reports share."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from pyforecast_stack import intake
from pyforecast_stack.api.slips import continuing, notes_on_lost_history
from pyforecast_stack.core.errors import InputError, blaming_file
from pyforecast_stack.core.model import Forecasts, LocalModel, Model, Request, Series, Table
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State
from pyforecast_stack.evaluation.bounds import limits_of
from pyforecast_stack.evaluation.diagnostics import naming_series, notes_on
from pyforecast_stack.execution import fitting
from pyforecast_stack.execution.estimates import Estimates, adds_to, merged, model_key, renumbered
from pyforecast_stack.execution.inputs import Inputs
from pyforecast_stack.execution.run import Note, Run
from pyforecast_stack.hierarchy.dataset import on_bottom, with_future
from pyforecast_stack.hierarchy.reconciled import reconcile, request_for
from pyforecast_stack.stacking.assessment import assess
from pyforecast_stack.stacking.predictive import Predictive, Wanted
from pyforecast_stack.tables.dataset import Dataset

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(eq=False)
class Learned:
    """What training made. `assessments`, by model, are added when they are first needed."""

    dataset: Dataset
    h: int
    models: tuple[Model, ...]
    states: list[State]
    wanted: Wanted = field(default_factory=Wanted)
    reconcile: str = "auto"
    assessments: dict[str, State] = field(default_factory=dict)
    #: False for a model saved by 0.2.0, which goes on giving its point forecasts.
    floors_point: bool = True
    #: The file that it was loaded from.
    source: str | None = None


def blames_file(method: Callable[Concatenate[Any, P], T]) -> Callable[Concatenate[Any, P], T]:
    """Report a crash in a function of a `Forecaster` as damage to the file that it came from."""

    @wraps(method)
    def guarded(forecaster: Forecaster, /, *args: P.args, **keywords: P.kwargs) -> T:
        with blaming_file(forecaster.learned.source):
            return method(forecaster, *args, **keywords)

    return guarded


@dataclass(eq=False)
class Forecaster:
    """What was `learned`, applied to `dataset`, which is the training data or newer.

    Attributes
    ----------
    estimates
        By model, what its local fits estimated for these series. The first forecast makes them,
        and later ones apply them.
    """

    learned: Learned
    run: Run
    dataset: Dataset
    estimates: dict[str, Estimates] = field(default_factory=dict)
    _fits: dict[str, Forecasts] | None = field(default=None, init=False)
    _plan: Forecaster | None = field(default=None, init=False)
    _assessing: Run = field(init=False)

    def __post_init__(self) -> None:
        self._assessing = self.run if self.dataset is self.learned.dataset else self.run.quietly()

    def with_history(self, df: Any) -> Forecaster:
        """The same learned parts on other data, to which local models are fitted again."""
        dataset = on_bottom(self.learned.dataset, intake.like, df)
        newer = self._on(dataset, {})
        newer.run.notes += notes_on_lost_history(self.dataset, dataset)
        return newer

    def updated(self, df: Any, X_df: Any = None, events: Any = None) -> Forecaster:
        """The same learned parts and local parameters, with these rows added to the data."""
        appended = on_bottom(self.dataset, lambda own: intake.append(own, continuing(own, df)))
        dataset = self._planned(appended, X_df, events)
        limits_of(dataset, self.learned.wanted)
        if not self.has_fits:
            self.fit_history()
        numbers = dataset.numbers_of(self.dataset.ids)
        return self._on(
            dataset, {label: renumbered(one, numbers) for label, one in self.estimates.items()}
        )

    def with_future(self, X_df: Any, events: Any = None) -> Forecaster:
        """The same with another plan for the regressors or the events, and a run of its own.

        Only the latest is kept, so that a server can try any number of plans.
        """
        if X_df is None and events is None:
            return self
        dataset = self._planned(self.dataset, X_df, events)
        for known in filter(None, (self, self._plan)):
            if known.dataset.panel.fingerprint == dataset.panel.fingerprint:
                return known
        plan = Forecaster(self.learned, self.run.branch(), dataset, self.estimates)
        plan._assessing = self._assessing
        plan.run.notes += notes_on(dataset)
        self._plan = plan
        return plan

    @property
    def notes(self) -> list[Note]:
        """The distinct notes of its run, and of the latest plan for the regressors."""
        return list(dict.fromkeys([*self.run.notes, *(self._plan.run.notes if self._plan else ())]))

    def predictives(
        self, wanted: Wanted, whole: bool = False, panel: Panel | None = None
    ) -> list[Predictive]:
        """Each model's finished forecasts, with `whole` distributions if paths are to be drawn."""
        learned, dataset, found = self.learned, self.dataset, []
        panel, limits = panel or dataset.panel, limits_of(dataset, wanted)
        raws = self._forecast(panel, self._requests(wanted, whole))
        for model, raw in zip(learned.models, raws, strict=True):
            assessment = partial(self.assessment, model)
            base = Predictive(model, raw, panel, assessment, limits, learned.floors_point)
            found.append(reconcile(base, dataset, learned.reconcile, self.run))
        return found

    @blames_file
    def predict(self, wanted: Wanted | None = None, members: bool = False) -> Any:
        """The table of forecasts."""
        wanted, h, panel = wanted or self.learned.wanted, self.learned.h, self.dataset.panel
        found = self.predictives(wanted)
        columns = {name: one for model in found for name, one in model.columns(wanted).items()}
        if members:
            flat = _with_members({one.model.label: one.raw for one in found})
            columns |= {
                name: one.mean.flatten() for name, one in flat.items() if name not in columns
            }
        positions = (panel.ends[:, None] + np.arange(h)).ravel()
        return self.dataset.table(np.repeat(panel.numbers, h), {"ds": positions}, columns)

    @property
    def awaits_regressors(self) -> bool:
        """Whether a model needs future values of regressors that have not been given."""
        panel = self.dataset.panel
        needed = any(model.uses_regressors for model in self.learned.models)
        return needed and panel.regressors is not None and panel.future_regressors is None

    def fit_history(self) -> dict[str, Forecasts]:
        """Every model's and member's fit to the whole history."""
        if self._fits is None:
            models = self.learned.models
            requests = [replace(one, fitted=True) for one in self._requests(self.learned.wanted)]
            found = zip(models, self._forecast(self.any_future(), requests), strict=True)
            self._fits = _with_members({model.label: one for model, one in found})
        return self._fits

    @cached_property
    @blames_file
    def tables(self) -> dict[str, Table]:
        """What the models learned, by name."""
        models, panel = self.learned.models, self.any_future()
        return {
            name if len(models) == 1 else f"{model.label}.{name}": table
            for model, state in zip(models, self.learned.states, strict=True)
            for name, table in fitting.explain(model, state, panel, self.applying(model)).items()
        }

    def applying(self, model: Model) -> Run:
        """The run on which the model's local fits apply their estimates, to ask it for more."""
        return self.run.applying(self.estimates.get(model.label))

    def local_series(self) -> Iterator[tuple[str, LocalModel, int, Series]]:
        """The column, model, number and `Series` of each local fit, those of members too.

        A series is as the model saw it, which in a stack may be adjusted. It has the parameters of
        its fit, if that kept any.
        """
        learned, run, panel = self.learned, self.run.branch(), self.any_future()
        if not self.has_fits:
            self.fit_history()
        run.given = {}
        for top, state in zip(learned.models, learned.states, strict=True):
            estimates = self.estimates[top.label]
            fitting.predict_all(
                [fitting.Job(top, state, panel, Request(learned.h), estimates)], run
            )
            for label, model in _local_models(top.label, top, state):
                key = model_key(model, panel.periods)
                seen, found = run.given.get(key) or panel.filled, estimates.get(key, {})
                inputs = Inputs(model, seen, learned.h, run.seed, run.compiled)
                for number in range(len(panel)):
                    applied = inputs.to_apply(number, found[number]) if number in found else None
                    yield label, model, number, applied or inputs.to_fit(number)[0]

    def local_models(self) -> Iterator[tuple[str, LocalModel]]:
        """Each local model or member, after its column."""
        for top, state in zip(self.learned.models, self.learned.states, strict=True):
            yield from _local_models(top.label, top, state)

    @blames_file
    def assessment(self, model: Model) -> State:
        """What `assess` finds in the training data."""
        learned = self.learned
        if model.label not in learned.assessments:
            with naming_series(learned.dataset):
                found = assess(model, learned.dataset.panel, learned.h, self._assessing)
            learned.assessments[model.label] = found
        return learned.assessments[model.label]

    def assess_all(self) -> list[State]:
        return [self.assessment(model) for model in self.learned.models]

    @blames_file
    def leaderboard(self) -> pd.DataFrame:
        """All models' leaderboards as one, best first."""
        boards = [found["leaderboard"] for found in self.assess_all()]
        if not boards[0]:
            raise InputError(
                f"No series is long enough to hold out {self.learned.h} steps. Lower `h=`."
            )
        return pd.concat(map(pd.DataFrame, boards)).drop_duplicates().sort_values("mase")

    @property
    def has_fits(self) -> bool:
        return all(model.label in self.estimates for model in self.learned.models)

    def _requests(self, wanted: Wanted, whole: bool = False) -> list[Request]:
        dataset, learned = self.dataset, self.learned
        return [
            request_for(dataset, learned.reconcile, wanted, model, learned.h, whole)
            for model in learned.models
        ]

    def _planned(self, dataset: Dataset, X_df: Any, events: Any) -> Dataset:
        dataset = dataset if events is None else on_bottom(dataset, intake.replace_events, events)
        return dataset if X_df is None else with_future(dataset, X_df, self.learned.h)

    def _on(self, dataset: Dataset, estimates: dict[str, Estimates]) -> Forecaster:
        dataset.calendar.check_reach(int(dataset.panel.ends.max()), self.learned.h)
        run = replace(self.run)
        run.notes += notes_on(dataset)
        newer = Forecaster(self.learned, run, dataset, estimates)
        newer._assessing = self._assessing.quietly()  # It has the fits of the validation windows.
        return newer

    @blames_file
    def _forecast(self, panel: Panel, requests: list[Request]) -> list[Forecasts]:
        learned, estimates = self.learned, self.estimates
        jobs = [
            fitting.Job(model, state, panel, request, estimates.get(model.label))
            for model, state, request in zip(learned.models, learned.states, requests, strict=True)
        ]
        with naming_series(self.dataset):
            found = fitting.predict_all(jobs, self.run)
        self.run.notes[:] = dict.fromkeys(self.run.notes)
        for model, one in zip(learned.models, found, strict=True):
            # Keeping the same object lets `fitting` see that it has made these forecasts before.
            known = estimates.setdefault(model.label, one.estimates)
            if known is not one.estimates and adds_to(known, one.estimates):
                estimates[model.label] = merged([known, one.estimates])
        return found

    def any_future(self) -> Panel:
        """The panel, with its last regressors held where their future does not matter."""
        panel = self.dataset.panel
        if panel.regressors is None or panel.future_regressors is not None:
            return panel
        last = panel.regressors[panel.offsets[1:] - 1, None]
        return replace(panel, future_regressors=np.repeat(last, self.learned.h, axis=1))


def _local_models(label: str, model: Model, state: State) -> Iterator[tuple[str, LocalModel]]:
    if not fitting.is_trained(state):
        return
    if isinstance(model, LocalModel):
        yield label, model.settle(state)
    for member, own in zip(getattr(model, "members", ()), state.get("members", ()), strict=False):
        yield from _local_models(f"{label}/{member.label}", member, own)


def _with_members(found: dict[str, Forecasts]) -> dict[str, Forecasts]:
    flat = dict(found)
    for label, forecasts in found.items():
        flat |= {f"{label}/{name}": one for name, one in _with_members(forecasts.members).items()}
    return flat
