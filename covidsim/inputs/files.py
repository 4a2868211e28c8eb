"""Reading text in whatever encoding it was saved, and replacing files whole."""

import codecs
import os
import re
import uuid
from pathlib import Path

from covidsim.errors import InputError, Place

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A letter in UTF-8, a word in another alphabet, or three characters of Shift JIS.
_NOT_WESTERN = re.compile(rb"\xc3[\x80-\x90\xa1-\xbf]|[\x80-\x9f\xa1-\xff]{4}|([\x81-\x9f][\x40-\xfc]){3}")


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        too_large = path.stat().st_size > limit
        with path.open("rb") as file:
            content = b"" if too_large else file.read(limit + 1)
    except OSError as error:
        cause = f"cannot be read: {error.strerror}"
        raise InputError(cause, Place(str(path)), "check the path and its permissions") from None
    if too_large or len(content) > limit:
        raise too_big(str(path), limit)
    return content


def too_big(source: str, limit: int) -> InputError:
    cause = f"is larger than the limit of {limit // 1_000_000} MB"
    return InputError(cause, Place(source), "keep only the part that you need")


def detect_encoding(content: bytes) -> str:
    """By byte-order mark, else UTF-8 if valid, else Windows-1252.

    Statistical detectors are no help here: one accent in a table of digits misleads them.
    """
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), 1 << 20):
            decoder.decode(content[start : start + (1 << 20)])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        # Damaged UTF-8, or another alphabet, would garble names as Windows-1252; decoding as UTF-8 refuses it.
        return "utf-8-sig" if _NOT_WESTERN.search(content) else "cp1252"
    return "utf-8-sig"


def not_text(source: str) -> InputError:
    return InputError("is not text in UTF-8, UTF-16 or Windows-1252", Place(source), "save it as UTF-8")


def decode(content: bytes, source: str) -> str:
    try:
        text = content.decode(detect_encoding(content))
    except UnicodeError:
        raise not_text(source) from None
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def write_atomically(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
