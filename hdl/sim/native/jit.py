"""Turns LLVM text into a function for this processor."""

import ctypes
import threading
from collections.abc import Callable
from functools import cache

import llvmlite.binding as llvm

_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5, *[ctypes.c_int64] * 5)
_LOCK = threading.Lock()


@cache
def _features() -> str:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


def vector_registers() -> tuple[int, int]:
    """How many vector registers there are, and how many 32-bit lanes each has."""
    features = _features().split(",")
    return (32, 16) if "+avx512f" in features else (16, 8) if "+avx2" in features else (16, 4)


class Compiled:
    """Machine code that lives as long as this object. Calling `run` releases the interpreter lock."""

    def __init__(self, text: str) -> None:
        with _LOCK:
            features, target = _features(), llvm.Target.from_triple(llvm.get_process_triple())
            machine = target.create_target_machine(cpu=llvm.get_host_cpu_name(), features=features, opt=2, jit=True)
            module = llvm.parse_assembly(text, llvm.create_context())
            module.triple, module.data_layout = llvm.get_process_triple(), str(machine.target_data)
            module.verify()
            tuning = llvm.create_pipeline_tuning_options(speed_level=2)
            tuning.loop_vectorization = tuning.slp_vectorization = False
            passes = llvm.create_pass_builder(machine, tuning)
            passes.getModulePassManager().run(module, passes)
            self._engine = llvm.create_mcjit_compiler(module, machine)
            self._engine.finalize_object()
            self.run: Callable[..., None] = _SIGNATURE(self._engine.get_function_address("run"))
