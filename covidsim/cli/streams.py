"""Standard output and standard error that cannot fail under a command.

A write that is refused, as by a full disk or a closed pipe, is remembered. The command still finishes its files.
"""

import contextlib
import errno
import io
import os
import sys
from collections.abc import Iterator
from typing import Any, TextIO

from covidsim.errors import CovidsimError, Place

_TITLES = {"stdout": "standard output", "stderr": "standard error"}


class Guard(io.BufferedIOBase):
    """Passes bytes on to a stream, which is None if it was closed before the command began."""

    def __init__(self, title: str, stream: TextIO | None) -> None:
        self.title = title
        self.stream = stream
        self.refusal: OSError | None = None

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self.stream is not None and self.stream.isatty()

    def fileno(self) -> int:
        return self.stream.fileno() if self.stream else super().fileno()

    def write(self, content: Any) -> int:
        if content and not self.refusal:
            try:
                self._pass_on(bytes(content))
            except OSError as error:
                self.refusal = error
                self._discard_the_rest()
        return len(content)

    def _pass_on(self, content: bytes) -> None:
        if self.stream is None:
            raise OSError(errno.EBADF, "it is closed")
        while content:  # with PYTHONUNBUFFERED, a write may take only a part
            content = content[self.stream.buffer.write(content) :]
        self.stream.flush()

    def _discard_the_rest(self) -> None:
        """Python would try again on its way out, complain, and exit with 120."""
        with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), self.fileno())

    @property
    def error(self) -> CovidsimError | None:
        if not self.refusal:
            return None
        is_pipe = isinstance(self.refusal, BrokenPipeError)
        cause = "the program that read it has closed the pipe" if is_pipe else self.refusal.strerror
        remedy = "" if is_pipe else "; to see it all, send it somewhere else"
        hint = f"what was printed there is incomplete, but any files of results are kept{remedy}"
        return CovidsimError(f"cannot be written: {cause}", Place(self.title), hint)


@contextlib.contextmanager
def guarded(name: str) -> Iterator[Guard]:
    """`name` is "stdout" or "stderr"."""
    stream = getattr(sys, name)
    guard = Guard(_TITLES[name], stream)
    if stream is None or hasattr(stream, "buffer"):  # a caller's StringIO has none, and cannot fail
        encoding = stream.encoding if stream else "utf-8"
        text = io.TextIOWrapper(guard, encoding, "backslashreplace", write_through=True)  # type: ignore[type-var]
        setattr(sys, name, text)
    try:
        yield guard
    finally:
        setattr(sys, name, stream)
