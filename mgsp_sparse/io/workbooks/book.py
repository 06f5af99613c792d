"""Opening a workbook of any kind within the size limits, and choosing a sheet."""

import io
import json
import re
import subprocess
import sys
import zipfile
from pathlib import Path

from ... import _words
from ..._resources import available_memory, optional
from ...errors import MGSPError, TooLargeError
from ..files import ZIP, Source, file_errors
from ..tables.table import IsHeader, Table
from .sheet import Cells, Sheet, SheetTable, number_text, sheet_source
from .xlsx import DAMAGE, Workbook

_COMPOUND = b"\xd0\xcf\x11\xe0"
_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
# Calamine gets this much memory, plus a multiple of the workbook's unpacked size.
_LEAST_MEMORY, _MEMORY_PER_BYTE = 2**29, 100


def is_workbook(file: Source) -> bool:
    """Tell whether a file's name has the ending of a workbook."""
    return file.plain_name.endswith(_SUFFIXES)


def sheet_table(file: Source, is_header: IsHeader) -> Table:
    """Return as a table the only visible one that has such a header.

    If none has, a workbook's only sheet is returned, with `has_header` false.
    """
    sheets = sheets_of(file)
    shown = [own for own in sheets if not own.hidden and own.cells]
    fitting = [own for own in shown if own.header_row(is_header)] or shown
    if len(fitting) != 1:
        raise file.invalid(
            f"expected one sheet with this table, but found {listed(fitting)}; save that sheet as "
            "a file of its own."
        )
    if len(shown) > 1:
        file.record.guess(f"Of the sheets of {file.name}, took {fitting[0].name!r}.")
    return SheetTable(fitting[0], is_header)


def listed(sheets: list[Sheet]) -> str:
    """Return the names of sheets, for a message."""
    return _words.listed([repr(s.name) + " (hidden)" * s.hidden for s in sheets], 20) or "none"


def sheet_named(file: Source, sheets: list[Sheet], name: str) -> Sheet:
    """Return the sheet that a user named, in any case."""
    for sheet in sheets:
        if sheet.name.strip().casefold() == str(name).strip().casefold():
            return sheet
    raise file.invalid(f"there is no sheet {name!r}, only {listed(sheets)}.")


def sheets_of(file: Source) -> list[Sheet]:
    """Return the sheets of a workbook, whose format is detected from its content."""
    if file.raw.startswith(_COMPOUND):
        if "EncryptedPackage".encode("utf-16-le") in file.raw:
            raise file.invalid("the workbook has a password; save a copy without one.")
        return _by_calamine(file, len(file.raw))
    if not file.raw.startswith(ZIP):
        raise file.invalid(
            "this is not a workbook, despite its name; if it is a text table, give --format csv."
        )
    try:
        archive = zipfile.ZipFile(io.BytesIO(file.raw))
        members = archive.infolist()
        size = sum(member.file_size for member in members)
        file.check_expansion(size)
        # zipfile unpacks the other methods without a bound, and no spreadsheet writes them.
        if {m.compress_type for m in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise ValueError("its compression is unknown")
        if {"content.xml", "xl/workbook.bin"}.isdisjoint(archive.namelist()):
            return Workbook(file, archive).sheets
    except MGSPError:
        raise
    except (*DAMAGE, StopIteration) as error:
        raise file.invalid(f"this is not a complete workbook ({error}).") from None
    return _by_calamine(file, size)


def _by_calamine(file: Source, size: int) -> list[Sheet]:
    """Read .xls or .ods with calamine, in a subprocess because it aborts if memory runs out."""
    optional("python_calamine", "excel")
    memory = int(min(available_memory() / 2, _LEAST_MEMORY + _MEMORY_PER_BYTE * size))
    command = [sys.executable, str(Path(__file__).with_name("calamine_script.py")), str(memory)]
    with file_errors("read", file.path):
        done = subprocess.run(command, input=file.raw, capture_output=True, check=False)
    complaint = done.stderr.decode(errors="replace").strip()
    if done.returncode and re.search("memory allocation|MemoryError|Cell limit", complaint):
        raise TooLargeError(
            f"The cells of {file.name} span more than {memory / 2**20:,.0f} MiB, the limit for "
            "this file; save it as .xlsx, or remove the cells far from the table."
        )
    if done.returncode:
        cause = complaint.rpartition("\n")[2]
        raise file.invalid(f"this is not a complete workbook ({cause}).")
    return [
        Sheet(sheet_source(file, name), name, hidden, _as_text(cells).copy)
        for name, hidden, cells in json.loads(done.stdout)
    ]


def _as_text(filled: list[tuple[int, int, str | float]]) -> Cells:
    cells: Cells = {}
    for row, column, value in filled:
        text = number_text(value) if isinstance(value, float) else str(value).strip()
        if text:
            cells.setdefault(row, {})[column] = text.lower() if isinstance(value, bool) else text
    return cells
