"""A file's size and checksum, by which a later refit knows that it is as it was written."""

import zlib
from pathlib import Path

from covidsim.report.folder import files_in


def content_of(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None


def stamp_of(content: bytes, name: str) -> str:
    """Line ends do not count, since git changes them on Windows."""
    if not name.endswith(".png"):
        content = content.replace(b"\r\n", b"\n")
    return f"{len(content)} {zlib.crc32(content):08x}"


def size_in(stamp: str) -> str:
    return stamp.partition(" ")[0]


def stamps_in(folder: Path) -> dict[str, str]:
    return {name: stamp_of((folder / name).read_bytes(), name) for name in files_in(folder)}
