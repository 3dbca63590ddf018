"""A number type that holds eight doubles and computes on them at once.

A filter waits on its own last output, so it takes no longer for eight sets of parameters than for
one. LLVM maps the type to whatever vector instructions the processor has. ``+ - * /`` round exactly
as they do for floats, and a float stands for eight copies of itself.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Annotated, Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    pass


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _LanesType("lanes")
Lanes = Annotated[Any, _LANES]
Rows = Annotated[Any, types.CPointer(_LANES)]


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, WIDTH)(order))


def _widen(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    return _shuffle(builder, builder.insert_element(_VECTOR(None), value, _INDEX(0)), [0] * WIDTH)


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *(_widen(builder, argument) for argument in arguments))

    return generate


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    operands = [(_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)]
    type_callable(function)(lambda _: lambda a, b: _LANES if (a, b) in operands else None)
    generate = _lowering(lambda builder, a, b: getattr(builder, instruction)(a, b))
    for pair in operands:
        lower_builtin(function, *pair)(generate)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    shape = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, vectors)


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """A float in every lane."""
    return _LANES(types.float64), _lowering(lambda builder, vector: vector)


@intrinsic
def fused(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c``, in one instruction where the processor has it."""
    return _LANES(a, b, c), _lowering(lambda builder, *terms: _call(builder, "fmuladd", *terms))


@intrinsic
def logarithm(typing: Any, value: Any) -> Any:
    """The C library's logarithm of each lane."""
    return _LANES(_LANES), _lowering(lambda builder, vector: _call(builder, "log", vector))


@intrinsic
def nearest_integer(typing: Any, value: Any) -> Any:
    """Each lane, rounded."""
    return _LANES(_LANES), _lowering(lambda builder, vector: _call(builder, "rint", vector))


@intrinsic
def power_of_two(typing: Any, exponent: Any) -> Any:
    """``2 ** exponent``, for whole exponents from -1022 to 1023."""

    def emit(builder: Any, vector: Any) -> Any:
        integers = ir.VectorType(ir.IntType(64), WIDTH)
        # Adding 2^52 leaves the biased exponent in the lowest bits.
        biased = builder.fadd(vector, _VECTOR([2.0**52 + 1023] * WIDTH))
        shifted = builder.shl(builder.bitcast(biased, integers), integers([52] * WIDTH))
        return builder.bitcast(shifted, _VECTOR)

    return _LANES(_LANES), _lowering(emit)


@intrinsic
def below(typing: Any, a: Any, b: Any) -> Any:
    """1 in the lanes where ``a < b``, and 0 in the others and for NaN."""

    def emit(builder: Any, left: Any, right: Any) -> Any:
        return builder.uitofp(builder.fcmp_ordered("<", left, right), _VECTOR)

    return _LANES(a, b), _lowering(emit)


@intrinsic
def all_below(typing: Any, a: Any, b: Any) -> Any:
    """Whether ``a < b`` in every lane."""

    def emit(builder: Any, left: Any, right: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", left, right), ir.IntType(WIDTH))
        return builder.icmp_unsigned("==", bits, bits.type(-1))

    return types.boolean(a, b), _lowering(emit)


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def emit(builder: Any, vector: Any) -> Any:
        for distance in (4, 2, 1):
            partners = [index ^ distance for index in range(WIDTH)]
            vector = builder.fadd(vector, _shuffle(builder, vector, partners))
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(_LANES), _lowering(emit)


@intrinsic
def lane(typing: Any, value: Any, index: Any) -> Any:
    """One lane, as a float."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(_LANES, types.int64), generate


@intrinsic
def window(typing: Any, doubles: Any, start: Any) -> Any:
    """``doubles[start : start + WIDTH]`` as lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.gep(arguments[0], [arguments[1]])
        return builder.load(builder.bitcast(first, _VECTOR.as_pointer()), align=8)

    return _LANES(doubles, types.int64), generate
