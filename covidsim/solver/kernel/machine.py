"""From LLVM IR to machine code, and from that to a function that Python can call."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import llvmlite
import llvmlite.binding as llvm

from covidsim.solver.kernel.emitter import ENTRY

_OPTIMISATION = 1  # of the code generator; 2 takes longer and gains nothing


@dataclass(frozen=True)
class Processor:
    triple: str
    name: str
    features: str = ""

    @property
    def lanes(self) -> int:
        """Two registers' worth, so that one can be worked on while the other waits for its result."""
        return 16 if "+avx512f" in self.features else 8 if "+avx2" in self.features else 4

    def machine(self) -> llvm.TargetMachine:
        target = llvm.Target.from_triple(self.triple)
        return target.create_target_machine(self.name, self.features, opt=_OPTIMISATION, jit=True)

    @property
    def fingerprint(self) -> str:
        """Of all besides the IR that machine code depends on."""
        return repr((self, llvmlite.__version__, llvm.llvm_version_info, _OPTIMISATION))


@cache
def host() -> Processor:
    """Raises OSError where the system forbids running generated code."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.check_jit_execution()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system, and the processor's name then implies them
        features = ""
    return Processor(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def optimised(text: str, machine: llvm.TargetMachine) -> llvm.ModuleRef:
    """The IR is already vectorised, so a few passes do. LLVM's usual pipeline takes longer and gains nothing."""
    module = llvm.parse_assembly(text)
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    module.verify()
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return module


def machine_code(text: str, processor: Processor) -> bytes:
    machine = processor.machine()
    return machine.emit_object(optimised(text, machine))


@dataclass(frozen=True)
class Loaded:
    call: Callable[[int, int], None]  # with the addresses of the job and the workspace; it releases the GIL
    owner: llvm.ExecutionEngine  # the code lives as long as this does


def load(code: bytes, processor: Processor) -> Loaded:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), processor.machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    signature = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)
    return Loaded(signature(engine.get_function_address(ENTRY)), engine)
