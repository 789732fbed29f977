"""A vector of 16 floats for numba kernels. LLVM lowers it to AVX-512, AVX2, SSE or NEON, whichever the machine has.

Loads and stores are unchecked and must be aligned: use `aligned_zeros`, and indices that are multiples of LANES.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from drumsurface.frames import Floats

LANES = 16
ALIGNMENT_BYTES = 4 * LANES

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INDICES = ir.VectorType(ir.IntType(32), LANES)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name=f"float32x{LANES}")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


register_model(_VectorType)(_VectorModel)
_vector = _VectorType()


def aligned_zeros(count: int) -> Floats:
    memory = np.zeros(count + LANES, np.float32)
    skip = -memory.ctypes.data % ALIGNMENT_BYTES // memory.itemsize
    return memory[skip : skip + count]


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _FLOATS.as_pointer())


def _loader(alignment_bytes: int) -> Any:
    def typed(_: Any, array: Any, index: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.load(_address(context, builder, signature, arguments), align=alignment_bytes)

        return _vector(array, types.intp), build

    return intrinsic(typed)


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=ALIGNMENT_BYTES)

    return types.void(array, types.intp, _vector), build


def _splat(_: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_FLOATS(ir.Undefined), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _INDICES([0] * LANES))

    return _vector(types.float32), build


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    def typed(_: Any, a: Any, b: Any) -> Any:
        return _vector(_vector, _vector), lambda context, builder, signature, arguments: emit(builder, *arguments)

    return intrinsic(typed)


def _fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(_FLOATS, [_FLOATS] * 3)
        return builder.call(
            cgutils.get_or_insert_function(builder.module, shape, f"llvm.fmuladd.v{LANES}f32"), arguments
        )

    return _vector(_vector, _vector, _vector), build


def _any_above(_: Any, vector: Any, limit: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, bound = arguments
        above = builder.or_(
            builder.fcmp_unordered(">", value, bound), builder.fcmp_unordered("<", value, builder.fneg(bound))
        )
        return builder.icmp_unsigned("!=", builder.bitcast(above, ir.IntType(LANES)), ir.IntType(LANES)(0))

    return types.boolean(_vector, _vector), build


def _sum_lanes(_: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total, width = arguments[0], LANES
        while width := width // 2:
            swapped = builder.shuffle_vector(total, total, _INDICES([lane ^ width for lane in range(LANES)]))
            total = builder.fadd(total, swapped)
        return builder.extract_element(total, ir.IntType(32)(0))

    return types.float32(_vector), build


def _shuffle(first_lane: int) -> Any:
    lanes = _INDICES(list(range(first_lane, first_lane + LANES)))
    return _binary(lambda builder, a, b: builder.shuffle_vector(a, b, lanes))


def _overload_operator(operation: Any, instruction: str) -> None:
    apply = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b))
    overload(operation)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == _vector else None)


load = _loader(ALIGNMENT_BYTES)  # (array, index)
load_anywhere = _loader(ALIGNMENT_BYTES // LANES)  # at any index
store = intrinsic(_store)  # (array, index, vector)
splat = intrinsic(_splat)  # (number) in every lane
fma = intrinsic(_fma)  # (a, b, c): a * b + c
left_neighbours = _shuffle(LANES - 1)  # (the vector to the left, this one)
right_neighbours = _shuffle(1)  # (this one, the vector to the right)
minimum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
zero_where_nan = _binary(  # (test, value)
    lambda builder, test, value: builder.select(builder.fcmp_ordered("ord", test, test), value, _FLOATS(None))
)
sum_lanes = intrinsic(_sum_lanes)
any_above = intrinsic(_any_above)  # (vector, limit): whether any lane is NaN, or past the limit in size

_overload_operator(operator.add, "fadd")
_overload_operator(operator.sub, "fsub")
_overload_operator(operator.iadd, "fadd")
_overload_operator(operator.isub, "fsub")
_overload_operator(operator.imul, "fmul")
_overload_operator(operator.mul, "fmul")
_overload_operator(operator.truediv, "fdiv")
