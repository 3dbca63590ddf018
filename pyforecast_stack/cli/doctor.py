"""The command ``doctor``."""

from __future__ import annotations

import platform

import typer

from pyforecast_stack.core.errors import SetupError
from pyforecast_stack.rbridge.availability import rpy2_version, why_unavailable
from pyforecast_stack.rbridge.remedies import remedy
from pyforecast_stack.version import __version__

_OPTIONAL = {
    "tsfeatures": 'only for engine="r" features',
    "smooth": "only for es, ces and adam, and to simulate with R",
}


def doctor() -> None:
    """Start a worker, name the R that it finds, and say how to mend what is missing."""
    from pyforecast_stack.api.calls import train
    from pyforecast_stack.execution.run import Run

    _show("pyforecast-stack", __version__)
    _show("Python", platform.python_version())
    _show("rpy2", rpy2_version() or "not installed")
    if problem := why_unavailable():
        _show(
            "models", "auto runs on its Python members; ets, arima and R's other models cannot run"
        )
        raise SetupError(problem)
    run = Run(n_jobs=1)
    for name, version in run.r_versions("forecast", *_OPTIONAL).items():
        use = f" ({_OPTIONAL[name]})" if name in _OPTIONAL else ""
        _show(name, version or f"not installed{use}. {remedy(name)}")
    for line in run.map(_kernel_report, [None], "kernels")[0]:
        _show("kernels", line)

    values = [10.0 + step % 4 + step * step % 7 for step in range(24)]
    forecaster = train(values, 4, "arima", None, None, {"n_jobs": 1, "fallback": False})
    forecaster.predict()
    engine = next(note.message for note in forecaster.run.notes if note.kind == "engine")
    _show("trial fit", f"auto.arima ran in a worker ({engine})")


def _kernel_report(_: None) -> list[str]:
    from pyforecast_stack.rbridge.compiled import try_release

    reasons = try_release()
    if reasons is None:
        return ["written for this release of forecast"]
    slow = [
        f"{name} runs as stock R, which is slower: {why}" for name, why in reasons.items() if why
    ]
    return slow or ["not written for this release of forecast, but they agree with it in trials"]


def _show(name: str, found: str) -> None:
    typer.echo(f"{name:<17} {found}")
