"""Runs in the process that holds R, so that R never starts inside pytest."""

from pathlib import Path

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
