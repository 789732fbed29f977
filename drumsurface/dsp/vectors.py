"""A vector of 16 floats for numba kernels. LLVM lowers it to AVX-512, AVX2, SSE or NEON, whichever the CPU has.

Loads and stores are unchecked and must be aligned: use `aligned_zeros`, and indices that are multiples of LANES.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from drumsurface.core.frames import Floats

LANES = 16
EDGE_LANES = LANES // 2
ALIGNMENT_BYTES = 4 * LANES
# A row of a mesh has its even columns first. Where a vector is two registers, each is then the other's neighbour.
COLUMNS = (*range(0, LANES, 2), *range(1, LANES, 2))

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_HALF = ir.VectorType(ir.FloatType(), EDGE_LANES)
_INDICES = ir.VectorType(ir.IntType(32), LANES)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name=f"float32x{LANES}")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


register_model(_VectorType)(_VectorModel)
_vector = _VectorType()


def lane_of(column: int) -> int:
    return column % LANES // 2 + column % 2 * (LANES // 2)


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


def _load_splat(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        number = builder.load(builder.gep(data, [arguments[1]]))
        first = builder.insert_element(_HALF(ir.Undefined), number, ir.IntType(32)(0))
        half = _picked(builder, first, first, [0] * EDGE_LANES)
        if _has_only_avx2(context):  # or LLVM would keep a second copy, for uses that need only some lanes
            half = builder.asm(ir.FunctionType(_HALF, [_HALF]), "", "=x,0", (half,), side_effect=False)
        return _picked(builder, half, half, [*range(EDGE_LANES)] * 2)

    return _vector(array, types.intp), build


def _has_only_avx2(context: Any) -> bool:
    features = context.codegen().magic_tuple()[2].split(",")
    is_avx2 = "+avx2" in features and "+avx512f" not in features
    if is_avx2:
        binding.initialize_native_asmparser()
    return is_avx2


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    def typed(_: Any, a: Any, b: Any) -> Any:
        return _vector(_vector, _vector), lambda context, builder, signature, arguments: emit(builder, *arguments)

    return intrinsic(typed)


def _fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _multiply_add(builder, arguments)

    return _vector(_vector, _vector, _vector), build


def _multiply_add(builder: Any, vectors: Sequence[Any]) -> Any:
    kind = vectors[0].type
    shape = ir.FunctionType(kind, [kind] * 3)
    return builder.call(
        cgutils.get_or_insert_function(builder.module, shape, f"llvm.fmuladd.v{kind.count}f32"), vectors
    )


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


def _half(context: Any, builder: Any, signature: Any, array: Any, index: Any) -> Any:
    return builder.bitcast(_address(context, builder, signature, (array, index)), _HALF.as_pointer())


def _picked(builder: Any, one: Any, other: Any, lanes: Sequence[int]) -> Any:
    return builder.shuffle_vector(one, other, ir.VectorType(ir.IntType(32), len(lanes))(list(lanes)))


def _load_columns(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = builder.load(_address(context, builder, signature, arguments), align=ALIGNMENT_BYTES // LANES)
        return _picked(builder, row, row, COLUMNS)

    return _vector(array, types.intp), build


def _load_edge(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        edge = builder.load(_half(context, builder, signature, *arguments), align=ALIGNMENT_BYTES // 2)
        return _picked(builder, edge, edge, [*range(EDGE_LANES)] * 2)

    return _vector(array, types.intp), build


def _store_edge(_: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        edge = _picked(builder, arguments[2], arguments[2], range(EDGE_LANES, LANES))
        builder.store(edge, _half(context, builder, signature, *arguments[:2]), align=ALIGNMENT_BYTES // 2)

    return types.void(array, types.intp, _vector), build


def _sum_sides(_: Any, left: Any, row: Any, right: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, row, right = arguments
        if _has_only_avx2(context):
            return _sum_sides_in_avx2(builder, left, row, right)
        lefts = _picked(builder, row, left, [lane_of(column - 1) + LANES * (column == 0) for column in COLUMNS])
        rights = _picked(
            builder, row, right, [lane_of(column + 1) + LANES * (column == LANES - 1) for column in COLUMNS]
        )
        return builder.fadd(lefts, rights)

    return _vector(_vector, _vector, _vector), build


def _sum_sides_in_avx2(builder: Any, left: Any, row: Any, right: Any) -> Any:
    """LLVM would take twice the shuffles."""
    first, second = range(EDGE_LANES), range(EDGE_LANES, LANES)
    evens, odds = _picked(builder, row, row, first), _picked(builder, row, row, second)
    left, right = _picked(builder, left, left, second), _picked(builder, right, right, first)
    shape = ir.FunctionType(_HALF, [_HALF, _HALF])
    down = "vperm2f128 $$3, $2, $1, $0; vpalignr $$12, $0, $1, $0"
    up = "vperm2f128 $$33, $2, $1, $0; vpalignr $$4, $1, $0, $0"
    lefts = builder.asm(shape, down, "=&x,x,x", (odds, left), side_effect=False)
    rights = builder.asm(shape, up, "=&x,x,x", (evens, right), side_effect=False)
    return _picked(builder, builder.fadd(lefts, odds), builder.fadd(evens, rights), range(LANES))


def _overload_operator(operation: Any, instruction: str) -> None:
    apply = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b))
    overload(operation)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == _vector else None)


load = _loader(ALIGNMENT_BYTES)  # (array, index)
load_anywhere = _loader(ALIGNMENT_BYTES // LANES)  # at any index
store = intrinsic(_store)  # (array, index, vector)
splat = intrinsic(_splat)  # (number) in every lane
load_splat = intrinsic(_load_splat)  # (array, index): that number in every lane, for a loop that is short of registers
fma = intrinsic(_fma)  # (a, b, c): a * b + c
load_columns = intrinsic(_load_columns)  # (array, any flat index): 16 columns in a row, put in the order of COLUMNS
load_edge = intrinsic(_load_edge)  # (array, index): half a row, in both halves
store_edge = intrinsic(_store_edge)  # (array, index, row): the half that holds its last column
sum_sides = intrinsic(_sum_sides)  # (the row to the left, a row, that to the right): each column's two neighbours
minimum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
where_set = _binary(  # (test, value): the value where the test is over 0, and 0 elsewhere
    lambda builder, test, value: builder.select(builder.fcmp_ordered(">", test, _FLOATS(None)), value, _FLOATS(None))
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
