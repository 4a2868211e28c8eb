"""A kernel's machine code: from memory, from disk, or compiled afresh."""

import contextlib
import hashlib
import threading
from dataclasses import dataclass
from pathlib import Path

from covidsim.inputs.files import write_atomically
from covidsim.inputs.locations import cache_folder
from covidsim.solver.deadline import clock_stopped
from covidsim.solver.kernel import machine
from covidsim.solver.kernel.driver import emit_kernel
from covidsim.solver.kernel.records import Blueprint

_SEAL_BYTES = 32


@dataclass(frozen=True)
class Kernel:
    code: machine.Loaded
    workspace_bytes: int


_lock = threading.Lock()
_kernels: dict[tuple[Blueprint, machine.Processor], Kernel] = {}


def kernel_for(blueprint: Blueprint, processor: machine.Processor) -> Kernel:
    with clock_stopped(), _lock:
        if (kernel := _kernels.get((blueprint, processor))) is None:
            source = emit_kernel(blueprint)
            code = machine.load(_machine_code(source.text, processor), processor)
            kernel = _kernels[blueprint, processor] = Kernel(code, source.workspace_bytes)
        return kernel


def _machine_code(text: str, processor: machine.Processor) -> bytes:
    """The key holds the whole IR, which is emitted anew each time. So no edit or upgrade can meet stale code."""
    compiler = Path(machine.__file__).read_bytes()
    key = hashlib.sha256(compiler + processor.fingerprint.encode() + text.encode())
    path = cache_folder() / "kernels" / f"{key.hexdigest()[:32]}.bin"

    def seal(code: bytes) -> bytes:
        return hashlib.sha256(key.digest() + code).digest()

    # The cache only saves time, so an entry that is absent, damaged or unwritable is no error.
    with contextlib.suppress(OSError):
        entry = path.read_bytes()
        if entry[:_SEAL_BYTES] == seal(entry[_SEAL_BYTES:]):
            return entry[_SEAL_BYTES:]
    code = machine.machine_code(text, processor)
    with contextlib.suppress(OSError):
        write_atomically(path, seal(code) + code)
    return code
