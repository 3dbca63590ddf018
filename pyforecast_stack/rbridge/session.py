"""The embedded R of one worker process.

Starting R changes its host's locale, time zone and signal handlers, so only workers call this.
"""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyforecast_stack.core.errors import FitError, SetupError
from pyforecast_stack.rbridge.availability import why_unavailable
from pyforecast_stack.rbridge.older_r import supply_missing_functions
from pyforecast_stack.rbridge.remedies import remedy

_PACKAGE = Path(__file__).parent.parent
# A wheel holds the R files inside the package; a checkout holds them beside it.
R_FOLDER = _PACKAGE / "r" if (_PACKAGE / "r").is_dir() else _PACKAGE.parent / "r"
_SOURCES = (R_FOLDER, R_FOLDER / "compiled", R_FOLDER / "parameters")


class Reply(NamedTuple):
    """What an R function returned, and the warnings that it gave."""

    value: Any
    warnings: list[str]


def call(function: str, /, **arguments: Any) -> Reply:
    """Call a function of the ``r`` folder, with every argument passed by name.

    Numbers, strings, None, sequences, arrays and mappings cross in both directions. R's vectors
    come back as arrays, its strings as lists, its raw vectors as bytes, and its named lists as
    dictionaries.

    Raises
    ------
    FitError
        With R's message, if R stops.
    """
    reply = _from_r(environment()["guarded_call"](function, _to_r(arguments)))
    if "error" in reply:
        raise FitError(" ".join(reply["error"][0].split()))
    return Reply(reply["value"], [" ".join(text.split()) for text in reply["warnings"]])


@cache
def require(package: str) -> None:
    """Load an R package, or say how to install it."""
    try:
        call("load_package", package=package)
    except FitError as error:
        raise SetupError(
            f"R cannot load its package '{package}': {error}\n{remedy(package)}"
        ) from None


@cache
def environment() -> Any:
    """Start R, and return the R environment that holds the functions of the ``r`` folder."""
    r = rinterface()
    functions = r.baseenv["new.env"](parent=r.globalenv)
    for path in (path for folder in _SOURCES for path in sorted(folder.glob("*.R"))):
        r.baseenv["sys.source"](str(path), envir=functions)
    functions["prepare_session"]()
    return functions


@cache
def rinterface() -> Any:
    """The module ``rpy2.rinterface``, with R running."""
    if problem := why_unavailable(None):
        raise SetupError(problem)
    # rpy2 logs a warning whenever it loads R's library without its compiled extension.
    logging.getLogger("rpy2").setLevel(logging.ERROR)
    # rpy2 runs R several times to learn its paths. Those runs need only utils.
    os.environ["R_DEFAULT_PACKAGES"] = "utils"
    # R starts with a small heap and would spend a third of a short fit collecting garbage.
    os.environ.setdefault("R_NSIZE", "3M")
    os.environ.setdefault("R_VSIZE", "96M")
    try:
        supply_missing_functions()
        import rpy2.rinterface as r
        from rpy2.rinterface_lib import callbacks, embedded

        callbacks.consolewrite_print = callbacks.consolewrite_warnerror = lambda text: None
        embedded.set_initoptions(("rpy2", "--quiet", "--no-save", "--no-restore"))
        r.initr(interactive=False)
    except Exception as error:
        raise SetupError(f"rpy2 cannot start R: {error}\n{remedy('rpy2')}") from None
    return r


def _to_r(value: Any) -> Any:
    r = rinterface()
    if value is None:
        return r.NULL
    if isinstance(value, r.Sexp):
        return value
    if isinstance(value, Mapping):
        items = r.ListSexpVector([_to_r(item) for item in value.values()])
        if value:
            items.do_slot_assign("names", r.StrSexpVector(list(value)))
        return items
    array = np.asarray(value)
    if array.dtype.kind == "U":
        return r.StrSexpVector(array.ravel().tolist())
    if array.dtype.kind == "b":
        return r.BoolSexpVector(array.ravel().tolist())
    flat = np.ascontiguousarray(array.ravel(order="F"), dtype=np.float64)
    vector = r.FloatSexpVector.from_memoryview(flat.data)
    if array.ndim > 1:
        vector.do_slot_assign("dim", r.IntSexpVector(array.shape))
    return vector


def _from_r(value: Any) -> Any:
    r = rinterface()
    if isinstance(value, r.FloatSexpVector | r.IntSexpVector | r.BoolSexpVector):
        # rpy2's memoryview() loses a reference to None each time, which ends Python 3.11 in time.
        return np.array(value) if len(value) else np.empty(0)
    if isinstance(value, r.ByteSexpVector):
        return np.array(value, dtype=np.uint8).tobytes()
    if isinstance(value, r.StrSexpVector):
        return [text if isinstance(text, str) else None for text in value]
    if isinstance(value, r.ListSexpVector):
        items = [_from_r(item) for item in value]
        names = value.names
        return dict(zip(names, items, strict=True)) if names else items
    return None
