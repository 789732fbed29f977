"""What kernels on different threads need to meet: atomic reads and writes of an int64 array, and two ways to wait."""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_WORD, _WORD_BYTES = ir.IntType(32), 8
_PROCESSOR = binding.get_process_triple().split("-")[0]
_ARM_YIELD = 1


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[1]])


def _atomic_load(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", _WORD_BYTES)

    return types.int64(array, types.intp), build


def _atomic_store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store_atomic(arguments[2], _address(context, builder, signature, arguments), "release", _WORD_BYTES)

    return types.void(array, types.intp, types.int64), build


def _atomic_max(_: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.atomic_rmw("max", _address(context, builder, signature, arguments), arguments[2], "acq_rel")

    return types.int64(array, types.intp, types.int64), build


def _spin(_: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if _PROCESSOR in ("x86_64", "aarch64", "arm64"):
            name, hints = ("x86.sse2.pause", []) if _PROCESSOR == "x86_64" else ("aarch64.hint", [_WORD(_ARM_YIELD)])
            shape = ir.FunctionType(ir.VoidType(), [hint.type for hint in hints])
            builder.call(cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}"), hints)

    return types.void(), build


def _call_sleep(_: Any, address: Any, duration: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), [_WORD]).as_pointer())
        builder.call(function, [builder.trunc(arguments[1], _WORD)])

    return types.void(types.int64, types.int64), build


atomic_load = intrinsic(_atomic_load)  # (array, index): also shows all that was written before that value was stored
atomic_store = intrinsic(_atomic_store)  # (array, index, value)
atomic_max = intrinsic(_atomic_max)  # (array, index, value): raises the element to the value, and returns what it was
spin = intrinsic(_spin)  # tells the processor that this is a waiting loop
call_sleep = intrinsic(_call_sleep)  # (the address of the system's C function, its one argument)
