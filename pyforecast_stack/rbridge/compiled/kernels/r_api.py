"""The parts of R's C interface that the kernels use ("Writing R Extensions", chapters 5 and 6)."""

# mypy: disable-error-code="empty-body"
from __future__ import annotations

from pyforecast_stack.rbridge.compiled.kernels.lanes import WIDTH, Rows, spread
from pyforecast_stack.rbridge.compiled.kernels.native import (
    Address,
    CInt,
    CInts,
    Doubles,
    as_integer,
    external,
    kernel,
    pointer_cast,
)

Sexp = Address
_REAL_VECTOR = 14
_ROW_BYTES = 8 * WIDTH

as_doubles = pointer_cast(Doubles)
as_integers = pointer_cast(CInts)
_as_rows = pointer_cast(Rows)


@external("REAL")
def doubles(vector: Sexp) -> Doubles: ...
@external("INTEGER")
def integers(vector: Sexp) -> CInts: ...
@external("Rf_xlength")
def length(vector: Sexp) -> int: ...
@external("Rf_asReal")
def number(vector: Sexp) -> float: ...
@external("Rf_asInteger")
def integer(vector: Sexp) -> CInt: ...
@external("Rf_protect")
def protect(value: Sexp) -> Sexp: ...
@external("Rf_unprotect")
def unprotect(count: CInt) -> None: ...
@external("Rf_allocVector")
def _allocate_vector(kind: CInt, size: int) -> Sexp: ...
@external("Rf_lang2")
def _make_call(function: Sexp, argument: Sexp) -> Sexp: ...
@external("Rf_eval")
def _evaluate(call: Sexp, environment: Sexp) -> Sexp: ...
@external("R_alloc")
def _allocate(count: int, size: CInt) -> Address: ...


@kernel
def new_vector(size: int) -> Sexp:
    """A numeric R vector, which the caller must unprotect."""
    return protect(_allocate_vector(_REAL_VECTOR, size))


@kernel
def apply_function(function: Sexp, point: Doubles, count: int, environment: Sexp) -> float:
    """The number that an R function returns for a vector."""
    argument = new_vector(count)
    for i in range(count):
        doubles(argument)[i] = point[i]
    value = number(_evaluate(protect(_make_call(function, argument)), environment))
    unprotect(2)
    return value


@kernel
def new_rows(count: int) -> Rows:
    """Zeroed and aligned memory, which R frees when the entry point returns or fails."""
    address = as_integer(_allocate(count + 1, _ROW_BYTES))
    rows = _as_rows((address + _ROW_BYTES - 1) & -_ROW_BYTES)
    for i in range(count):
        rows[i] = spread(0.0)
    return rows


@kernel
def new_doubles(count: int) -> Doubles:
    """As `new_rows`, for single numbers."""
    return as_doubles(new_rows(count // WIDTH + 1))
