"""A kernel's machine code: from memory, from disk, or compiled afresh."""

import contextlib
import hashlib
import threading
from dataclasses import dataclass
from functools import cache

import numpy as np

from covidsim.inputs.files import write_atomically
from covidsim.inputs.locations import PACKAGE, cache_folder
from covidsim.solver.deadline import clock_stopped
from covidsim.solver.kernel import machine
from covidsim.solver.kernel.records import KernelSpec

_SEAL_BYTES = 32
_SIZE_BYTES = 8


@dataclass(frozen=True)
class Kernel:
    code: machine.Loaded
    workspace_bytes: int


_lock = threading.Lock()
_kernels: dict[tuple[KernelSpec, machine.Processor], Kernel] = {}


def kernel_for(spec: KernelSpec, processor: machine.Processor) -> Kernel:
    with clock_stopped(), _lock:
        if (kernel := _kernels.get((spec, processor))) is None:
            entry = _entry(spec, processor)
            code = machine.load(entry[_SIZE_BYTES:], processor)
            kernel = _kernels[spec, processor] = Kernel(code, int.from_bytes(entry[:_SIZE_BYTES]))
        return kernel


@cache
def _own_source() -> bytes:
    """Whole packages, and not a list of files that could fall out of date."""
    paths = sorted(path for package in ("solver", "models") for path in (PACKAGE / package).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()


def _entry(spec: KernelSpec, processor: machine.Processor) -> bytes:
    """The size of the workspace, and then the machine code."""
    key = hashlib.sha256(_own_source() + repr((spec, processor.fingerprint, np.__version__)).encode())
    path = cache_folder() / "kernels" / f"{key.hexdigest()[:32]}.bin"

    def seal(entry: bytes) -> bytes:
        return hashlib.sha256(key.digest() + entry).digest()

    # The cache only saves time, so an entry that is absent, damaged or unwritable is no error.
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if stored[:_SEAL_BYTES] == seal(stored[_SEAL_BYTES:]):
            return stored[_SEAL_BYTES:]
    entry = _compile(spec, processor)
    with contextlib.suppress(OSError):
        write_atomically(path, seal(entry) + entry)
    return entry


def _compile(spec: KernelSpec, processor: machine.Processor) -> bytes:
    from covidsim.solver.kernel.program import emit_kernel

    source = emit_kernel(spec)
    return source.workspace_bytes.to_bytes(_SIZE_BYTES) + machine.machine_code(source.text, processor)
