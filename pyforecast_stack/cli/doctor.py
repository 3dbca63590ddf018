"""The command ``doctor``."""

from __future__ import annotations

import importlib.metadata
import platform

import typer

from pyforecast_stack.core.errors import SetupError
from pyforecast_stack.rbridge.remedies import remedy
from pyforecast_stack.version import __version__

_OPTIONAL = {"tsfeatures": 'only for engine="r" features', "smooth": "only to simulate with R"}


def doctor() -> None:
    """Start a worker, name the R that it finds, and say how to mend what is missing."""
    from pyforecast_stack.api.calls import train
    from pyforecast_stack.execution.run import Run

    _show("pyforecast-stack", __version__)
    _show("Python", platform.python_version())
    try:
        _show("rpy2", importlib.metadata.version("rpy2-rinterface"))
    except importlib.metadata.PackageNotFoundError:
        raise SetupError(f"rpy2 is not installed.\n{remedy('rpy2')}") from None
    for name, version in Run(n_jobs=1).r_versions("forecast", *_OPTIONAL).items():
        use = f" ({_OPTIONAL[name]})" if name in _OPTIONAL else ""
        _show(name, version or f"not installed{use}. {remedy(name)}")

    values = [10.0 + step % 4 + step * step % 7 for step in range(24)]
    forecaster = train(values, 4, "arima", None, None, {"n_jobs": 1, "fallback": False})
    forecaster.predict()
    engine = next(note.message for note in forecaster.run.notes if note.kind == "engine")
    _show("trial fit", f"auto.arima ran in a worker ({engine})")


def _show(name: str, found: str) -> None:
    typer.echo(f"{name:<17} {found}")
