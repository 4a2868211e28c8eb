"""Compiles one kernel: generated source on standard input, machine code on standard output.

This runs as a process of its own, so that commands never import Numba and `current` is filled once.
"""

import sys

import llvmlite.binding as llvm
import numba

from covidsim.solver.kernel import current, driver, events, switching
from covidsim.solver.kernel.cache import ENTRY, host_machine
from covidsim.solver.kernel.compiler import OPTIONS, compiled, inlined


def optimised_module(source: str) -> llvm.ModuleRef:
    scope = vars(current)
    scope |= {"compiled": compiled, "inlined": inlined}
    exec(source, scope)
    if scope["HAS_TRIGGERS"]:
        current.first_trigger, current.trigger_holding = events.first_trigger, switching.trigger_holding
    else:
        current.first_trigger = compiled(lambda w, lane: 1.0)
        current.trigger_holding = compiled(lambda w, lane: False)
    current.follow_level = events.follow_level if scope["HAS_LEVELS"] else compiled(lambda *_: None)

    memory = numba.types.CPointer(numba.float64)
    entry = numba.cfunc(numba.void(*[memory] * 4), **OPTIONS)(driver.run_block)
    module = llvm.parse_assembly(entry.inspect_llvm())
    # With one way in, LLVM sees that nothing raises, and drops every reference to Numba and Python.
    for function in module.functions:
        if function.name == entry.native_name:
            function.name = ENTRY
        elif not function.is_declaration:
            function.linkage = "internal"
    for variable in module.global_variables:
        if not variable.is_declaration:
            variable.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization, tuning.loop_unrolling = True, False
    builder = llvm.create_pass_builder(host_machine(), tuning)
    builder.getModulePassManager().run(module, builder)
    return module


def main() -> None:
    module = optimised_module(sys.stdin.read())
    if "--assembly" in sys.argv:
        sys.stdout.write(host_machine().emit_assembly(module))
    else:
        sys.stdout.buffer.write(host_machine().emit_object(module))


if __name__ == "__main__":
    main()
