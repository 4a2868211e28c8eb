"""Numba, set up to compile plain arithmetic quickly."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import compiler, typed_passes, untyped_passes
from numba.core.compiler_machinery import PassManager
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])


class _Pipeline(compiler.CompilerBase):
    """The kernel has no arrays, closures or exceptions, so most of Numba's passes would only cost time."""

    def define_pipelines(self) -> list[PassManager]:
        passes = PassManager("kernel")
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            typed_passes.NopythonTypeInference,
            typed_passes.AnnotateTypes,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(step)
        passes.finalize()
        return [passes]


_OPTIONS: dict[str, Any] = {
    "pipeline_class": _Pipeline,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def compiled(function: F) -> F:
    return cast(F, numba.njit(function, **_OPTIONS))


def inlined(function: F) -> F:
    """For what a loop over lanes calls: a real call would stop it from vectorising."""
    return cast(F, numba.njit(function, forceinline=True, **_OPTIONS))


@intrinsic
def whole(_: Any, value: Any) -> Any:
    """`int`, as one instruction. Numba's own is a function, compiled apart."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.cast(builder, arguments[0], value, numba.intp)

    return numba.intp(value), generate
