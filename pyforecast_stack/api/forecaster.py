"""Trained models with a history to forecast from: what the API, the commands and reports share."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Forecasts, Model, Request, Table, check_levels
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State
from pyforecast_stack.evaluation.backtest import forecast_columns
from pyforecast_stack.evaluation.diagnostics import naming_series, notes_on
from pyforecast_stack.execution import fitting
from pyforecast_stack.execution.run import Run
from pyforecast_stack.stacking.assessment import assess, with_distribution
from pyforecast_stack.tables.dataset import Dataset


@dataclass(eq=False)
class Learned:
    """What training made. `assessments`, by model, are added when they are first needed."""

    dataset: Dataset
    h: int
    models: tuple[Model, ...]
    states: list[State]
    levels: tuple[float, ...] = ()
    assessments: dict[str, State] = field(default_factory=dict)


@dataclass(eq=False)
class Forecaster:
    """What was `learned`, applied to `dataset`, which is the training data or newer."""

    learned: Learned
    run: Run
    dataset: Dataset
    _fits: dict[str, Forecasts] | None = field(default=None, init=False)

    def with_history(self, df: Any) -> Forecaster:
        """The same learned parts on newer data, with a run of its own."""
        trained = self.learned.dataset
        dataset = trained.like(df)
        known = pd.Index(trained.ids).get_indexer(dataset.ids).astype(np.int64)
        dataset = replace(dataset, panel=replace(dataset.panel, trained_as=known))
        run = replace(self.run)
        run.notes += notes_on(dataset)
        return Forecaster(self.learned, run, dataset)

    def predict(self, level: Any = None, X_df: Any = None, members: bool = False) -> Any:
        """The table of forecasts."""
        h, levels = self.learned.h, self.learned.levels if level is None else check_levels(level)
        dataset = self.dataset if X_df is None else self.dataset.with_future(X_df, h)
        panel = dataset.panel
        found = self._forecast(panel, Request(h, levels))
        for model in self.learned.models if levels else ():
            assessment = partial(self.assessment, model)
            found[model.label] = with_distribution(model, found[model.label], panel, assessment)
        columns = forecast_columns(found, levels)
        if members:
            columns |= forecast_columns(_with_members(found), ())
        positions = (panel.ends[:, None] + np.arange(h)).ravel()
        return dataset.table(np.repeat(panel.numbers, h), {"ds": positions}, columns)

    @property
    def awaits_regressors(self) -> bool:
        """Whether a model needs future values of regressors that have not been given."""
        panel = self.dataset.panel
        needed = any(model.uses_regressors for model in self.learned.models)
        return needed and panel.regressors is not None and panel.future_regressors is None

    def fit_history(self) -> dict[str, Forecasts]:
        """Every model's and member's fit to the whole history."""
        if self._fits is None:
            request = Request(self.learned.h, self.learned.levels, fitted=True)
            self._fits = _with_members(self._forecast(self._any_future(), request))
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
            run = self.run if self.dataset is learned.dataset else self.run.quietly()
            with naming_series(learned.dataset):
                found = assess(model, learned.dataset.panel, learned.h, run)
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

    def _forecast(self, panel: Panel, request: Request) -> dict[str, Forecasts]:
        models, states = self.learned.models, self.learned.states
        jobs = [fitting.Job(*pair, panel, request) for pair in zip(models, states, strict=True)]
        with naming_series(self.dataset):
            found = fitting.predict_all(jobs, self.run)
        return {model.label: one for model, one in zip(models, found, strict=True)}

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
