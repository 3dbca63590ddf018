"""Compile one module of ``kernels`` and write its machine code to standard output."""

from __future__ import annotations

import sys
from importlib import import_module
from typing import Any

import llvmlite.binding as llvm

from pyforecast_stack.rbridge.compiled import link, store

# A cfunc takes Python's lock only to report an exception, and the kernels raise none.
_NO_EXCEPTIONS = "define void @numba_gil_ensure(i32* %state) { unreachable }"


def build(kernel: str) -> link.MachineCode:
    """Machine code for the function ``fit`` of a module, which needs only R and the C library."""
    from pyforecast_stack.rbridge.compiled.kernels import native

    fit = import_module(f"{__package__}.kernels.{kernel}").fit
    functions = native.compile_all()
    module, *others = (llvm.parse_assembly(each.inspect_llvm()) for each in functions.values())
    for other in others:
        _hide(other, keep={each.native_name for each in functions.values()})
        module.link_in(other)
    module.link_in(llvm.parse_assembly(_NO_EXCEPTIONS))
    entry = functions[fit].native_name
    _hide(module, keep={entry})

    machine = link.target_machine()
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(module, passes)
    symbols = [*module.functions, *module.global_variables]
    imports = [s.name for s in symbols if s.is_declaration and not s.name.startswith("llvm.")]
    if any(name.startswith(("Py", "numba_", "NRT_")) for name in imports):
        raise RuntimeError(f"the {kernel} kernel depends on Python: it calls {', '.join(imports)}")
    return link.MachineCode(entry, imports, machine.emit_object(module))


def _hide(module: Any, keep: set[str]) -> None:
    """Make definitions private, so that LLVM may inline them and drop their error paths."""
    for symbol in [*module.functions, *module.global_variables]:
        if not symbol.is_declaration and symbol.name not in keep:
            symbol.linkage = "internal"


if __name__ == "__main__":
    sys.stdout.buffer.write(store.encode(build(sys.argv[1])))
