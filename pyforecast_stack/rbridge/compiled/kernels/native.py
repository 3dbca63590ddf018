"""How a kernel is declared: its types come from its annotations, and it works on bare pointers.

Kernels use no arrays and raise no exceptions. Their machine code therefore runs without Python or
numba, and R may jump out of it on an error.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any, TypeVar, get_args, get_type_hints

import llvmlite.binding as llvm
from llvmlite import ir
from numba import cfunc, njit, types
from numba.core import cgutils
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

Address = Annotated[Any, types.voidptr]
CInt = Annotated[int, types.intc]
CInts = Annotated[Any, types.CPointer(types.intc)]
Doubles = Annotated[Any, types.CPointer(types.float64)]

_PLAIN = {bool: types.boolean, int: types.int64, float: types.float64, type(None): types.void}
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
# In order of definition, which puts each function after those that it calls.
_declared: list[tuple[Callable[..., Any], Any]] = []
_c_functions: dict[Callable[..., Any], Any] = {}


def kernel(function: F) -> F:
    """Declare a function that other kernels call."""
    dispatcher = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    _declared.append((function, dispatcher))
    return dispatcher


def entry(function: F) -> F:
    """Declare a function that R calls."""
    _declared.append((function, None))
    return function


def callback(function: Callable[..., Any]) -> Callable[[], Address]:
    """Declare a function that R's optimisers call. In a kernel, ``name()`` gives its address."""
    entry(function)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        own = _signature(function)
        returns = own.return_type
        result = ir.VoidType() if returns == types.void else context.get_value_type(returns)
        shape = ir.FunctionType(result, [context.get_value_type(each) for each in own.args])
        name = _c_functions[function].native_name
        declared = cgutils.get_or_insert_function(builder.module, shape, name)
        return builder.bitcast(declared, cgutils.voidptr_t)

    return intrinsic(lambda typing: (types.voidptr(), generate))


def external(name: str) -> Callable[[F], F]:
    """Declare a C function, by a stub with its signature."""
    # numba links what it compiles, though only the build's copy is ever run, where R is loaded.
    if not llvm.address_of_symbol(name):
        llvm.add_symbol(name, 1)
    return lambda stub: types.ExternalFunction(name, _signature(stub))


def compile_all() -> dict[Callable[..., Any], Any]:
    """Compile all that has been declared, and return the entries and callbacks as cfuncs."""
    for function, dispatcher in _declared:
        if dispatcher is None:
            _c_functions[function] = cfunc(_signature(function), **_OPTIONS)(function)
        else:
            dispatcher.compile(_signature(function))
            dispatcher.disable_compile()
    return _c_functions


def numba_type(hint: Any) -> Any:
    """The numba type for an annotation: a number, an alias above, or a tuple of these."""
    if hasattr(hint, "__metadata__"):
        return hint.__metadata__[0]
    if hasattr(hint, "_fields"):
        fields = get_type_hints(hint, include_extras=True).values()
        return types.BaseTuple.from_types([numba_type(field) for field in fields], hint)
    if get_args(hint):
        return types.BaseTuple.from_types([numba_type(item) for item in get_args(hint)])
    return _PLAIN[hint]


def _signature(function: Callable[..., Any]) -> Any:
    *arguments, result = map(numba_type, get_type_hints(function, include_extras=True).values())
    return result(*arguments)


def pointer_cast(hint: Any) -> Callable[[Any], Any]:
    """A function that views a pointer, or an address held in an integer, as the type `hint`."""
    target = numba_type(hint)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convert = builder.inttoptr if signature.args[0] in types.integer_domain else builder.bitcast
        return convert(arguments[0], context.get_value_type(target))

    return intrinsic(lambda typing, pointer: (target(pointer), generate))


def by_reference(record: type) -> tuple[Callable[[Any], Address], Callable[[Address], Any]]:
    """Functions that pass a named tuple through C's ``void *``: its address, and the way back.

    The address is valid until the kernel that took it returns.
    """
    kind = numba_type(record)

    def store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, arguments[0]), cgutils.voidptr_t)

    def load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = context.get_value_type(kind).as_pointer()
        return builder.load(builder.bitcast(arguments[0], pointer))

    return (
        intrinsic(lambda typing, value: (types.voidptr(kind), store)),
        intrinsic(lambda typing, address: (kind(types.voidptr), load)),
    )


@intrinsic
def tail(typing: Any, pointer: Any, start: Any) -> Any:
    """``pointer[start:]``. Negative indices then reach back into the items before `start`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [arguments[1]])

    return pointer(pointer, types.int64), generate


@intrinsic
def as_integer(typing: Any, address: Any) -> Any:
    """An address as a number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(arguments[0], ir.IntType(64))

    return types.int64(types.voidptr), generate
