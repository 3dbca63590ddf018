"""The commands ``forecast`` and ``backtest``. They import late, so that --help is quick."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pyforecast_stack.cli import options
from pyforecast_stack.cli.reading import Input, ReadFlags, read_input, respell, with_read_options
from pyforecast_stack.core.errors import InputError

if TYPE_CHECKING:
    from pyforecast_stack.api.forecaster import Forecaster

Horizon = typer.Option("--horizon", "-h", metavar="STEPS", help="How far to forecast.")
#: The keywords that bear on how a file is read.
_READ = ("hierarchy", "country", "bounds", "origin", "events")
#: Those that a saved model has settled.
_SETTLED = ("hierarchy", "reconcile", "country", "origin", "outliers")
_SMALL_FILE_BYTES = 1_000_000
_R_AT_ONCE = frozenset(
    ["auto", "weekly", "arima", "dhr", "drift", "ets", "naive", "snaive", "stlm", "tbats", "theta"]
)


def _further(text: str, *flags: str, **settings: Any) -> Any:
    return typer.Option(*flags, help=text, rich_help_panel="Further tables", **settings)


def _fits_here(running: dict[str, Any]) -> bool:
    local = running.get("executor", "local") == "local"
    return local and running.get("compiled", True) and not running.get("cache")


def _start_r_for(models: list[str], file: Any) -> None:
    """On a small file, loading R takes longer than all else, so it begins before the imports."""
    small = os.path.isfile(file) and os.path.getsize(file) < _SMALL_FILE_BYTES
    if small and _R_AT_ONCE.intersection(models):
        from pyforecast_stack.execution.pool import start_r_early

        start_r_early(*(("thetaf", "ets", "auto.arima") if "auto" in models else ()))


@with_read_options
@options.with_run_options
@options.with_forecast_options
def forecast(
    file: options.File,
    reading: ReadFlags,
    running: dict[str, Any],
    asking: Any,
    horizon: Annotated[int | None, Horizon] = None,
    model: options.Models = None,
    classifiers: options.Classifiers = None,
    level: options.Levels = None,
    quantile: options.Quantiles = None,
    output: options.Output = None,
    report: options.Report = None,
    save: Annotated[Path | None, typer.Option(help="Save the trained model.")] = None,
    load: Annotated[
        Path | None, typer.Option(help="Apply a saved model instead of training.")
    ] = None,
    update: Annotated[
        bool, typer.Option("--update", help="With --load: the file has rows to add to the history.")
    ] = False,
    totals_file: Annotated[
        Path | None, _further("Write sums over the horizon, with intervals.", "--totals")
    ] = None,
    every: Annotated[
        str | None,
        _further("For --totals: steps, or a period such as QS or yearly.", metavar="PERIOD"),
    ] = None,
    simulate: Annotated[Path | None, _further("Write sample paths.")] = None,
    n_paths: Annotated[
        int | None, _further("For --simulate: how many.", show_default="1000")
    ] = None,
    components: Annotated[
        Path | None, _further("Write trend, seasons and effects by step.")
    ] = None,
    effects: Annotated[Path | None, _further("Write the effects of regressors and events.")] = None,
    anomalies: Annotated[Path | None, _further("Write the odd values of the history.")] = None,
    diagnostics: options.Diagnostics = None,
) -> None:
    """Forecast every series of a file. The model is auto unless one is named."""
    if load is None and _fits_here(running):
        _start_r_for(model or ["auto"], file)
    from pyforecast_stack.api import calls
    from pyforecast_stack.api import totals as sums
    from pyforecast_stack.api.fitted import Fitted
    from pyforecast_stack.api.options import choose_wanted
    from pyforecast_stack.cli.models import parse_models
    from pyforecast_stack.cli.results import check_outputs, finish
    from pyforecast_stack.core.limits import check_horizon
    from pyforecast_stack.files.writing import check_fits

    for flag, given, needed, present in (
        ("--update", update, "--load FILE", load),
        ("--every", every, "--totals FILE", totals_file),
        ("--n-paths", n_paths is not None, "--simulate FILE", simulate),
    ):
        if given and not present:
            raise InputError(f"{flag} needs {needed}. Add that, or leave {flag} out.")
    inputs = [file, reading.given.get("X_df"), asking.get("events")]
    tables = [output, totals_file, simulate, components, effects, anomalies, diagnostics]
    # An updated model may take the place of the one that it came from.
    check_outputs(inputs, tables, [report, save])
    check_outputs([load], tables, [report, None if update else save])
    n_paths, wanted = 1000 if n_paths is None else n_paths, choose_wanted(level, quantile, asking)

    def check(dataset: Any, h: int) -> None:
        """Refuse what could not be written or made, before the models are trained."""
        check_fits(output, len(dataset.panel) * h, dataset.ids)
        sums.divide(dataset, h, every)
        if simulate:
            sums.check_paths(n_paths, len(dataset.panel), h)
            check_fits(simulate, len(dataset.panel) * h * n_paths)

    if load is None:
        if horizon is None:
            raise InputError("Say how many steps to forecast with --horizon.")
        check_horizon(horizon)
        models = parse_models(model or ["auto"], classifiers)
        data, settings = _read(file, reading, asking)
        forecaster = calls.train(
            data.df, horizon, models, level, data.X_df, running | settings, quantile, check
        )
    else:
        saved = _load(load, running, asking, model, horizon)
        data = _read_like(saved, file, reading, asking.get("events"))
        if update:
            forecaster = saved.updated(data.df, data.X_df, data.events)
        else:
            forecaster = saved.with_history(data.df).with_future(data.X_df, data.events)
        check(forecaster.dataset, saved.learned.h)
        wanted = saved.learned.wanted.changed(level, quantile, wanted.point, wanted.bounds)
    table, fitted, seed = forecaster.predict(wanted), Fitted(forecaster), forecaster.run.seed
    finish(
        (table, output),
        [
            (partial(sums.totals, forecaster, wanted, every), totals_file),
            (partial(sums.simulate, forecaster, wanted, n_paths, seed), simulate),
            (fitted.components, components),
            (partial(_effects, fitted), effects),
            (lambda: fitted.anomalies, anomalies),
        ],
        [
            (partial(_save, forecaster), save),
            (partial(_report, "forecast", data, forecaster, table), report),
        ],
        forecaster.dataset,
        forecaster.run.notes,
        diagnostics,
    )


@with_read_options
@options.with_run_options
@options.with_forecast_options
def backtest(
    file: options.File,
    reading: ReadFlags,
    running: dict[str, Any],
    asking: dict[str, Any],
    horizon: Annotated[int, Horizon],
    model: options.Models = None,
    classifiers: options.Classifiers = None,
    n_windows: Annotated[int, typer.Option(help="How many windows to hold out.")] = 1,
    step_size: Annotated[int | None, typer.Option(help="Steps between the windows.")] = None,
    cutoff: Annotated[
        list[str] | None,
        typer.Option(metavar="DATE", help="Or the last date before a window. Repeatable."),
    ] = None,
    refit: Annotated[
        bool, typer.Option(help="Train before every window, or only the first.")
    ] = True,
    refit_every: Annotated[
        int | None, typer.Option(metavar="WINDOWS", min=1, help="Train only every so many windows.")
    ] = None,
    metric: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Repeatable: smape, mase, owa, rmse, wape, wql, ..."),
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="series|step|level", help="Score each apart.")
    ] = None,
    level: options.Levels = None,
    quantile: options.Quantiles = None,
    output: options.Output = None,
    report: options.Report = None,
    forecasts: Annotated[Path | None, _further("Write the windows' forecasts.")] = None,
    diagnostics: options.Diagnostics = None,
) -> None:
    """Score models on the last values of each series: auto and snaive unless others are named."""
    from pyforecast_stack.api import calls
    from pyforecast_stack.cli.models import parse_models
    from pyforecast_stack.cli.results import check_outputs, finish
    from pyforecast_stack.evaluation.scores import QUANTILE_METRICS, check_request, score
    from pyforecast_stack.files.writing import check_fits

    check_outputs([file, asking.get("events")], [output, forecasts, diagnostics], [report])
    metrics = metric or [
        "smape",
        "mase",
        *["coverage", "msis"] * bool(level),
        *["sql"] * bool(quantile),
    ]
    names = set(check_request(metrics, by))
    if names & {"coverage", "msis"} and not level:
        raise InputError("coverage and msis need intervals. Add --level 80.")
    if names & set(QUANTILE_METRICS) and not (level or quantile):
        raise InputError(f"{', '.join(QUANTILE_METRICS)} need quantiles. Add --quantile 0.9.")
    if by == "level" and "hierarchy" not in asking:
        raise InputError("--by level needs --hierarchy. Add that, or score by series.")
    if refit_every and not refit:
        raise InputError("--no-refit and --refit-every contradict each other. Leave one out.")
    models = parse_models(model or ["auto", "snaive"], classifiers)
    data, settings = _read(file, reading, asking)
    ids = data.df["unique_id"].unique()
    check_fits(forecasts, len(ids) * horizon * len(cutoff or range(n_windows)), ids)
    done = calls.run_backtest(
        data.df, horizon, models, n_windows, step_size, level, None, running | settings,
        quantile, cutoff, refit_every or refit,
    )  # fmt: skip
    finish(
        (score(done.table, done.dataset, metrics, by=by), output),
        [(lambda: done.table, forecasts)],
        [(partial(_report, "backtest", data, done), report)],
        done.dataset,
        done.run.notes,
        diagnostics,
    )


def _read(file: str, reading: ReadFlags, asking: dict[str, Any]) -> tuple[Input, Any]:
    """The file, and the keywords that go with it."""
    data = read_input(file, reading, **{name: asking.get(name) for name in _READ})
    return data, asking | data.keywords | {"events": data.events}


def _load(
    path: Path, running: dict[str, Any], asking: dict[str, Any], model: Any, horizon: int | None
) -> Forecaster:
    from pyforecast_stack.api import saving
    from pyforecast_stack.execution.run import Run

    where = {name: running[name] for name in ("n_jobs", "executor", "cache", "progress")}
    saved = saving.read(path, {}, Run(**where))
    if model or horizon not in (None, saved.learned.h):
        raise InputError(
            f"{path} has its own model and a horizon of {saved.learned.h}. Leave out "
            "--model and --horizon, or leave out --load to train anew."
        )
    if settled := [f"--{name}" for name in _SETTLED if name in asking]:
        raise InputError(
            f"{path} keeps the settings that it was trained with. Leave out "
            f"{' and '.join(settled)}, or leave out --load to train anew."
        )
    return saved


def _read_like(saved: Forecaster, file: str, reading: ReadFlags, events: Path | None) -> Input:
    """Read a file with what a saved model knows of its data, which a short file might not show."""
    trained, inputs = saved.dataset, saved.dataset.inputs
    known: dict[str, Any] = {"regressors": list(inputs.regressors)}
    if trained.calendar.frequency.unit != "count":
        known["freq"] = str(trained.calendar.frequency)
    read = partial(read_input, file, origin=inputs.origin, events=events)
    columns = {
        "past_regressors": list(inputs.covariates),
        "static": [one for one in inputs.fixed if one not in inputs.levels],
    }
    if not (inputs.covariates or inputs.fixed):
        return read(ReadFlags(known | reading.given))
    try:
        levels = [list(inputs.levels)] if inputs.levels else None
        return read(ReadFlags(known | columns | reading.given), hierarchy=levels)
    except InputError:
        if file == "-":
            raise
        # Newer rows need not repeat the columns that have one value a series.
        return read(ReadFlags(known | reading.given))


def _save(forecaster: Forecaster, path: Path) -> None:
    from pyforecast_stack.api import saving

    saving.save(forecaster, path)


def _effects(fitted: Any) -> Any:
    from pyforecast_stack.explanation.effects import CAUTION

    typer.echo(respell(CAUTION), err=True)
    return fitted.effects


def _report(kind: str, data: Input, *arguments: Any) -> None:
    from pyforecast_stack.report import page

    getattr(page, f"{kind}_report")(*arguments, [data.account, *data.notes])
