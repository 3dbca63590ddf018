"""The runs of experiments as one table."""

from __future__ import annotations

import json
import math
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pyforecast_stack.core.errors import ForecastWarning, InputError
from pyforecast_stack.experiments.building import refuse_unknown
from pyforecast_stack.experiments.folders import Record, find_runs
from pyforecast_stack.experiments.scoring import loss
from pyforecast_stack.experiments.space import flatten

_OWN_COLUMNS = ("run", "rank", "status", "fallbacks", "seconds", "data", "h", "problem", "error")


def analyze_runs(
    folder: str | os.PathLike[str],
    parameters: Sequence[str] | None = None,
    *,
    metrics: str | Sequence[str] | None = None,
    plot: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """A row for each run at or below a folder, the best first.

    Parameters
    ----------
    folder : path
    parameters : list of str, optional
        The parameters to show and plot, such as ``"lags"`` or ``"combiner.log"``; all by default.
    metrics : str or list of str, optional
        The metrics to show, of which the first ranks the runs. By default the experiment's.
    plot : path, optional
        A .png, .svg or .pdf file for box plots of the first metric by each parameter that varies.

    Returns
    -------
    DataFrame
        ``run``, ``rank``, ``model``, the parameters, the metrics, the same on the holdout span as
        ``holdout_<metric>``, and ``status``, ``fallbacks``, ``seconds``, ``data``, ``h``,
        ``problem`` and ``error``. Runs are ranked among those of one ``problem``, which stands for
        the data and the backtest. The holdout span plays no part in the rank.
    """
    root = Path(folder).expanduser()
    found = {path.relative_to(root).as_posix(): record for path, record in find_runs(root)}
    records = {name: record for name, record in found.items() if record}
    if not records:
        raise InputError(f"There are no runs in {folder}. Give a folder that an experiment wrote.")
    if damaged := sorted(found.keys() - records.keys()):
        message = f"Left out {len(damaged)} damaged run(s), such as {damaged[0]}."
        warnings.warn(ForecastWarning(message), stacklevel=2)
    if metrics:
        names = [name.lower() for name in ([metrics] if isinstance(metrics, str) else metrics)]
        stored = {name for record in records.values() for name in record["metrics"]}
        refuse_unknown(names, sorted(stored), "`metrics=`")
    else:
        names = max(records.values(), key=lambda record: record.get("ended", ""))["ranked_by"]
    shown = _parameter_names(records)
    if parameters is not None:
        chosen = [parameters] if isinstance(parameters, str) else list(parameters)
        refuse_unknown(chosen, shown, "`parameters=`")
        shown = list(dict.fromkeys(["model", *chosen]))
    table = runs_table(records, names, shown)
    if plot is not None:
        from pyforecast_stack.experiments.plots import plot_parameters, save_plot

        save_plot(plot_parameters(table, shown, names[0]), plot)
    return table


def runs_table(
    records: Mapping[str, Record], metrics: list[str], parameters: list[str] | None = None
) -> pd.DataFrame:
    """The table of `analyze_runs`, for records by the names of their folders."""
    runs = list(records.values())
    settings = [_parameters(record) for record in runs]
    columns: dict[str, Any] = {"run": list(records), "rank": math.nan}
    for name in parameters or _parameter_names(records):
        columns[name] = _column([one.get(name) for one in settings])
    spans = {"": "metrics"}
    if any("holdout_metrics" in record for record in runs):
        spans["holdout_"] = "holdout_metrics"
    for prefix, key in spans.items():
        for name in metrics:
            columns[prefix + name] = pd.Series(
                [one.get(key, {}).get(name) for one in runs], dtype=float
            )
    table = pd.DataFrame(columns).assign(
        status=[record["status"] for record in runs],
        fallbacks=pd.array([record.get("fallbacks") for record in runs], dtype="Int64"),
        seconds=[record.get("seconds", math.nan) for record in runs],
        data=[record["data"]["name"] for record in runs],
        h=[record["backtest"]["h"] for record in runs],
        problem=[record["problem"] for record in runs],
        error=[record.get("error", "") for record in runs],
    )
    losses = pd.Series(
        [loss(metrics[0], one["metrics"].get(metrics[0])) for one in runs], dtype=float
    )
    ranks = losses.where(losses < math.inf).groupby(table["problem"]).rank(method="min")
    table["rank"] = ranks.astype("Int64")
    return table.sort_values(["data", "h", "problem", "rank", "run"], ignore_index=True)


def _parameters(record: Record) -> dict[str, Any]:
    """A run's settings by column. Lists become text, so that they can be grouped by."""
    flat = {}
    for name, value in flatten(record["settings"]).items():
        name = "model" if name == "name" else name.removesuffix(".name").removesuffix(".estimator")
        column = f"model.{name}" if name in _OWN_COLUMNS else name
        flat[column] = json.dumps(value) if isinstance(value, list | dict) else value
    return flat


def _parameter_names(records: Mapping[str, Record]) -> list[str]:
    names = (name for record in records.values() for name in _parameters(record))
    return list(dict.fromkeys(["model", *names]))


def _column(values: list[Any]) -> pd.Series:
    """Whole numbers stay whole where some runs lack the parameter."""
    whole = all(type(value) is int for value in values if value is not None)
    return pd.Series(values, dtype="Int64" if whole and None in values else None)
