"""The tables in a file, which is CSV or a workbook. Its content tells which."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dispatchd.base.errors import Failure
from dispatchd.base.files.cells import Rows
from dispatchd.base.files.separated import SEPARATORS, likely_separator, separated_rows
from dispatchd.base.files.text import Warn, decode_text, folded, unheard
from dispatchd.base.files.typed_names import spelling_hint

_ZIP_MARK = b"PK\x03\x04"
_UNPACKED_TIMES = 5  # XML is about that much longer than CSV.
_MOST_UNPACKED = 100_000_000


class Reading(NamedTuple):
    """What the user has said of their file, and how to warn them. A warning comes at once: it may explain a failure."""

    encoding: str | None = None
    sheets: Sequence[str] = ()
    warn: Warn = unheard


UNATTENDED = Reading()


@dataclass(frozen=True)
class TextTable:
    source: str
    text: str

    def at(self, line: int) -> str:
        return f"{self.source}, line {line}"

    def rows(self) -> Rows:
        return separated_rows(self.text, self.source, likely_separator(self.text))

    def layouts(self) -> Iterator[Rows]:
        """Each way to split it, for a reader that will know the right one by its header."""
        return (separated_rows(self.text, self.source, separator) for separator in SEPARATORS)


@dataclass(frozen=True)
class SheetTable:
    file: str
    name: str
    grid: Mapping[int, list[str]]

    @property
    def source(self) -> str:
        return f"{self.file}, sheet {self.name!r}"

    def at(self, row: int) -> str:
        return f"{self.source}, row {row}"

    def rows(self) -> Rows:
        return ((number, list(cells)) for number, cells in self.grid.items())

    def layouts(self) -> Iterator[Rows]:
        yield self.rows()


Table = TextTable | SheetTable


def tables_in(files: Sequence[tuple[str, bytes]], most_bytes: int, reading: Reading) -> list[Table]:
    """Of files by name and content. `most_bytes` is the limit of such a file, from which a workbook's follow."""
    tables: list[Table] = []
    for source, data in files:
        if data.startswith(_ZIP_MARK):
            from dispatchd.base.files.workbook import read_sheets

            grids = read_sheets(data, source, min(_UNPACKED_TIMES * most_bytes, _MOST_UNPACKED), reading.sheets)
            tables += [SheetTable(source, name, grid) for name, grid in grids.items()]
        else:
            tables.append(TextTable(source, decode_text(data, source, reading.encoding, reading.warn)))
    names = [table.name for table in tables if isinstance(table, SheetTable)]
    for wanted in reading.sheets:
        if folded(wanted) not in map(folded, names):
            sources = " and ".join(source for source, _ in files)
            raise Failure(f"{sources}: no sheet called {wanted!r} has rows{spelling_hint(wanted, names)}")
    return tables


def check_only_one(fitting: Sequence[Table], what: str) -> None:
    """Sheets are never joined: the second may well be last year's."""
    if len(fitting) > 1:
        sources = " and ".join(table.source for table in fitting[:2])
        raise Failure(f"{sources} could both be {what}; choose with --sheet, or hide one")


def warn_of_unread(tables: Sequence[Table], read: Sequence[Table], warn: Warn) -> None:
    for table in tables:
        if not any(table is each for each in read):
            warn(f"{table.source}: is not read, for it has no header that fits")
