"""What R says of its fitted models, as tables, and those models as files for plain R."""

from __future__ import annotations

import gzip
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pyforecast_stack.core.atomic import atomic_path
from pyforecast_stack.core.errors import ForecastWarning, InputError, did_you_mean
from pyforecast_stack.core.model import Series
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.execution.failure import Failure
from pyforecast_stack.execution.worker import untimed
from pyforecast_stack.models.r_model import Outcome, RModel

if TYPE_CHECKING:
    from pyforecast_stack.api.forecaster import Forecaster

#: The tables that `r_table` makes, with the columns that follow ``unique_id`` and ``model``.
R_TABLES = {
    "coefficients": ("term", "estimate", "std_error"),
    "criteria": ("n", "sigma2", "loglik", "aic", "aicc", "bic"),
    "ljung_box": ("statistic", "lag", "df", "p_value"),
    "residuals": (),
}


class _Fit(NamedTuple):
    label: str
    model: RModel
    number: int
    series: Series


def r_table(forecaster: Forecaster, name: str) -> Any:
    """One of `R_TABLES`, for every R model and member. A series that fell back has no rows.

    Residuals are laid out as fitted values are, with a column for each model.
    """
    fits, run, dataset = _fits(forecaster), forecaster.run, forecaster.dataset
    tasks = [(fit, forecaster.learned.h, name) for fit in fits]
    outcomes = dict(run.each(_summarise, tasks, name, timeout=run.fit_timeout))
    found = [(fit, outcomes[place]) for place, fit in enumerate(fits)]
    if failed := [fit for fit, outcome in found if isinstance(outcome, Failure)]:
        _warn(forecaster, failed, "have no R model, as their fit failed")
    found = [(fit, outcome) for fit, outcome in found if isinstance(outcome, Outcome)]
    if rescaled := [fit for fit, outcome in found if _is_rescaled(outcome)]:
        _warn(forecaster, rescaled, "are described on the scale that R was given; see diagnostics")
    if name == "residuals":
        panel = dataset.panel
        columns = {fit.label: np.full(len(panel.values), np.nan) for fit in fits}
        for fit, outcome in found:
            values = outcome.value["residual"]
            columns[fit.label][panel.rows(fit.number)][-len(values) :] = values
        return dataset.history(columns)
    rows = [
        (fit.number, fit.label, *row)
        for fit, outcome in sorted(found, key=lambda pair: pair[0].number)
        if outcome.value
        for row in zip(*(outcome.value[column] for column in R_TABLES[name]), strict=True)
    ]
    kinds = {"model": object, "term": object, "n": np.int64}
    table = {
        column: np.array([row[place] for row in rows], dtype=kinds.get(column, np.float64))
        for place, column in enumerate(("model", *R_TABLES[name]), 1)
    }
    return dataset.table(np.array([row[0] for row in rows]), {}, table)


def export_rds(
    forecaster: Forecaster, path: str | os.PathLike[str], series: Any, model: str | None
) -> None:
    """Write one series' R model to a file that ``readRDS`` opens and ``forecast`` takes."""
    from pyforecast_stack.files.writing import check_writable

    check_writable(path)
    fit = _chosen(forecaster, series, model)
    panel = forecaster.dataset.panel
    task = (fit, forecaster.learned.h, _start(panel, fit), not forecaster.awaits_regressors)
    (outcome,) = forecaster.run.map(_export, [task], "export")
    if _is_rescaled(outcome):
        _warn(forecaster, [fit], "are on the scale that R was given; see `fit$rescaling` in R")
    try:
        with atomic_path(Path(path).expanduser()) as draft:
            draft.write_bytes(gzip.compress(outcome.value, mtime=0))
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None


def _fits(forecaster: Forecaster) -> list[_Fit]:
    categories = forecaster.dataset.inputs.categories

    def named(series: Series) -> Series:
        """With names such as ``medium=radio`` for the columns that stand for text."""
        left = {name: iter(texts) for name, texts in categories.items()}
        names = [
            name if (text := next(left.get(name, iter(())), None)) is None else f"{name}={text}"
            for name in series.regressor_names
        ]
        return replace(series, regressor_names=tuple(names))

    fits = [
        _Fit(label, model, number, named(series))
        for label, model, number, series in forecaster.local_series()
        if isinstance(model, RModel)
    ]
    if not fits:
        raise InputError("None of these models is R's. Fit one such as 'ets', 'arima' or 'tbats'.")
    return fits


def _chosen(forecaster: Forecaster, series: Any, label: str | None) -> _Fit:
    dataset, fits = forecaster.dataset, _fits(forecaster)
    labels = list(dict.fromkeys(fit.label for fit in fits))
    matches = [one for one in labels if one == label] or [
        one for one in labels if label is None or one.endswith(f"/{label}")
    ]
    if len(matches) != 1:
        raise InputError(f"`model=` is {label!r}. Name one of the R models: {', '.join(labels)}.")
    if series is None and len(dataset.ids) > 1:
        raise InputError(
            f"There are {len(dataset.ids)} series, and a file holds the model of one. "
            f"Name it, as in series={str(dataset.ids[0])!r}."
        )
    number = 0 if series is None else dataset.numbers_of(np.array([series], dtype=object))[0]
    if number < 0:
        hint = did_you_mean(series, map(str, dataset.ids)) or " Use a value of unique_id."
        raise InputError(f"There is no series {series!r}.{hint}")
    return next(fit for fit in fits if (fit.label, fit.number) == (matches[0], number))


def _start(panel: Panel, fit: _Fit) -> float:
    """The time of the first value in years, if a cycle is a year of whole months; otherwise 1."""
    first = panel.ends[fit.number] - len(fit.series.values)
    times = panel.clock.wall_times(first + np.arange(2)) if panel.clock else None
    if times is None:
        return 1.0
    month, following = times.astype("datetime64[M]").astype(np.int64).tolist()
    step = following - month
    if np.diff(times)[0] < np.timedelta64(28, "D") or fit.series.periods != (12 / step,):
        return 1.0
    return 1970 + month // step * step / 12


def _is_rescaled(outcome: Outcome) -> bool:
    return outcome.repairs.rescales or not set(outcome.repairs.columns) <= {0.0, 1.0}


def _warn(forecaster: Forecaster, fits: list[_Fit], what: str) -> None:
    first = f"{fits[0].label} on {str(forecaster.dataset.ids[fits[0].number])!r}"
    warnings.warn(ForecastWarning(f"{len(fits)} fit(s), such as {first}, {what}."), stacklevel=4)


def _summarise(task: tuple[_Fit, int, str]) -> Outcome:
    (_, model, _, series), h, part = task
    with untimed():
        model.warm_up(series.compiled)
    return model.call_r(
        "summarise_baseline", series, h, model.free_levels, labelled=True, part=part
    )


def _export(task: tuple[_Fit, int, float, bool]) -> Outcome:
    (_, model, _, series), h, start, future_known = task
    model.warm_up(series.compiled)
    # A new fit has parts that the parameters lack, such as the covariances of the coefficients.
    if (kept := series.parameters) is not None:
        fresh = replace(series, parameters=None)
        again = model.forecast_series(fresh, h, ()).parameters or {}
        if again.keys() == kept.keys() and all(map(_same, again.values(), map(kept.get, again))):
            series = fresh
    more = {"start": start, "future_known": future_known}
    return model.call_r("export_baseline", series, h, model.free_levels, labelled=True, **more)


def _same(one: Any, other: Any) -> bool:
    return np.array_equal(one, other, equal_nan=not isinstance(one, str))
