"""Compiled objectives for R's optimisers: the same fits as stock R, in less time.

The kernels in ``kernels/`` are compiled once for each machine (``build``), kept on disk (``store``)
and linked into a worker's R (``link``), where ``r/compiled`` calls them.
"""

from __future__ import annotations

from functools import cache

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
def install(name: str) -> None:
    """Make ``fit_compiled`` in this worker's R use the kernels for the R function `name`.

    Call it once ``forecast`` is loaded. It does not fail: if the kernels cannot be compiled or
    loaded, ``fit_compiled`` runs stock R and gives the reason.
    """
    try:
        entries = {kernel: _entry(kernel) for kernel in _KERNELS[name]}
        session.call("enable_compiled", name=name, entries=entries)
    except Exception as error:
        reason = f"the kernels are not available: {error}"
        session.call("disable_compiled", name=name, reason=reason)


@cache
def _entry(kernel: str) -> object:
    from pyforecast_stack.rbridge.compiled import link, store

    return link.entry_point(store.machine_code(kernel))
