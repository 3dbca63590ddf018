"""The program ``pyforecast-stack``: its commands, and how errors end it."""

from __future__ import annotations

import io
import os
import sys
import warnings
from typing import Annotated

import typer

from pyforecast_stack.cli import experiment
from pyforecast_stack.cli.doctor import doctor
from pyforecast_stack.cli.features import features
from pyforecast_stack.cli.forecast import backtest, forecast
from pyforecast_stack.cli.inspect import inspect
from pyforecast_stack.cli.reading import respell
from pyforecast_stack.cli.train_fets import train_fets
from pyforecast_stack.core.errors import ForecastError, InputError
from pyforecast_stack.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.command()(forecast)
app.command()(backtest)
app.command()(inspect)
app.command()(features)
app.command()(train_fets)
app.add_typer(experiment.app, name="experiment")
app.command()(doctor)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"pyforecast-stack {__version__}")
        raise typer.Exit


@app.callback()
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
    try:
        app(prog_name="pyforecast-stack")
    except BrokenPipeError:
        sys.exit(1)
    except (ForecastError, OSError, MemoryError) as error:
        typer.echo(f"Error: {respell(str(error)) or 'out of memory'}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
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
