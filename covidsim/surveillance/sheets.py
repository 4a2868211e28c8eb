"""The rows of a CSV, TSV, gzip or xlsx file, as text with line numbers."""

import csv
import gzip
import io
import itertools
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from covidsim.errors import InputError, Place, suggest
from covidsim.inputs import limits
from covidsim.inputs.files import detect_encoding, not_text, too_big

Rows = Iterator[tuple[int, list[str]]]

_DELIMITERS = ",;\t|"


@dataclass
class Sheet:
    """One way to see a file as rows: a delimiter, or a workbook's sheet."""

    rows: Rows
    name: str = ""
    ends_cleanly: bool = True  # with a line break


def open_sheets(content: bytes, source: str, wanted: str | None) -> Iterator[Sheet]:
    """The candidates, of which the reader takes the first with a header that it knows."""
    if content.startswith(b"\x1f\x8b"):
        content = _unzip(content, source)
    if content.startswith(b"PK\x03\x04"):
        return _workbook(content, source, wanted)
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
    ends_cleanly = content[-4:].rstrip(b"\0\x1a")[-1:] in (b"\n", b"\r")
    delimiters = sorted(_DELIMITERS, key=head.count, reverse=True)
    return (Sheet(_delimited(content, encoding, mark, source), "", ends_cleanly) for mark in delimiters)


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


def _workbook(content: bytes, source: str, wanted: str | None) -> Iterator[Sheet]:
    import openpyxl

    damaged = InputError("is not a readable xlsx workbook", Place(source), "unpack it, or save it again")
    try:
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if size <= limits.WORKBOOK_BYTES:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions, which hold no counts
                book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception:  # openpyxl lets through whatever its XML and zip readers raise
        raise damaged from None
    if size > limits.WORKBOOK_BYTES:
        raise too_big(source, limits.WORKBOOK_BYTES)
    if wanted and wanted not in book.sheetnames:
        raise InputError(f"has no sheet {wanted}", Place(source), suggest(wanted, book.sheetnames))

    def rows(name: str) -> Rows:
        try:
            book[name].reset_dimensions()  # some writers declare a wrong size, which would hide rows
            for line, cells in enumerate(itertools.islice(book[name].values, 1 << 20), 1):
                yield line, ["" if cell is None else str(cell) for cell in cells]
        except Exception:
            raise damaged from None

    names = [wanted] if wanted else [sheet.title for sheet in book.worksheets]
    return (Sheet(rows(name), name if len(names) > 1 else "") for name in names)
