"""Flushes denormal floats to zero inside a kernel. Decaying tails are full of them, and they slow many CPUs down.

mode = flush_denormals()
...
restore_float_mode(mode)
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

X86_FLUSH_BITS = 0x8040  # MXCSR: flush to zero, and denormals are zero
ARM_FLUSH_BIT = 1 << 24  # FPCR: flush to zero

_PROCESSOR = binding.get_process_triple().split("-")[0]
_IS_X86 = _PROCESSOR == "x86_64"
_IS_ARM = _PROCESSOR in ("aarch64", "arm64")
_WORD, _LONG = ir.IntType(32), ir.IntType(64)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Emits a call to an LLVM intrinsic."""
    shape = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)


def _call_with_mxcsr(builder: Any, name: str, slot: Any) -> None:
    _call(builder, name, ir.VoidType(), builder.bitcast(slot, ir.IntType(8).as_pointer()))


def _read_mode(builder: Any) -> Any:
    if _IS_X86:
        slot = cgutils.alloca_once(builder, _WORD)
        _call_with_mxcsr(builder, "llvm.x86.sse.stmxcsr", slot)
        return builder.zext(builder.load(slot), _LONG)
    if _IS_ARM:
        return _call(builder, "llvm.aarch64.get.fpcr", _LONG)
    return _LONG(0)


def _write_mode(builder: Any, mode: Any) -> None:
    if _IS_X86:
        _call_with_mxcsr(
            builder, "llvm.x86.sse.ldmxcsr", cgutils.alloca_once_value(builder, builder.trunc(mode, _WORD))
        )
    elif _IS_ARM:
        _call(builder, "llvm.aarch64.set.fpcr", ir.VoidType(), mode)


def _flush(_: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        mode = _read_mode(builder)
        _write_mode(builder, builder.or_(mode, _LONG(X86_FLUSH_BITS if _IS_X86 else ARM_FLUSH_BIT)))
        return mode

    return types.int64(), build


def _restore(_: Any, mode: Any) -> Any:
    return types.void(types.int64), lambda context, builder, signature, arguments: _write_mode(builder, arguments[0])


flush_denormals = intrinsic(_flush)
restore_float_mode = intrinsic(_restore)
