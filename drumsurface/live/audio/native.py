"""Turns the callback's LLVM code into machine code. With no numba, this takes a fraction of the time and memory."""

import ctypes
import sys
from typing import NamedTuple

from llvmlite import binding

# The clock behind `time.perf_counter`. It needs no GIL, and since Python 3.10 it is the same in every process on Linux,
# macOS and Windows. Newer Pythons give it through an argument.
CLOCK_SYMBOL = "drumsurface_clock"
CLOCK_HAS_ARGUMENT = sys.version_info >= (3, 13)
_clock = ctypes.pythonapi["PyTime_PerfCounterRaw" if CLOCK_HAS_ARGUMENT else "_PyTime_GetPerfCounter"]
binding.add_symbol(CLOCK_SYMBOL, ctypes.cast(_clock, ctypes.c_void_p).value)

# Numba's wrapper names parts of its run time, for an exception that the callback cannot raise. They must still link.
_UNREACHED = ctypes.cast(ctypes.pythonapi.Py_FatalError, ctypes.c_void_p).value


class Code(NamedTuple):
    name: str
    llvm: str


class NativeFunction:
    """`address` is good for as long as this lives."""

    def __init__(self, code: Code) -> None:
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        module = binding.parse_assembly(code.llvm)
        machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(jit=True)
        self._engine = binding.create_mcjit_compiler(module, machine)
        for symbol in (*module.functions, *module.global_variables):
            if symbol.is_declaration and symbol.name != CLOCK_SYMBOL and not symbol.name.startswith("llvm."):
                self._engine.add_global_mapping(symbol, _UNREACHED)
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(code.name)
