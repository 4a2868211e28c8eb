"""Compiles one kernel: generated source on standard input, machine code on standard output.

This runs as a process of its own, so that commands never import Numba and `current` is filled once.
"""

import os
import re
import sys
from typing import Any

import llvmlite.binding as llvm
import numba

from covidsim.solver.kernel import current, driver, events, switching
from covidsim.solver.kernel.cache import ENTRY, host_machine
from covidsim.solver.kernel.compiler import compiled, inlined

_STANDARD = r"llvm\.|(exp2?|log|pow|sin|cos|sqrt|ceil|ldexp|memset|memcpy|memmove)$"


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
    dispatcher: Any = compiled(driver.run_block)
    dispatcher.compile((memory,) * 4)
    entry = dispatcher.overloads[(memory,) * 4]
    module = llvm.parse_assembly(entry.library.get_llvm_str())
    # With one way in, LLVM can inline freely and drop what is left over.
    for function in module.functions:
        if function.name == entry.fndesc.llvm_func_name:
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
    # The code will run where Numba is not loaded, so a call into it would crash there.
    if foreign := [f.name for f in module.functions if f.is_declaration and not re.match(_STANDARD, f.name)]:
        sys.exit(f"it calls {foreign[0]}")
    return module


def main() -> None:
    if "--plain" not in sys.argv:
        from covidsim.solver.kernel.shortcuts import take_shortcuts

        take_shortcuts()
    module = optimised_module(sys.stdin.read())
    if "--assembly" in sys.argv:
        sys.stdout.write(host_machine().emit_assembly(module))
    else:
        sys.stdout.buffer.write(host_machine().emit_object(module))

    sys.stdout.flush()
    os._exit(0)  # tidying up Numba's objects would take a noticeable time
