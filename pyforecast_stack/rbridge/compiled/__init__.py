"""Compiled objectives for R's optimisers: the same fits as stock R, in less time.

The kernels in ``kernels/`` are compiled once for each machine (``build``), kept on disk (``store``)
and linked into a worker's R (``link``), where ``r/compiled`` calls them.
"""

from __future__ import annotations

from functools import cache

from pyforecast_stack.core.trees import digest
from pyforecast_stack.rbridge import session

# tbats() searches for the orders of its ARMA errors with auto.arima().
_KERNELS = {
    "auto.arima": ("arima",),
    "ets": ("ets",),
    "holt": ("ets",),
    "hw": ("ets",),
    "tbats": ("tbats", "arima"),
    "thetaf": ("ets",),
}


@cache
def install(name: str) -> str | None:
    """Make ``fit_compiled`` in this worker's R use the kernels for the R function `name`.

    Call it once ``forecast`` is loaded. It does not fail. If the kernels cannot be compiled or
    loaded, or disagree with this release of ``forecast``, it returns the reason, and
    ``fit_compiled`` runs stock R.
    """
    try:
        entries = {kernel: _entry(kernel) for kernel in _KERNELS[name]}
        session.call("enable_compiled", name=name, entries=entries)
        reason = None if session.call("is_checked_forecast").value[0] else _disagreement(name)
    except Exception as error:
        reason = f"the kernels are not available: {error}"
    if reason:
        session.call("disable_compiled", name=name, reason=reason)
    return reason


def try_release() -> dict[str, str | None] | None:
    """For a release of ``forecast`` that the kernels do not know, what each `install` returns."""
    session.require("forecast")
    if session.call("is_checked_forecast").value[0]:
        return None
    return {name: install(name) for name in _KERNELS}


def _disagreement(name: str) -> str | None:
    """How the compiled function differs from this release of ``forecast``. It is tried once."""
    from pyforecast_stack.rbridge.compiled import store

    found = session.call("versions", packages=["forecast"]).value
    sources = [path.read_bytes() for path in sorted(session.R_FOLDER.glob("compiled/*.R"))]
    difference = store.kept(
        f"{name}-{digest(found, sources)[:16]}",
        ".trial",
        lambda: session.call("try_compiled", name=name).value[0].encode(),
    ).decode()
    (version,) = found["forecast"]
    return f"the kernels disagree with forecast {version}: {difference}" if difference else None


@cache
def _entry(kernel: str) -> object:
    from pyforecast_stack.rbridge.compiled import link, store

    return link.entry_point(store.machine_code(kernel))
