"""Machine code for a kernel: from memory, from disk, or compiled afresh."""

import contextlib
import ctypes
import hashlib
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from covidsim.errors import ComputationError
from covidsim.inputs.files import write_atomically
from covidsim.inputs.locations import PACKAGE, cache_folder
from covidsim.solver.deadline import clock_stopped

ENTRY = "covidsim_run_block"

_lock = threading.Lock()
_loaded: dict[str, tuple[Callable[..., None], Any]] = {}  # each function, and the engine that owns its code


@cache
def _processor() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def host_machine() -> llvm.TargetMachine:
    name, features = _processor()
    if "+avx2" in features:
        features += ",+prefer-no-gather,+prefer-no-scatter"  # for one lane's states, plain loads are faster
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(name, features, opt=2, codemodel="jitdefault", jit=True)


@cache
def _environment() -> bytes:
    """Everything besides the model that the machine code depends on."""
    own_source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(
        own_source + repr((llvmlite.__version__, sys.platform, _processor())).encode()
    ).digest()


def compile_source(source: str, *flags: str) -> bytes:
    # Numba would optimise each function and then each caller again; `build` does it once instead.
    settings = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    settings |= {"NUMBA_OPT": "0", "OPENBLAS_NUM_THREADS": "1"}
    start = "import gc, sys; gc.disable(); sys.path.append(sys.argv[1]);"
    start += "import covidsim.solver.kernel.build as b; b.main()"
    command = [sys.executable, "-P", "-c", start, str(PACKAGE.parent), *flags]
    done = subprocess.run(command, input=source.encode(), capture_output=True, env=settings, check=False)
    if done.returncode not in (0, -signal.SIGINT, -signal.SIGTERM) and "--plain" not in flags:
        return compile_source(source, *flags, "--plain")
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().splitlines() or [f"exit code {done.returncode}"]
        hint = "reinstall numba, or set solver.engine to scipy"
        raise ComputationError(f"the kernel did not compile: {reason[-1]}", hint=hint)
    return done.stdout


def _machine_code(source: str) -> bytes:
    key = hashlib.sha256(_environment() + source.encode())
    path = cache_folder() / "kernels" / f"{key.hexdigest()[:32]}.bin"

    def seal(code: bytes) -> bytes:
        return hashlib.sha256(key.digest() + code).digest()

    # The cache only saves time, so an entry that is absent, damaged or unwritable is no error.
    with contextlib.suppress(OSError):
        entry = path.read_bytes()
        if entry[:32] == seal(entry[32:]):
            return entry[32:]
    code = compile_source(source)
    with contextlib.suppress(OSError):
        write_atomically(path, seal(code) + code)
    return code


def kernel_function(source: str) -> Callable[..., None]:
    """The compiled `driver.run_block`, after two pointers for Numba's result and error. Calling it releases the GIL."""
    with clock_stopped(), _lock:
        if source not in _loaded:
            code = _machine_code(source)
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), host_machine())
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 6)
            _loaded[source] = signature(engine.get_function_address(ENTRY)), engine
        return _loaded[source][0]
