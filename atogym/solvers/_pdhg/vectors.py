"""Short vectors of single precision, which compiled loops hold in registers.

A loop over a few dozen entries spends most of its time on entering and leaving, if the compiler vectorises it unaided.
With these, a whole formula is worked out for a run of entries at once. LLVM splits them into whatever the processor
has. They add, subtract and multiply with the usual signs, and no index is checked.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from atogym._core.jit import inlined_kernel
from atogym._core.validation import Array

Vector = Any  # What annotations call a value of `_VectorType`.

LINE = 16  # The entries in a line of the processor's cache. A load that spans two lines takes twice as long.

_INDEX = ir.IntType(32)


def aligned(values: Array, shape: tuple[int, ...]) -> Array:
    """A copy in single precision, broadcast to `shape`, that starts where a line of the cache does."""
    size = int(np.prod(shape))
    room = np.empty(size + LINE, np.float32)
    first = -(room.ctypes.data // room.itemsize) % LINE
    copy = room[first : first + size].reshape(shape)
    copy[...] = values
    return copy


class _VectorType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Vector{width}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.FloatType(), kind.width))


def _define(sign: Any, instruction: str) -> None:
    @type_callable(sign)
    def typed(context: Any) -> Any:
        return lambda left, right: left if isinstance(left, _VectorType) and left == right else None

    @lower_builtin(sign, _VectorType, _VectorType)
    def lowered(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=("contract",))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


def _address(context: Any, builder: Any, array_type: Any, arguments: Any) -> Any:
    """Where a vector like the first argument lies in the second, from the third."""
    vector, array, start = arguments
    assert array_type.dtype == types.float32 and array_type.layout == "C"
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(cgutils.gep(builder, data, start), vector.type.as_pointer())


def _indices(values: Any) -> Any:
    return ir.Constant(ir.VectorType(_INDEX, len(values)), list(values))


@intrinsic(prefer_literal=True)
def zeros(typing: Any, width: Any) -> Any:
    """`width` is a constant, and a power of two."""
    kind = _VectorType(width.literal_value)
    return kind(width), lambda context, *_: ir.Constant(context.get_value_type(kind), None)


@intrinsic
def filled(typing: Any, like: Any, value: Any) -> Any:
    """A vector as wide as `like`, with one value throughout."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(*arguments, _INDEX(0))
        return builder.shuffle_vector(first, first, _indices([0] * like.width))

    return like(like, types.float32), code


@intrinsic
def load(typing: Any, like: Any, array: Any, start: Any) -> Any:
    """A vector as wide as `like`, of the array's entries from `start`."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, arguments), align=4)

    return like(like, array, types.uint64), code


@intrinsic
def store(typing: Any, vector: Any, array: Any, start: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[0], _address(context, builder, array, arguments), align=4)
        return context.get_dummy_value()

    return types.void(vector, array, types.uint64), code


@intrinsic
def where_less(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Entry by entry: `then` if `left < right`, and else `otherwise`."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments[:2]), *arguments[2:])

    return left(left, left, left, left), code


@intrinsic
def sum_of(typing: Any, vector: Any) -> Any:
    """The sum of the entries, in double precision."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        width = vector.width
        sums = builder.fpext(arguments[0], ir.VectorType(ir.DoubleType(), width))
        while width := width // 2:
            halves = (builder.shuffle_vector(sums, sums, _indices(range(at, at + width))) for at in (0, width))
            sums = builder.fadd(*halves)
        return builder.extract_element(sums, _INDEX(0))

    return types.float64(vector), code


@inlined_kernel
def smaller(left: Vector, right: Vector) -> Vector:
    return where_less(left, right, left, right)


@inlined_kernel
def larger(left: Vector, right: Vector) -> Vector:
    return where_less(right, left, left, right)


@inlined_kernel
def magnitude(vector: Vector) -> Vector:
    return larger(vector, filled(vector, 0) - vector)
