"""Switches off the parts of Numba that the kernel has no use for, which halves the time to compile it.

This reaches into Numba, so it happens only in `build`'s own process, and `cache` tries again without it on failure.
"""

from functools import cache
from importlib import import_module
from typing import Any

from numba.core import codegen, cpu, typing
from numba.core.typing import mathdecl


def _nothing(*_: Any) -> int:
    return 0


def _scalar_implementations(context: Any) -> None:
    for name in ("builtins", "iterators", "numbers", "rangeobj", "tupleobj"):
        import_module(f"numba.cpython.{name}")
    context.install_registry(import_module("numba.cpython.mathimpl").registry)


def take_shortcuts() -> None:
    # `build` optimises and emits the whole module once; Numba would do both for every function.
    for step in ("_optimize_functions", "_optimize_final_module", "_finalize_specific"):
        setattr(codegen.JITCodeLibrary, step, _nothing)
    codegen.JITCodeLibrary.get_pointer_to_function = lambda library, _: library._ensure_finalized() or 0
    codegen.JITCPUCodegen.set_env = _nothing  # nothing is called from Python here
    # Otherwise every + and < is tried against arrays, strings, lists and dates, which takes seconds to load and match.
    cpu.CPUContext.load_additional_registries = _scalar_implementations
    cpu.CPUContext.post_lowering = _nothing  # it links a memory manager, and the kernel allocates nothing
    typing.Context.load_additional_registries = lambda context: context.install_registry(mathdecl.registry)
    resolve = typing.Context._resolve_builtin_function_type
    remembered = cache(lambda context, function, arguments: resolve(context, function, arguments, {}))
    typing.Context._resolve_builtin_function_type = lambda context, function, arguments, keywords: (
        resolve(context, function, arguments, keywords)
        if keywords
        else remembered(context, function, tuple(arguments))
    )
