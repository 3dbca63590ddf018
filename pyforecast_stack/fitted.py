"""Models that have learned from data, and all that can be asked of them."""

from __future__ import annotations

import copy
import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyforecast_stack.data.dataset import Dataset
from pyforecast_stack.data.panel import Panel
from pyforecast_stack.errors import ForecastWarning, InputError
from pyforecast_stack.evaluation.backtest import forecast_columns
from pyforecast_stack.evaluation.diagnostics import (
    diagnostics_table,
    naming_series,
    notes_on,
    summarise,
)
from pyforecast_stack.execution.run import Note, Run
from pyforecast_stack.models import fitting
from pyforecast_stack.models.base import Forecasts, Model, Request, Table
from pyforecast_stack.stacking.assessment import assess, with_intervals
from pyforecast_stack.storage.trees import State


@dataclass(eq=False)
class Learned:
    """What training made. `assessments`, by model, are added when they are first needed."""

    dataset: Dataset
    h: int
    models: tuple[Model, ...]
    states: list[State]
    levels: tuple[float, ...] = ()
    assessments: dict[str, State] = field(default_factory=dict)


class Fitted:
    """The result of `fit` or `load`: one or more trained models, with the history they forecast."""

    def __init__(self, learned: Learned, run: Run, dataset: Dataset | None = None) -> None:
        self._learned, self._run, self._dataset = learned, run, dataset or learned.dataset
        self._warned = 0
        self._tables: dict[str, Table] | None = None
        self._in_sample: dict[str, Forecasts] | None = None

    def __repr__(self) -> str:
        size = f"{len(self._dataset.panel)} series, {self._dataset.frequency}"
        return f"Fitted({self.model!r}; {size}, h={self.h})"

    @property
    def h(self) -> int:
        """The horizon that it was trained for."""
        return self._learned.h

    @property
    def model(self) -> Any:
        """The model, or a list of them. For a preset it is the `Stack` that the preset built."""
        models = self._learned.models
        return models[0] if len(models) == 1 else list(models)

    def predict(
        self,
        df: Any = None,
        *,
        level: float | Sequence[float] | None = None,
        X_df: Any = None,
        members: bool = False,
    ) -> Any:
        """Forecast `h` steps.

        Parameters
        ----------
        df : DataFrame, optional
            Newer history, which may have other series. Weights and global models stay as they
            were learned; local models are fitted to it.
        level : list of float, optional
            Levels of the intervals, in percent. By default, those given to `fit`.
        X_df : DataFrame, optional
            The regressors' values over the horizon.
        members : bool
            Add a column ``<stack>/<member>`` for each member of a stack.
        """
        fitted = self if df is None else self.with_history(df)
        table = fitted._predict(level, X_df, members)
        fitted._warn()
        return table

    def with_history(self, df: Any) -> Fitted:
        """The same learned parts on newer data, to `predict` from and to ask for diagnostics."""
        trained = self._learned.dataset
        dataset = trained.like(df)
        known = pd.Index(trained.ids).get_indexer(dataset.ids).astype(np.int64)
        dataset = replace(dataset, panel=replace(dataset.panel, trained_as=known))
        run = replace(self._run)
        run.notes += notes_on(dataset)
        return Fitted(self._learned, run, dataset)

    @property
    def diagnostics(self) -> Any:
        """A row for every repair, fallback, warning from R and choice made along the way."""
        return diagnostics_table(self._run.notes, self._dataset)

    @property
    def weights(self) -> Any:
        """The weight of each member of the stack: overall, by step or by series."""
        return self.table("weights")

    @property
    def leaderboard(self) -> Any:
        """MASE, sMAPE and skill over seasonal naive in the validation windows, best first.

        A stack's own scores come from weights that were fitted without the rows they are scored on.
        """
        boards = [self._assessment(model)["leaderboard"] for model in self._learned.models]
        if not boards[0]:
            raise InputError(f"No series is long enough to hold out {self.h} steps. Lower `h=`.")
        board = pd.concat(map(pd.DataFrame, boards)).drop_duplicates().sort_values("mase")
        return self._frame({name: board[name].to_numpy() for name in board})

    @property
    def descriptions(self) -> Any:
        """The form that each model and member chose for each series, such as ``ETS(M,A,M)``."""
        found = {label: one.descriptions for label, one in self._fits().items() if one.descriptions}
        return self._dataset.table(self._dataset.panel.numbers, {}, found)

    @property
    def fitted_values(self) -> Any:
        """The history, with the one-step fitted values of each model and member that has them."""
        panel = self._dataset.panel
        found = {label: one.fitted for label, one in self._fits().items() if one.fitted is not None}
        numbers = np.repeat(panel.numbers, panel.lengths)
        return self._dataset.table(numbers, {"ds": panel.positions}, {"y": panel.values, **found})

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return list(self._explain())

    def table(self, name: str) -> Any:
        """Something that a model learned, such as ``"weights"`` or ``"clusters"``.

        With several models, or for a member's table, it is ``"<model>.<name>"``.
        """
        tables = self._explain()
        matches = [key for key in tables if key == name] or [
            key for key in tables if key.endswith(f".{name}")
        ]
        if len(matches) != 1:
            known = ", ".join(matches or tables) or "none"
            cause = "Several models have a table" if matches else "This model has no table"
            raise InputError(f"{cause} {name!r}. The names that table() takes are: {known}.")
        return self._frame(tables[matches[0]])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the models and their history to a file that `load` reads. It holds no code."""
        from pyforecast_stack.saving import save

        save(self, path)

    def report(self, path: str | os.PathLike[str], *, level: Any = None, X_df: Any = None) -> None:
        """Write a self-contained HTML page on the forecasts, and on how far to trust them."""
        from pyforecast_stack.data.writing import check_writable
        from pyforecast_stack.report.page import forecast_report

        check_writable(path)
        forecast_report(self, self._predict(level or self._learned.levels or 80, X_df), path)

    def _predict(self, level: Any, X_df: Any, members: bool = False) -> Any:
        levels = self._learned.levels if level is None else check_levels(level)
        dataset = self._dataset if X_df is None else self._dataset.with_future(X_df, self.h)
        panel = dataset.panel
        found = self._forecast(panel, Request(self.h, levels))
        for model in self._learned.models:
            found[model.label] = with_intervals(
                found[model.label],
                panel,
                levels,
                lambda model=model: self._assessment(model)["calibration"],  # type: ignore[misc]
            )
        columns = forecast_columns(found, levels)
        if members:
            columns |= forecast_columns(_with_members(found), ())
        positions = (panel.ends[:, None] + np.arange(self.h)).ravel()
        return dataset.table(np.repeat(panel.numbers, self.h), {"ds": positions}, columns)

    def _forecast(self, panel: Panel, request: Request) -> dict[str, Forecasts]:
        models, states = self._learned.models, self._learned.states
        jobs = [fitting.Job(*pair, panel, request) for pair in zip(models, states, strict=True)]
        with naming_series(self._dataset):
            found = fitting.predict_all(jobs, self._run)
        return {model.label: one for model, one in zip(models, found, strict=True)}

    def _fits(self) -> dict[str, Forecasts]:
        """Every model's and member's fit to the whole history."""
        if self._in_sample is None:
            request = Request(self.h, self._learned.levels, fitted=True)
            self._in_sample = _with_members(self._forecast(self._any_future(), request))
        return self._in_sample

    def _any_future(self) -> Panel:
        """The panel, with its last regressors held where their future does not matter."""
        panel = self._dataset.panel
        if panel.regressors is None or panel.future_regressors is not None:
            return panel
        last = panel.regressors[panel.offsets[1:] - 1, None]
        return replace(panel, future_regressors=np.repeat(last, self.h, axis=1))

    def _assessment(self, model: Model) -> State:
        learned = self._learned
        if model.label not in learned.assessments:
            run = self._run if self._dataset is learned.dataset else self._run.quietly()
            with naming_series(learned.dataset):
                learned.assessments[model.label] = assess(model, learned.dataset.panel, self.h, run)
        return learned.assessments[model.label]

    def _explain(self) -> dict[str, Table]:
        models, panel = self._learned.models, self._any_future()
        if self._tables is None:
            self._tables = {
                name if len(models) == 1 else f"{model.label}.{name}": table
                for model, state in zip(models, self._learned.states, strict=True)
                for name, table in fitting.explain(model, state, panel, self._run).items()
            }
        return self._tables

    def _frame(self, table: Table) -> Any:
        columns = {name: copy.copy(column) for name, column in table.items() if name != "series"}
        if "series" in table:
            return self._dataset.table(table["series"], {}, columns)
        return self._dataset.frame(columns)

    def _warn(self) -> None:
        """Sum up the notes that no earlier warning has."""
        notes = self._run.notes
        fresh = set(notes[self._warned :]) - set(notes[: self._warned])
        self._warned = len(notes)
        warn_about(fresh, notes, self._dataset, stacklevel=4)


def warn_about(fresh: Iterable[Note], notes: list[Note], dataset: Dataset, stacklevel: int) -> None:
    """Raise one warning if any of the `fresh` notes deserves it, with all `notes` attached."""
    if lines := summarise(fresh, dataset):
        message = "\n".join([*lines, "Every event is a row of fit(...).diagnostics."])
        warning = ForecastWarning(message, diagnostics_table(notes, dataset))
        warnings.warn(warning, stacklevel=stacklevel)


def check_levels(level: Any) -> tuple[float, ...]:
    """The levels, sorted, in percent."""
    levels = [] if level is None else [level] if isinstance(level, Real | str) else list(level)
    for one in levels:
        if not (isinstance(one, Real) and 1 <= float(one) <= 99.99):
            raise InputError(
                f"`level=` has {one!r}. Give percentages from 1 to 99.99, such as 80 and 95."
            )
    return tuple(sorted(set(map(float, levels))))


def _with_members(found: dict[str, Forecasts]) -> dict[str, Forecasts]:
    flat = dict(found)
    for label, forecasts in found.items():
        flat |= {f"{label}/{name}": one for name, one in _with_members(forecasts.members).items()}
    return flat
