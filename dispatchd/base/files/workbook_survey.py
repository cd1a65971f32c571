"""A look through a workbook's XML (ECMA-376 Part 1 §18.3) before the library builds anything from it.

It holds the limits, and finds what the library's streaming reader does not tell: merged cells and unworked formulas.
"""

import copy
from dataclasses import dataclass, field
from xml.parsers import expat
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from openpyxl.utils.cell import coordinate_to_tuple

from dispatchd.base.errors import Failure

_MOST_PARTS = 1000
_BYTES_FOR_AN_ELEMENT = 16  # Real sheets take more, so this refuses only what is packed to fill memory.
_MOST_STYLE_ELEMENTS = 300_000
_DEEPEST = 64

Position = tuple[int, int]
"""A row and a column, from 1."""


@dataclass
class SheetSurvey:
    rows: int = 0
    columns: int = 0
    """With `rows`, how far its values reach. Formatting often goes much further."""
    merged: list[tuple[Position, Position]] = field(default_factory=list)
    unworked: set[Position] = field(default_factory=set)
    """Formulas that were saved without a result."""


def survey(archive: ZipFile, source: str, most_bytes: int) -> dict[str, SheetSurvey]:
    """By the name of each part."""
    parts = archive.infolist()
    if len(parts) > _MOST_PARTS or sum(part.file_size for part in parts) > most_bytes:
        limits = f"{most_bytes:,} bytes or {_MOST_PARTS:,} parts"
        raise Failure(f"{source}: unpacks to more than {limits}; copy the table to a new workbook, or save it as CSV")
    surveyor = _Surveyor(source, most_bytes // _BYTES_FOR_AN_ELEMENT)
    return {part.filename: surveyor.read(_unpacked(archive, part)) for part in parts}


def _unpacked(archive: ZipFile, part: ZipInfo) -> bytes:
    """A part that is longer than it says is found here, one byte past. The library would inflate all of it."""
    longer = copy.copy(part)
    longer.file_size += 1
    if part.compress_type in (ZIP_STORED, ZIP_DEFLATED):  # ECMA-376 Part 2 allows no other.
        with archive.open(longer) as file:
            if len(data := file.read(longer.file_size)) == part.file_size:
                return data
    raise BadZipFile(part.filename)


class _Surveyor:
    def __init__(self, source: str, most_elements: int) -> None:
        self._source, self._elements_left = source, most_elements

    def read(self, data: bytes) -> SheetSurvey:
        self._sheet, self._row, self._column, self._is_text = SheetSurvey(), 0, 0, False
        self._open: list[str] = []
        self._styles = 0
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler, parser.EndElementHandler = self._start, lambda _: self._open.pop()
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._text, self._refuse_entity
        try:
            parser.Parse(data, True)
        except expat.ExpatError:
            if self._open[:1] == ["worksheet"]:  # Another part may be a picture. If it is needed, the library fails.
                raise
        return self._sheet

    def _refuse_entity(self, *_: object) -> None:
        raise Failure(f"{self._source}: defines XML entities, which no spreadsheet does; save it again as .xlsx")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._open.append(tag := name.rpartition(" ")[2])
        self._elements_left -= 1
        self._styles += self._open[0] == "styleSheet"
        if self._elements_left < 0 or self._styles > _MOST_STYLE_ELEMENTS or len(self._open) > _DEEPEST:
            raise Failure(f"{self._source}: has too many cells or styles; save the table as CSV")
        if self._open[0] != "worksheet":
            return
        if tag == "c":
            at = attributes.get("r")
            self._column = coordinate_to_tuple(at)[1] if at else self._column + 1
            self._is_text = attributes.get("t") == "str"  # A formula whose result may rightly be empty.
        elif tag == "row":
            self._row, self._column = int(float(attributes.get("r", self._row + 1))), 0
        elif tag == "f" and self._open[-2] == "c" and not self._is_text:
            self._sheet.unworked.add((self._row, self._column))
            self._reach()
        elif tag == "mergeCell":
            first, _, last = attributes["ref"].partition(":")
            self._sheet.merged.append((coordinate_to_tuple(first), coordinate_to_tuple(last or first)))

    def _text(self, _text: str) -> None:
        if self._open[0] == "worksheet" and self._open[-1] in ("v", "t") and "c" in self._open:
            self._sheet.unworked.discard((self._row, self._column))
            self._reach()

    def _reach(self) -> None:
        self._sheet.rows = max(self._sheet.rows, self._row)
        self._sheet.columns = max(self._sheet.columns, self._column)
