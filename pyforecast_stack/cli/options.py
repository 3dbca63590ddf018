"""The flags that several commands share."""

from __future__ import annotations

import functools
import inspect
import typing
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.exports import MODEL_NAMES

Command = Callable[..., Any]


def _running(*flags: str, **settings: Any) -> Any:
    return typer.Option(*flags, rich_help_panel="Running", **settings)


File = Annotated[
    str, typer.Argument(help="CSV, Excel, Parquet or .tsf file; - for standard input.")
]
Models = Annotated[
    list[str] | None,
    typer.Option(
        "--model",
        "-m",
        metavar="NAME",
        help=f"Repeatable: {', '.join(MODEL_NAMES)}. With parameters: "
        """'{name = "ets", damped = true}', or a .toml file.""",
    ),
]
Levels = Annotated[
    list[float] | None,
    typer.Option("--level", "-l", metavar="PERCENT", help="An interval, such as 80. Repeatable."),
]
Quantiles = Annotated[
    list[float] | None,
    typer.Option("--quantile", "-q", metavar="SHARE", help="A quantile, such as 0.95. Repeatable."),
]
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", help="A .csv, .parquet or .xlsx file, not standard output."),
]
Report = Annotated[Path | None, typer.Option(help="Write a self-contained HTML report.")]
Diagnostics = Annotated[
    Path | None,
    typer.Option(help="Write every repair and fallback.", rich_help_panel="Further tables"),
]
Classifiers = Annotated[Path | None, typer.Option(help="For fets, a file that train-fets wrote.")]
Seed = Annotated[int, _running(help="For everything random.")]
Jobs = Annotated[int | None, _running("--n-jobs", help="Cores to use.", show_default="all")]
Executor = Annotated[str, _running(help="local, ray, or ray@HOST:PORT.")]
Cache = Annotated[Path | None, _running(help="A folder that keeps each fit, to resume and reuse.")]
Progress = Annotated[
    bool | None, _running(help="Show progress bars.", show_default="on a terminal")
]

_RUN_FLAGS = {
    "time_limit": (
        Annotated[float | None, _running(metavar="SECONDS", help="For the whole of auto.")],
        None,
    ),
    "seed": (Seed, 0),
    "n_jobs": (Jobs, None),
    "executor": (Executor, "local"),
    "cache": (Cache, None),
    "fit_timeout": (
        Annotated[float, _running(metavar="SECONDS", help="For one fit to one series.")],
        600,
    ),
    "fallback": (
        Annotated[bool, _running(help="Let seasonal naive stand in for a failed fit.")],
        True,
    ),
    "compiled": (
        Annotated[bool, _running(help="Speed R up with compiled objectives, or run stock R.")],
        True,
    ),
    "progress": (Progress, None),
}


# Keyword: (type, what it takes, help)
_FORECAST_FLAGS = {
    "point": (str, "median|mean", "What the point forecast is."),
    "bounds": (str, "LOW,HIGH", "The possible values: each a number, a column, or none."),
    "origin": (str, "value|row|table", "Forecast after the last value, row, or date of the table."),
    "outliers": (str, "discount|keep", "What auto or a stack does with odd values."),
    "country": (str, "CODE", "Whose holidays matter, such as US or DE-BY; or a column of codes."),
    "events": (Path, "FILE", "A table of event and ds, and optionally unique_id and end."),
    "hierarchy": (str, "LEVELS", 'Also forecast the sums, such as "region/store * category".'),
    "reconcile": (str, "METHOD", "auto, bottom_up, top_down, ols, wls or mint."),
}


def with_forecast_options(command: Command) -> Command:
    """Give a command these flags in place of ``asking: dict``, which gets those that are given."""
    flags = {}
    for name, (kind, metavar, text) in _FORECAST_FLAGS.items():
        option = typer.Option(
            f"--{name}", metavar=metavar, help=text, rich_help_panel="Forecasting"
        )
        flags[name] = (Annotated[kind | None, option], None)

    def gather(given: dict[str, Any]) -> dict[str, Any]:
        given = {name: value for name, value in given.items() if value is not None}
        return given | ({"bounds": _bounds(given["bounds"])} if "bounds" in given else {})

    return with_flags(command, "asking", flags, gather)


def _bounds(text: str) -> tuple[float | str | None, ...]:
    def bound(word: str) -> float | str | None:
        try:
            return float(word)
        except ValueError:
            return None if word.lower() in ("", "none") else word

    if text.count(",") != 1:
        raise InputError(f"--bounds is {text!r}. Give two with a comma, such as 0,100 or 0,none.")
    return tuple(bound(word.strip()) for word in text.split(","))


def with_run_options(command: Command) -> Command:
    """Give a command every running flag in place of its parameter ``running: dict``."""
    return with_flags(command, "running", _RUN_FLAGS, dict)


def with_flags(
    command: Command,
    group: str,
    flags: Mapping[str, tuple[Any, Any]],
    gather: Callable[[dict[str, Any]], Any],
) -> Command:
    """Replace the parameter `group` by `flags`, each a type and a default, and `gather` them."""
    hints = typing.get_type_hints(command, include_extras=True)
    kept = {
        name: (hints[name], parameter.default)
        for name, parameter in inspect.signature(command).parameters.items()
        if name != group
    }
    assert not kept.keys() & flags.keys(), "two flags would share a keyword"
    parameters = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=kind, default=default)
        for name, (kind, default) in (kept | dict(flags)).items()
    ]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> Any:
        given = {name: arguments.pop(name, default) for name, (_, default) in flags.items()}
        return command(**arguments, **{group: gather(given)})

    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
