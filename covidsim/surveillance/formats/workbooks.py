"""The sheets of an xlsx workbook. Numbers and dates keep their types."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from covidsim.errors import InputError, Place, listing, suggest
from covidsim.inputs import limits
from covidsim.inputs.files import too_big
from covidsim.surveillance.formats.cells import typed
from covidsim.surveillance.formats.sheet import Rows, Sheet

_MOST_ROWS = 1 << 20  # as in Excel
_UNCALCULATED = re.compile(rb"(</f>|<f [^>]*/>)\s*(<v ?/>|<v></v>)?\s*</c>")


def _damaged(source: str) -> InputError:
    return InputError("is not a readable xlsx workbook", Place(source), "unpack it, or save it again")


def _open(content: bytes, data_only: bool) -> Any:
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no counts
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)


def workbook_sheets(content: bytes, source: str, wanted: str | None) -> Iterator[Sheet]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
            raise too_big(source, limits.WORKBOOK_BYTES)
        book = _open(content, data_only=True)
        # openpyxl shows either values or formulas, so the second reading is made only where it can matter.
        sheets = (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/"))
        formulas = _open(content, data_only=False) if any(map(_UNCALCULATED.search, sheets)) else None
    except InputError:
        raise
    except Exception:  # openpyxl lets through whatever its XML and zip readers raise
        raise _damaged(source) from None
    if wanted and wanted not in book.sheetnames:
        raise InputError(f"has no sheet {wanted}", Place(source), suggest(wanted, book.sheetnames))
    names = [wanted] if wanted else [sheet.title for sheet in book.worksheets]
    for name in names:
        notes = [f"read the sheet {name}; to read another, set data.sheet"] if len(names) > 1 else []
        rows = _rows(book[name], formulas[name] if formulas else None, source, notes)
        yield Sheet(source, rows, epoch=book.epoch.date(), notes=notes)


def _values(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some writers declare a wrong size, which would hide rows
    return itertools.islice(sheet.values, _MOST_ROWS)


def _rows(sheet: Any, formulas: Any, source: str, notes: list[str]) -> Rows:
    uncalculated = []
    try:
        as_written = _values(formulas) if formulas else itertools.repeat(())
        for line, (cells, written) in enumerate(zip(_values(sheet), as_written), 1):
            if any(cell is None and formula is not None for cell, formula in zip(cells, written)):
                uncalculated.append(str(line))
            yield line, [typed(cell) for cell in cells]
    except Exception:
        raise _damaged(source) from None
    if uncalculated:
        notes.append(
            f"a formula has no stored value on line {listing(uncalculated, 5)}, so it is taken as missing; "
            "open the workbook in a spreadsheet and save it"
        )
