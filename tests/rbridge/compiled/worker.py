"""Runs in the process that holds R, so that R never starts inside pytest."""

import os
from pathlib import Path

import numpy as np

from pyforecast_stack.core.model import Series
from pyforecast_stack.models.baselines import Theta
from pyforecast_stack.rbridge import compiled, session


def start():
    session.require("forecast")
    for name in ("auto.arima", "ets", "holt", "hw", "tbats", "thetaf"):
        compiled.install(name)
    source = session.rinterface().baseenv["sys.source"]
    source(str(Path(__file__).with_name("helpers.R")), envir=session.environment())


def call(function, arguments):
    return session.call(function, **arguments).value


def install_without_a_compiler():
    """What a fit reports after the kernel failed to build. The kernel is then installed again."""
    from unittest import mock

    with mock.patch.object(compiled, "_entry", side_effect=RuntimeError("no LLVM")):
        compiled.install.__wrapped__("ets")
    outcome = call("both_engines", {"code": "ets(Nile)"})
    compiled.install.__wrapped__("ets")
    return outcome


def theta_on_an_unknown_release(change, folder):
    """The notes of a fit after each of two installations, and how many trials those ran."""
    from unittest import mock

    notes = []
    call("pretend_release", {"change": change})
    with (
        mock.patch.dict(os.environ, NUMBA_CACHE_DIR=folder),
        mock.patch.object(session, "call", wraps=session.call) as spy,
    ):
        for _ in range(2):
            compiled.install.__wrapped__("thetaf")
            notes.append(dict(Theta().forecast_series(Series(np.arange(20.0) % 7), 2, ()).notes))
    call("pretend_release", {})
    compiled.install.__wrapped__("thetaf")
    return notes, sum(one.args == ("try_compiled",) for one in spy.call_args_list)
