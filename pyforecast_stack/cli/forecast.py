"""The commands ``forecast`` and ``backtest``."""

from __future__ import annotations

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pyforecast_stack.cli import options
from pyforecast_stack.cli.reading import ReadFlags, read_input, respell, with_read_options
from pyforecast_stack.core.errors import InputError

if TYPE_CHECKING:
    from pyforecast_stack.execution.run import Run
    from pyforecast_stack.tables.dataset import Dataset

Horizon = typer.Option("--horizon", "-h", metavar="STEPS", help="How far to forecast.")


@with_read_options
@options.with_run_options
def forecast(
    file: options.File,
    reading: ReadFlags,
    running: dict[str, Any],
    horizon: Annotated[int | None, Horizon] = None,
    model: options.Models = None,
    classifiers: options.Classifiers = None,
    level: options.Levels = None,
    output: options.Output = None,
    report: options.Report = None,
    diagnostics: options.Diagnostics = None,
    save: Annotated[Path | None, typer.Option(help="Save the trained model.")] = None,
    load: Annotated[
        Path | None, typer.Option(help="Apply a saved model instead of training.")
    ] = None,
) -> None:
    """Forecast every series of a file. The model is auto unless one is named."""
    from pyforecast_stack.api import calls, saving
    from pyforecast_stack.core.limits import check_horizon
    from pyforecast_stack.execution.run import Run
    from pyforecast_stack.files.writing import write_table

    _check_outputs([file, load, reading.given.get("X_df")], [output, diagnostics], [report, save])
    if load is None:
        if horizon is None:
            raise InputError("Say how many steps to forecast with --horizon.")
        check_horizon(horizon)
        models = _models(model or ["auto"], classifiers)
        data = read_input(file, reading)
        settings: Any = running | data.keywords
        forecaster = calls.train(data.df, horizon, models, level, data.X_df, settings)
        table = forecaster.predict()
    else:
        where = {name: running[name] for name in ("n_jobs", "executor", "cache", "progress")}
        saved = saving.read(load, {}, Run(**where))
        if model or horizon not in (None, saved.learned.h):
            raise InputError(
                f"{load} has its own model and a horizon of {saved.learned.h}. Leave out "
                "--model and --horizon, or leave out --load to train anew."
            )
        data = read_input(file, ReadFlags(_read_as(saved.dataset) | reading.given))
        forecaster = saved.with_history(data.df).with_future(data.X_df)
        table = forecaster.predict(saved.learned.wanted.changed(level))
    write_table(table, output)
    if save:
        saving.save(forecaster, save)
    if report:
        from pyforecast_stack.report.page import forecast_report

        forecast_report(forecaster, table, report, [data.account, *data.notes])
    _finish(forecaster.dataset, forecaster.run, diagnostics, [output, save, report])


@with_read_options
@options.with_run_options
def backtest(
    file: options.File,
    reading: ReadFlags,
    running: dict[str, Any],
    horizon: Annotated[int, Horizon],
    model: options.Models = None,
    classifiers: options.Classifiers = None,
    n_windows: Annotated[int, typer.Option(help="How many windows to hold out.")] = 1,
    step_size: Annotated[int | None, typer.Option(help="Steps between the windows.")] = None,
    metric: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Repeatable: smape, mase, owa, rmse, ..."),
    ] = None,
    by: Annotated[str | None, typer.Option(metavar="series|step", help="Score each apart.")] = None,
    level: options.Levels = None,
    output: options.Output = None,
    forecasts: Annotated[Path | None, typer.Option(help="Write the windows' forecasts.")] = None,
    report: options.Report = None,
    diagnostics: options.Diagnostics = None,
) -> None:
    """Score models on the last values of each series: auto and snaive unless others are named."""
    from pyforecast_stack.api import calls
    from pyforecast_stack.evaluation.scores import check_request, score
    from pyforecast_stack.files.writing import write_table

    _check_outputs([file], [output, forecasts, diagnostics], [report])
    metrics = metric or ["smape", "mase", *(["coverage", "msis"] if level else [])]
    if {"coverage", "msis"} & set(check_request(metrics, by)) and not level:
        raise InputError("coverage and msis need intervals. Add --level 80.")
    models = _models(model or ["auto", "snaive"], classifiers)
    data = read_input(file, reading)
    settings: Any = running | data.keywords
    done = calls.run_backtest(data.df, horizon, models, n_windows, step_size, level, None, settings)
    if forecasts:
        write_table(done.table, forecasts)
    write_table(score(done.table, done.dataset, metrics, by=by), output)
    if report:
        from pyforecast_stack.report.page import backtest_report

        backtest_report(done, report, [data.account, *data.notes])
    _finish(done.dataset, done.run, diagnostics, [output, forecasts, report])


def _read_as(trained: Dataset) -> dict[str, Any]:
    """What a saved model knows of its data, which a short newer file might not show."""
    known: dict[str, Any] = {"regressors": list(trained.regressor_names)}
    if trained.calendar.frequency.unit != "count":
        known["freq"] = str(trained.calendar.frequency)
    return known


def _models(names: list[str], classifiers: Path | None) -> list[Any]:
    from pyforecast_stack.stacking.names import as_models

    models: list[Any] = list(as_models(names))
    if classifiers and not any(model.name == "fets" for model in models):
        raise InputError("--classifiers is for the model fets. Add --model fets.")
    own = {"classifiers": str(classifiers)} if classifiers else {}
    return [replace(model, **own) if model.name == "fets" else model for model in models]


def _check_outputs(inputs: list[Any], tables: list[Path | None], others: list[Path | None]) -> None:
    from pyforecast_stack.files.writing import check_writable

    outputs = [path for path in tables + others if path is not None]
    for path in outputs:
        check_writable(path, inputs, table=path in tables)
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError("Two outputs have the same path. Give each a file of its own.")


def _finish(dataset: Dataset, run: Run, diagnostics: Path | None, written: list[Any]) -> None:
    from pyforecast_stack.evaluation.diagnostics import diagnostics_table, summarise
    from pyforecast_stack.files.writing import write_table

    sys.stdout.flush()
    if diagnostics:
        write_table(diagnostics_table(run.notes, dataset), diagnostics)
    lines = [note.message for note in run.notes if note.kind == "no season"]
    lines += [f"Warning: {line}" for line in summarise(run.notes, dataset)]
    if not diagnostics and any(line.startswith("Warning") for line in lines):
        lines.append("To list every event, add --diagnostics FILE.")
    if paths := [str(path) for path in (*written, diagnostics) if path]:
        lines.append(f"Wrote {', '.join(paths)}.")
    for line in lines:
        typer.echo(respell(line), err=True)
