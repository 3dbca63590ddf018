"""The public face of trained models, and all that can be asked of them."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping, Sequence
from typing import Any

from pyforecast_stack.api import saving, totals
from pyforecast_stack.api.forecaster import Forecaster
from pyforecast_stack.api.named_tables import as_frame, named_table, table_makers
from pyforecast_stack.api.r_models import export_rds
from pyforecast_stack.api.summary import summarise
from pyforecast_stack.evaluation.diagnostics import diagnostics_table, notes_on, warn_about
from pyforecast_stack.execution.run import Run


class Fitted:
    """The result of `fit` or `load`: one or more trained models, with the history they forecast."""

    def __init__(self, forecaster: Forecaster, warned: bool = False) -> None:
        self._forecaster, self._dataset = forecaster, forecaster.dataset
        self._warned = set(forecaster.notes if warned else ())
        self._effects: Any = None

    def __repr__(self) -> str:
        return summarise(self._forecaster).as_text()

    def _repr_html_(self) -> str:
        return summarise(self._forecaster).as_html()

    @property
    def h(self) -> int:
        """The horizon that it was trained for."""
        return self._forecaster.learned.h

    @property
    def model(self) -> Any:
        """The model, or a list of them. For a preset it is the `Stack` that the preset built."""
        models = self._forecaster.learned.models
        return models[0] if len(models) == 1 else list(models)

    def predict(
        self,
        df: Any = None,
        *,
        level: float | Sequence[float] | None = None,
        quantiles: float | Sequence[float] | None = None,
        point: str | None = None,
        bounds: Sequence[Any] | None = None,
        X_df: Any = None,
        events: Any = None,
        members: bool = False,
    ) -> Any:
        """Forecast `h` steps.

        Parameters
        ----------
        df : DataFrame, optional
            Another whole history, which may have other series. Weights and global models stay as
            they were learned; local models are fitted to it. For new rows alone, see `update`.
        level, quantiles, point, bounds : optional
            As for `forecast`. By default, those given to `fit`.
        X_df : DataFrame, optional
            The regressors' values over the horizon. Nothing is fitted again for another plan.
        events : DataFrame, optional
            Another table of events, past and future, in place of the one given to `fit`.
        members : bool
            Add a column ``<stack>/<member>`` for each member of a stack.
        """
        wanted = self._forecaster.learned.wanted.changed(level, quantiles, point, bounds)
        fitted = self if df is None else self.with_history(df)
        table = fitted._forecaster.with_future(X_df, events).predict(wanted, members)
        fitted._warn()
        return table

    def simulate(
        self,
        n_paths: int = 1000,
        *,
        bounds: Sequence[Any] | None = None,
        X_df: Any = None,
        events: Any = None,
        seed: int | None = None,
    ) -> Any:
        """Draw possible futures, whose steps and series move together as their errors do.

        `seed` is by default the one given to `fit`. The other keywords are those of `predict`.

        Returns
        -------
        DataFrame
            ``unique_id``, ``ds``, ``sample_id`` and a column for each model. Paths of different
            series with the same ``sample_id`` belong to the same future.
        """
        forecaster = self._forecaster.with_future(X_df, events)
        seed = forecaster.run.seed if seed is None else Run(seed=seed).seed
        wanted = forecaster.learned.wanted.changed(bounds=bounds)
        table = totals.simulate(forecaster, wanted, n_paths, seed)
        self._warn()
        return table

    def totals(
        self,
        every: int | str | None = None,
        *,
        level: float | Sequence[float] | None = None,
        quantiles: float | Sequence[float] | None = None,
        point: str | None = None,
        bounds: Sequence[Any] | None = None,
        X_df: Any = None,
        events: Any = None,
    ) -> Any:
        """Forecast sums over the horizon, with intervals that allow for errors that last.

        The keywords are those of `predict`.

        Parameters
        ----------
        every : int or str, optional
            A number of steps, or a period of the calendar such as ``"QS"`` or ``"yearly"``. A
            period that has begun includes its actual values so far. By default, the whole horizon.

        Returns
        -------
        DataFrame
            ``unique_id``, the period's ``ds``, its last step ``end``, and the columns of
            `predict`. With `every`, ``complete`` is False where the horizon ends before the period
            does. For the calendar's periods, ``actual`` is the part that has happened.
        """
        wanted = self._forecaster.learned.wanted.changed(level, quantiles, point, bounds)
        table = totals.totals(self._forecaster.with_future(X_df, events), wanted, every)
        self._warn()
        return table

    def update(self, df: Any, *, X_df: Any = None, events: Any = None) -> Fitted:
        """A `Fitted` that forecasts from after these rows, with all that this one learned.

        Nothing is trained, and local models keep their parameters. Only a new series is fitted,
        and so is a model that keeps none, as `diagnostics` then says. This object is unchanged.

        Parameters
        ----------
        df : DataFrame
            Rows that continue series, correct earlier values, or make up new series.
        X_df : DataFrame, optional
            The regressors' values over the new horizon. They may instead be given to `predict`.
        events : DataFrame, optional
            Another table of events, past and future, in place of the one given to `fit`.
        """
        forecaster = self._forecaster.updated(df, X_df, events)
        if not forecaster.awaits_regressors:
            forecaster.predictives(forecaster.learned.wanted)
        fitted = Fitted(forecaster)
        fitted._warned = set(notes_on(self._dataset))
        fitted._warn()
        return fitted

    def with_history(self, df: Any) -> Fitted:
        """The same learned parts on newer data, to `predict` from and to ask for diagnostics."""
        return Fitted(self._forecaster.with_history(df))

    @property
    def diagnostics(self) -> Any:
        """A row for every repair, fallback, warning from R and choice made along the way."""
        return diagnostics_table(self._forecaster.notes, self._dataset)

    @property
    def weights(self) -> Any:
        """The weight of each member of the stack: overall, by step or by series."""
        return self.table("weights")

    @property
    def leaderboard(self) -> Any:
        """MASE, sMAPE and skill over seasonal naive in the validation windows, best first.

        A stack's own scores come from weights that were fitted without the rows they are scored on.
        """
        board = self._forecaster.leaderboard()
        return as_frame({name: board[name].to_numpy() for name in board}, self._dataset)

    @property
    def descriptions(self) -> Any:
        """The form that each model and member chose for each series, such as ``ETS(M,A,M)``."""
        fits = self._forecaster.fit_history()
        found = {label: one.descriptions for label, one in fits.items() if one.descriptions}
        return self._dataset.table(self._dataset.panel.numbers, {}, found)

    @property
    def fitted_values(self) -> Any:
        """The history, with the one-step fitted values of each model and member that has them."""
        fits = self._forecaster.fit_history()
        found = {label: one.fitted for label, one in fits.items() if one.fitted is not None}
        return self._dataset.history({"y": self._dataset.panel.values.copy(), **found})

    def components(self, ids: Any = None, *, X_df: Any = None, model: str | None = None) -> Any:
        """The history and the forecast, split into trend, seasons, events and regressors.

        Parameters
        ----------
        ids : id or list of ids, optional
            The series to explain; by default all.
        X_df : DataFrame, optional
            As for `predict`.
        model : str, optional
            The column of the model whose forecast is split; by default the first.
        """
        from pyforecast_stack.explanation.components import components

        return components(self._forecaster.with_future(X_df), ids, model)

    @property
    def effects(self) -> Any:
        """How each series has moved with each regressor, holiday and event, with intervals.

        These are associations in the history, not proof of cause.
        """
        from pyforecast_stack.explanation.effects import effects

        if self._effects is None:
            self._effects = effects(self._forecaster)
        return copy.copy(self._effects)

    @property
    def anomalies(self) -> Any:
        """The odd values of the history, each with its expected value and what was done with it."""
        from pyforecast_stack.explanation.anomalies import anomalies

        return anomalies(self._forecaster)

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return list(table_makers(self._forecaster))

    def table(self, name: str) -> Any:
        """Something that a model learned, such as ``"weights"`` or ``"clusters"``.

        With several models, or for a member's table, it is ``"<model>.<name>"``. R's models
        have ``"coefficients"``, ``"criteria"``, ``"residuals"`` and ``"ljung_box"``, with ``"r."``
        in front where a combiner has a table of the same name.
        """
        return named_table(self._forecaster, name)

    def export_rds(
        self, path: str | os.PathLike[str], *, series: Any = None, model: str | None = None
    ) -> None:
        """Write one series' R model as an .rds file, which plain R can read and ``forecast()``."""
        export_rds(self._forecaster, path, series, model)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the models and their history to a file that `load` reads. It holds no code."""
        saving.save(self._forecaster, path)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        level: Any = None,
        quantiles: Any = None,
        X_df: Any = None,
    ) -> None:
        """Write a self-contained HTML page on the forecasts, and on how far to trust them."""
        from pyforecast_stack.files.writing import check_writable
        from pyforecast_stack.report.page import forecast_report

        check_writable(path)
        forecaster = self._forecaster.with_future(X_df)
        wanted = forecaster.learned.wanted
        table = forecaster.predict(wanted.changed(level or wanted.levels or 80, quantiles))
        forecast_report(forecaster, table, path)

    def _warn(self) -> None:
        """Sum up the notes that no earlier warning has."""
        notes = self._forecaster.notes
        warn_about(notes, self._dataset, self._warned, stacklevel=4)
        self._warned = set(notes)


def load(
    path: str | os.PathLike[str],
    *,
    custom: Mapping[str, Any] | None = None,
    n_jobs: int | None = None,
    executor: str = "local",
    cache: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Fitted:
    """Read a model that `Fitted.save` wrote. No code from the file is run.

    Parameters
    ----------
    custom : dict, optional
        Your own models, combiners and regressors, by name, if the saved model has any. The error
        that you get without them gives each name.
    n_jobs, executor, cache, progress
        As for `forecast`.
    """
    run = Run(n_jobs=n_jobs, executor=executor, cache=cache, progress=progress)
    forecaster = saving.read(path, custom or {}, run)
    return Fitted(forecaster, warned=True)
