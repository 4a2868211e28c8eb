"""A KernelSpec as LLVM IR."""

from dataclasses import dataclass

from llvmlite import ir

from covidsim.solver.kernel.driver import Driver
from covidsim.solver.kernel.emitter import ENTRY, Emitter
from covidsim.solver.kernel.records import KernelSpec


@dataclass(frozen=True)
class KernelSource:
    text: str  # LLVM IR
    workspace_bytes: int


def emit_kernel(spec: KernelSpec) -> KernelSource:
    kernel = Emitter(spec.lanes)
    with kernel.function(ENTRY, ir.VoidType(), []):
        Driver(kernel, spec).advance_all()
        kernel.builder.ret_void()
    return KernelSource(str(kernel.module), kernel.workspace_bytes)
