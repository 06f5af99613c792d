"""The sheets of an .xlsx workbook, read cell by cell.

Calamine fills the whole rectangle between a sheet's farthest cells, which is gigabytes for one
stray cell, and aborts the process if that does not fit. It also gives a failed formula as an empty
cell, so that a row of them would vanish. So we parse .xlsx ourselves.
"""

import posixpath
import re
import zipfile
import zlib
from datetime import datetime, timedelta
from functools import partial

from ...errors import MGSPError
from ..files import Source
from ..markup import Markup
from .sheet import UNCALCULATED, Cells, Sheet, number_text, sheet_source

# What zipfile and expat raise for damaged data, passwords and unknown encodings.
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, LookupError, RuntimeError)
# The built-in number formats that show a date or a time, East Asian ones too.
_DATE_FORMATS = {str(n) for n in (*range(14, 23), *range(27, 37), 45, 47, *range(50, 59))}
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\[\]]*\]')
_DURATION = re.compile(r"\[(h+|m+|s+)\]", re.IGNORECASE)
_ESCAPE = re.compile(r"_x(00[01][1-9A-F]|005F)_")
_REFERENCE = re.compile(r"([A-Z]{1,3})(\d{1,9})")
_DAY_MS = 86_400_000


class _Listing(Markup):
    """The attributes of each element of a small XML part, keyed by "parent/tag"."""

    def __init__(self, file: Source) -> None:
        super().__init__(file)
        self._found: dict[str, list[dict[str, str]]] = {}

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        plain = {name.rpartition(":")[2]: value for name, value in attributes.items()}
        self._found.setdefault("/".join([*self.path[-1:], tag]), []).append(plain)

    def all(self, path: str) -> list[dict[str, str]]:
        return self._found.get(path, [])


class _Texts(Markup):
    """A reader of rich text, which joins its runs and leaves out phonetic guides (rPh)."""

    def __init__(self, file: Source) -> None:
        super().__init__(file)
        self.shared: list[str] = []
        self._runs: list[str] = []

    def closed(self, tag: str, text: str) -> None:
        if tag == "t" and "rPh" not in self.path:
            self._runs.append(text)
        elif tag == "si":
            self.shared.append(self.take_text())

    def take_text(self) -> str:
        text = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), "".join(self._runs))
        self._runs.clear()
        return text.strip()


class _Worksheet(_Texts):
    """The filled cells of one sheet."""

    def __init__(self, file: Source, book: "Workbook") -> None:
        super().__init__(file)
        self.cells: Cells = {}
        self._book = book
        self._row = self._column = 0
        self._cell: dict[str, str] = {}
        self._value: str | None = None
        self._is_formula = False

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif tag == "c":
            self._cell, self._value, self._is_formula = attributes, None, False
            self._column += 1
            if reference := _REFERENCE.fullmatch(attributes.get("r", "")):
                self._row, self._column = int(reference[2]), 0
                for letter in reference[1]:
                    self._column = 26 * self._column + ord(letter) - ord("A") + 1
        elif tag == "f":
            self._is_formula = True

    def closed(self, tag: str, text: str) -> None:
        if tag == "v":
            self._value = text.strip()
        elif tag != "c":
            super().closed(tag, text)
        elif shown := self._shown():
            self.cells.setdefault(self._row, {})[self._column] = shown

    def _shown(self) -> str:
        kind, value = self._cell.get("t", "n"), self._value
        if kind == "inlineStr":
            return self.take_text()
        if not value:
            is_empty_text = kind == "str" and value is not None
            return UNCALCULATED if self._is_formula and not is_empty_text else ""
        if kind == "s":
            return self._book.texts[int(value)]
        if kind == "b":
            return "false" if value in ("0", "false") else "true"
        if kind != "n":
            return value
        if int(self._cell.get("s", 0)) in self._book.date_styles:
            return _date_text(float(value), self._book.from_1904)
        return value if value.isdecimal() else number_text(float(value))


def _date_text(days: float, from_1904: bool) -> str:
    """Return a count of days as an ISO date, time or both."""
    if not 0 <= days < 2_900_000:  # past the year 9999
        return number_text(days)
    start = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30)
    if not from_1904 and days < 60:  # Excel counts a 29 February 1900
        start += timedelta(days=1)
    moment = start + timedelta(milliseconds=round(days * _DAY_MS))
    if days < 1:
        return moment.time().isoformat()
    return moment.isoformat().removesuffix("T00:00:00")


def _shows_date(code: str) -> bool:
    plain = _LITERALS.sub("", code).lower()
    return not _DURATION.search(code) and bool(re.search("[dmyhs]", plain))


class Workbook:
    """The sheets, shared strings and styles of an archive whose unpacked size was checked."""

    def __init__(self, file: Source, archive: zipfile.ZipFile) -> None:
        self._file, self._archive = file, archive
        self._members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        main = next(path for kind, path in self._links("").values() if kind == "officeDocument")
        book, links = self._listing(main), self._links(main)
        parts = dict(links.values())
        settings = book.all("workbook/workbookPr")
        self.from_1904 = any(own.get("date1904") in ("1", "true") for own in settings)
        self.date_styles = self._date_styles(parts["styles"]) if "styles" in parts else set()
        texts = _Texts(file)
        if "sharedStrings" in parts:
            self._parse(parts["sharedStrings"], texts)
        self.texts = texts.shared
        self.sheets: list[Sheet] = []
        for entry in book.all("sheets/sheet"):
            kind, path = links.get(entry.get("id", ""), ("", ""))
            if kind == "worksheet":  # and not a chart
                source = sheet_source(file, entry["name"])
                hidden = entry.get("state", "visible") != "visible"
                load = partial(self._cells, source, path)
                self.sheets.append(Sheet(source, entry["name"], hidden, load))
        if len(self.sheets) > len(self._members):  # rereading one part would evade the size limit
            raise ValueError("it lists more sheets than it holds")

    def _parse(self, path: str, reader: Markup) -> None:
        with self._archive.open(self._members[path.lower()]) as stream:
            reader.parse(stream)

    def _listing(self, path: str) -> _Listing:
        listing = _Listing(self._file)
        self._parse(path, listing)
        return listing

    def _links(self, path: str) -> dict[str, tuple[str, str]]:
        """Return the kind and the path of each part that a part refers to, by its id."""
        folder, name = posixpath.split(path)
        listing = self._listing(posixpath.join(folder, "_rels", f"{name}.rels"))
        links = {}
        for link in listing.all("Relationships/Relationship"):
            target = posixpath.normpath(posixpath.join(folder, link["Target"]))
            links[link["Id"]] = link["Type"].rpartition("/")[2], target.lstrip("/")
        return links

    def _date_styles(self, path: str) -> set[int]:
        """Return the styles that make a number a date."""
        styles = self._listing(path)
        is_date = dict.fromkeys(_DATE_FORMATS, True)
        for own in styles.all("numFmts/numFmt"):
            is_date[own["numFmtId"]] = _shows_date(own["formatCode"])
        formats = (style.get("numFmtId", "0") for style in styles.all("cellXfs/xf"))
        return {place for place, format in enumerate(formats) if is_date.get(format)}

    def _cells(self, source: Source, path: str) -> Cells:
        sheet = _Worksheet(source, self)
        try:
            self._parse(path, sheet)
        except MGSPError:
            raise
        except DAMAGE as error:
            raise source.invalid(f"the sheet is cut off or damaged ({error}).") from None
        return sheet.cells
