"""Telling a file's format from its content, and the rows of delimited text."""

import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterator

from covidsim.errors import InputError, Place
from covidsim.inputs import limits
from covidsim.inputs.files import decode, detect_encoding, not_text, too_big
from covidsim.surveillance.formats.parquet_json import json_sheet, parquet_sheet
from covidsim.surveillance.formats.sheet import Rows, Sheet
from covidsim.surveillance.formats.workbooks import workbook_sheets

_DELIMITERS = ",;\t|"


def open_sheets(content: bytes, source: str, wanted: str | None) -> Iterator[Sheet]:
    """The ways to see a file as rows, of which the reader takes the first with a header that it knows."""
    if content.startswith(b"\x1f\x8b"):
        content = _unzip(content, source)
    if content.startswith(b"PAR1"):
        return iter([parquet_sheet(content, source)])
    if content.startswith(b"PK\x03\x04"):
        return workbook_sheets(content, source, wanted)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old Excel workbook", Place(source), "save it as .xlsx or CSV")
    encoding = detect_encoding(content)
    head = content[:20_000].decode(encoding, errors="ignore")
    if not head.strip():
        raise InputError("is empty", Place(source), "export or download it again")
    if head.lstrip().startswith("<") and re.search(r"<(!doctype|html|head|body|\?xml|h1)", head, re.I):
        raise InputError("is a web page, not a table", Place(source), "use the address of the raw file")
    if "\0" in head:
        raise not_text(source)
    if re.match(r'\s*(\[\s*[][{]|\{\s*["}])', head):
        if len(content) > limits.JSON_BYTES:
            raise too_big(source, limits.JSON_BYTES)
        return iter([json_sheet(decode(content, source), source)])
    ends_cleanly = content[-4:].rstrip(b"\0\x1a")[-1:] in (b"\n", b"\r")
    return (
        Sheet(source, _delimited(content, encoding, mark, source), delimiter=mark, ends_cleanly=ends_cleanly)
        for mark in sorted(_DELIMITERS, key=head.count, reverse=True)
    )


def _unzip(content: bytes, source: str) -> bytes:
    try:
        plain = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limits.DATA_BYTES + 1)
    except (EOFError, OSError, zlib.error):
        raise InputError("is a cut-off or damaged gzip file", Place(source), "download it again") from None
    if len(plain) > limits.DATA_BYTES:
        raise too_big(source, limits.DATA_BYTES)
    return plain


def _delimited(content: bytes, encoding: str, delimiter: str, source: str) -> Rows:
    text = io.TextIOWrapper(io.BytesIO(content), encoding)

    def lines() -> Iterator[str]:
        while line := text.readline(limits.DATA_LINE_BYTES):
            if len(line) == limits.DATA_LINE_BYTES:
                raise csv.Error(f"a line is longer than the limit of {limits.DATA_LINE_BYTES:,} characters")
            yield line

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(
                part.count(delimiter) >= max(len(cells) - 1, 1)
                for cell in cells
                for part in cell.split("\n")[1:]
            ):
                raise csv.Error("a quote here takes in the rows that follow")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"cannot be read: {error}", Place(source, line), "look for an unclosed quote"
        ) from None
    except UnicodeError:
        raise not_text(source) from None
