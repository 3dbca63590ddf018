"""Lets the newest rpy2 run on R 4.2 to 4.4.

R 4.6 removed C functions that rpy2 used, so from 3.6.6 on rpy2 calls their successors, which came
in R 4.4.1 and 4.5. pip cannot choose rpy2's version by R's. Where R lacks the successors, they are
therefore supplied here from what that R does have.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any


class _Library:
    """R's C library as cffi loads it at run time, with some functions added."""

    def __init__(self, library: Any, added: dict[str, Any]) -> None:
        vars(self).update(added, _library=library)

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._library, name)
        # R's variables, which change, all have such names. The rest need be looked up only once.
        if not name.startswith(("R_", "ptr_")):
            vars(self)[name] = value
        return value

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._library, name, value)


def supply_missing_functions() -> None:
    """Call this before ``rpy2.rinterface`` is imported."""
    from rpy2.rinterface_lib import openrlib

    r = openrlib.rlib
    # cffi raises its own error only for a function that rpy2 declares and this R lacks.
    with suppress(openrlib.ffi.error):
        getattr(r, "R_getVar", None)
        return

    def new_call(length: int) -> Any:
        arguments = r.Rf_protect(r.Rf_allocList(length - 1))
        call = r.Rf_lang1(r.R_NilValue)
        r.SETCDR(call, arguments)
        r.Rf_unprotect(1)
        return call

    def apply(name: bytes, argument: Any) -> Any:
        call = r.Rf_protect(r.Rf_lang2(r.Rf_install(name), argument))
        value = r.Rf_eval(call, r.R_BaseEnv)
        r.Rf_unprotect(1)
        return value

    added = {
        # rpy2 asks only for variables that it has just found in that very environment.
        "R_getVar": lambda symbol, environment, inherits: r.Rf_eval(symbol, environment),
        "R_ParentEnv": lambda environment: apply(b"parent.env", environment),
        "R_ClosureEnv": lambda function: apply(b"environment", function),
        "Rf_allocLang": new_call,
    }
    openrlib.rlib = _Library(r, added)
