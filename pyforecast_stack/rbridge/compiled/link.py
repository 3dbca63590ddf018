"""Link machine code into this process, and hand its entry point to R.

This needs llvmlite alone, which loads in a tenth of the time that numba takes.
"""

from __future__ import annotations

import ctypes
import platform
from functools import cache
from typing import Any, NamedTuple

import llvmlite.binding as llvm

from pyforecast_stack.rbridge import session


class MachineCode(NamedTuple):
    """An object file, the name of its entry point, and the C functions that it calls."""

    entry: str
    imports: list[str]
    object_file: bytes


def entry_point(code: MachineCode) -> Any:
    """The entry point of `code`, as an R object that ``.Call`` accepts."""
    # LLVM aborts the process over a name that it cannot resolve, so resolve each one here.
    for name in code.imports:
        function = getattr(_r_library(), name, None) or getattr(_c_library(), name)
        llvm.add_symbol(name, ctypes.cast(function, ctypes.c_void_p).value)
    engine = _engine()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    address = engine.get_function_address(code.entry)
    if not address:
        raise LookupError(f"the machine code has no function {code.entry}")
    return _native_symbol(address)


def processor() -> tuple[str, str]:
    """The name and the instruction sets of this machine's processor."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_host_cpu_name(), features


def target_machine() -> Any:
    """LLVM's code generator for this machine, set up for code that is linked in memory."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    name, features = processor()
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(
        cpu=name, features=features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


@cache
def _engine() -> Any:
    """Owns the linked code, so it has to live as long as R does."""
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())


@cache
def _r_library() -> ctypes.CDLL:
    from rpy2.rinterface_lib import openrlib
    from rpy2.situation import get_rlib_path

    return ctypes.CDLL(get_rlib_path(openrlib.R_HOME, platform.system()))


@cache
def _c_library() -> ctypes.CDLL:
    """Where functions such as ``tanh`` are. Windows has no handle for all that a process loaded."""
    return ctypes.CDLL("ucrtbase" if platform.system() == "Windows" else None)


def _native_symbol(address: int) -> Any:
    r = session.rinterface()
    from rpy2.rinterface_lib import _rinterface_capi, openrlib

    api = openrlib.rlib
    tag = api.Rf_install(b"native symbol")
    pointer = api.R_MakeExternalPtr(openrlib.ffi.cast("void *", address), tag, api.R_NilValue)
    return r.SexpExtPtr(_rinterface_capi.SexpCapsule(pointer))
