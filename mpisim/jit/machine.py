"""From an emitted module to machine code in this process, by way of the cache."""

import ctypes
import re
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding

from mpisim.jit.cache_files import cached_bytes
from mpisim.jit.code import Module
from mpisim.jit.cpu import cpu_features, cpu_name

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64)
# Or LLVM would spill vectors across cache lines, and split those of AVX-512 in two.
_ATTRIBUTES = ' alignstack(64) "prefer-vector-width"="512" "min-legal-vector-width"="512"'


@dataclass(frozen=True)
class Compiled:
    addresses: dict[str, int]
    # The code lives as long as this does.
    engine: Any

    def call(self, name: str, memory: np.ndarray, argument: int = 0) -> int:
        """Call a function from Python. Numba code uses `scalars.call`."""
        return _ENTRY(self.addresses[name])(memory.ctypes.data, argument)


def compile_module(module: Module) -> Compiled:
    text = re.sub(r"^(define .*)$", rf"\1{_ATTRIBUTES}", str(module.ir), flags=re.MULTILINE)
    content = cached_bytes("model", text, lambda: _machine_code(text))
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _target_machine())
    engine.add_object_file(binding.ObjectFileRef.from_data(content))
    engine.finalize_object()
    return Compiled({name: engine.get_function_address(name) for name in module.entries}, engine)


def _machine_code(text: str) -> bytes:
    machine, parsed = _target_machine(), binding.parse_assembly(text, binding.create_context())
    parsed.triple, parsed.data_layout = machine.triple, str(machine.target_data)
    parsed.verify()
    # The code is emitted as it should run. It only needs its variables put in registers.
    passes = binding.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_aggressive_dce_pass()
    passes.run(parsed, binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(0)))
    return machine.emit_object(parsed)


def _target_machine() -> Any:
    return _target().create_target_machine(cpu_name(), cpu_features(), opt=2, reloc="pic", codemodel="small")


@cache
def _target() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    binding.initialize_native_asmparser()
    return binding.Target.from_triple(binding.get_process_triple())
