"""Trained models with a history to forecast from: what the API, the commands and reports share."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Forecasts, Model, Request, Table
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State
from pyforecast_stack.evaluation.bounds import limits_of
from pyforecast_stack.evaluation.diagnostics import naming_series, notes_on
from pyforecast_stack.execution import fitting
from pyforecast_stack.execution.estimates import Estimates, adds_to, merged
from pyforecast_stack.execution.run import Note, Run
from pyforecast_stack.stacking.assessment import assess
from pyforecast_stack.stacking.predictive import Predictive, Wanted
from pyforecast_stack.tables.dataset import Dataset


@dataclass(eq=False)
class Learned:
    """What training made. `assessments`, by model, are added when they are first needed."""

    dataset: Dataset
    h: int
    models: tuple[Model, ...]
    states: list[State]
    wanted: Wanted = field(default_factory=Wanted)
    assessments: dict[str, State] = field(default_factory=dict)
    #: False for a model saved by 0.2.0, which goes on giving its point forecasts.
    floors_point: bool = True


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
        return self._on(self.learned.dataset.like(df), {})

    def with_future(self, X_df: Any) -> Forecaster:
        """The same with other future values of the regressors, and with a run of its own.

        Only the latest is kept, so that a server can try any number of plans.
        """
        if X_df is None:
            return self
        dataset = self.dataset.with_future(X_df, self.learned.h)
        for known in filter(None, (self, self._plan)):
            future = known.dataset.panel.future_regressors
            if future is not None and np.array_equal(future, dataset.panel.future_regressors):
                return known
        self._plan = Forecaster(self.learned, self.run.branch(), dataset, self.estimates)
        self._plan._assessing = self._assessing
        return self._plan

    @property
    def notes(self) -> list[Note]:
        """The distinct notes of its run, and of the latest plan for the regressors."""
        return list(dict.fromkeys([*self.run.notes, *(self._plan.run.notes if self._plan else ())]))

    def predictives(self, wanted: Wanted, whole: bool = False) -> list[Predictive]:
        """Each model's finished forecasts, with `whole` distributions if paths are to be drawn."""
        learned, panel, limits = self.learned, self.dataset.panel, limits_of(self.dataset, wanted)
        requests = [wanted.request(model, learned.h, whole) for model in learned.models]
        return [
            Predictive(
                model, raw, panel, partial(self.assessment, model), limits, learned.floors_point
            )
            for model, raw in zip(learned.models, self._forecast(panel, requests), strict=True)
        ]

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
            models, asked = self.learned.models, self.learned.wanted.request
            requests = [replace(asked(model, self.learned.h), fitted=True) for model in models]
            found = zip(models, self._forecast(self._any_future(), requests), strict=True)
            self._fits = _with_members({model.label: one for model, one in found})
        return self._fits

    @cached_property
    def tables(self) -> dict[str, Table]:
        """What the models learned, by name."""
        models, panel = self.learned.models, self._any_future()
        return {
            name if len(models) == 1 else f"{model.label}.{name}": table
            for model, state in zip(models, self.learned.states, strict=True)
            for name, table in fitting.explain(model, state, panel, self.run).items()
        }

    def assessment(self, model: Model) -> State:
        """What `assess` finds in the training data."""
        learned = self.learned
        if model.label not in learned.assessments:
            with naming_series(learned.dataset):
                found = assess(model, learned.dataset.panel, learned.h, self._assessing)
            learned.assessments[model.label] = found
        return learned.assessments[model.label]

    def leaderboard(self) -> pd.DataFrame:
        """All models' leaderboards as one, best first."""
        boards = [self.assessment(model)["leaderboard"] for model in self.learned.models]
        if not boards[0]:
            raise InputError(
                f"No series is long enough to hold out {self.learned.h} steps. Lower `h=`."
            )
        return pd.concat(map(pd.DataFrame, boards)).drop_duplicates().sort_values("mase")

    def _on(self, dataset: Dataset, estimates: dict[str, Estimates]) -> Forecaster:
        known = pd.Index(self.learned.dataset.ids).get_indexer(dataset.ids).astype(np.int64)
        dataset = replace(dataset, panel=replace(dataset.panel, trained_as=known))
        run = replace(self.run)
        run.notes += notes_on(dataset)
        return Forecaster(self.learned, run, dataset, estimates)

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
            known = estimates.get(model.label, {})
            if adds_to(known, one.estimates):
                estimates[model.label] = merged([known, one.estimates])
        return found

    def _any_future(self) -> Panel:
        """The panel, with its last regressors held where their future does not matter."""
        panel = self.dataset.panel
        if panel.regressors is None or panel.future_regressors is not None:
            return panel
        last = panel.regressors[panel.offsets[1:] - 1, None]
        return replace(panel, future_regressors=np.repeat(last, self.learned.h, axis=1))


def _with_members(found: dict[str, Forecasts]) -> dict[str, Forecasts]:
    flat = dict(found)
    for label, forecasts in found.items():
        flat |= {f"{label}/{name}": one for name, one in _with_members(forecasts.members).items()}
    return flat
