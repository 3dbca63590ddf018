"""The program ``pyforecast-stack``: its commands, and how errors end it."""

from __future__ import annotations

import gc
import io
import os
import sys
import warnings
from collections.abc import Iterable
from importlib import import_module
from typing import Annotated

import typer

from pyforecast_stack.cli.reading import respell
from pyforecast_stack.core.errors import ForecastError, InputError
from pyforecast_stack.execution.worker import YOUNG_OBJECTS
from pyforecast_stack.version import __version__

# Command: (its module, and its function or group there)
_COMMANDS = {
    "forecast": ("forecast", "forecast"),
    "backtest": ("forecast", "backtest"),
    "inspect": ("inspect", "inspect"),
    "features": ("features", "features"),
    "train-fets": ("train_fets", "train_fets"),
    "experiment": ("experiment", "app"),
    "doctor": ("doctor", "doctor"),
}


def __getattr__(name: str) -> typer.Typer:
    """``app``, the program with all of its commands, which is built when it is asked for."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _app_with(_COMMANDS)


def _app_with(commands: Iterable[str]) -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_program)
    for name in commands:
        module, attribute = _COMMANDS[name]
        command = getattr(import_module(f"{__package__}.{module}"), attribute)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"pyforecast-stack {__version__}")
        raise typer.Exit


def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Forecast tables of time series with R's models, selected and combined."""


def main() -> None:
    """Exit with 0, with 2 for a wrong call or input, or with 1."""
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {respell(str(message))}\n"
    _show_any_text()
    gc.set_threshold(YOUNG_OBJECTS)
    # A call that names its command need not import the others.
    app = _app_with(_COMMANDS.keys() & sys.argv[1:2] or _COMMANDS)
    try:
        app(prog_name="pyforecast-stack")
    except BrokenPipeError:
        sys.exit(1)
    except (ForecastError, OSError, MemoryError) as error:
        typer.echo(f"Error: {respell(str(error)) or 'out of memory'}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        gc.freeze()  # Spares the last collection, of all that was imported.
        try:
            sys.stdout.flush()
        except OSError:
            # Python would flush standard output again at exit, and complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _show_any_text() -> None:
    """Give files and pipes UTF-8, and let a terminal escape the letters that it cannot show."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
