"""Turns LLVM text into a function for this processor."""

import ctypes
import threading
from collections.abc import Callable

import llvmlite.binding as llvm

from hdl.sim.native.vectors import VectorUnit

_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 7, *[ctypes.c_int64] * 5)
_LOCK = threading.Lock()


def _prepared(
    text: str, unit: VectorUnit, is_optimized: bool, is_hasty: bool = False
) -> tuple[llvm.ModuleRef, llvm.TargetMachine]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(
        cpu=unit.cpu, features=",".join(unit.features), opt=0 if is_hasty else 2, jit=True
    )
    module = llvm.parse_assembly(text, llvm.create_context())
    module.triple, module.data_layout = llvm.get_process_triple(), str(machine.target_data)
    module.verify()
    if is_optimized:
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = tuning.slp_vectorization = False
        passes = llvm.create_pass_builder(machine, tuning)
        passes.getModulePassManager().run(module, passes)
    return module, machine


class Compiled:
    """Machine code that lives as long as this object. Calling `run` releases the interpreter lock.

    The text `is_optimized` before instructions are chosen. If it `is_hasty`, the first instructions that fit will do.
    """

    def __init__(self, text: str, unit: VectorUnit, is_optimized: bool = True, is_hasty: bool = False) -> None:
        with _LOCK:
            self._engine = llvm.create_mcjit_compiler(*_prepared(text, unit, is_optimized, is_hasty))
            self._engine.finalize_object()
            self.run: Callable[..., None] = _SIGNATURE(self._engine.get_function_address("run"))
