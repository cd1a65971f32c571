"""A workbook's sheets as rows of text. Import it only when a workbook comes: the library is slow to load."""

import contextlib
import io
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any
from zipfile import ZipFile

import openpyxl

from dispatchd.base.errors import Failure
from dispatchd.base.files.cells import StoredNumber, Unreadable, tidy
from dispatchd.base.files.numbers import KILOMETRES, METRES
from dispatchd.base.files.text import folded
from dispatchd.base.files.workbook_survey import SheetSurvey, survey

_MOST_ROWS = 500_000
_MOST_COLUMNS = 200
_BYTES_FOR_A_CELL = 10
_LONGEST_CELL = 32_767  # Excel's own limit.
_FORMAT_PART = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^]]*]|(.)')
_UNIT = re.compile(f"{KILOMETRES}|{METRES}|mi|miles|milhas|min", re.IGNORECASE)
_UNWORKED = Unreadable("is a formula with no saved result; open the workbook in a spreadsheet and save it")

# They are about what it would lose in saving, such as a list of valid values, and we never save.
warnings.filterwarnings("ignore", module=r"openpyxl\.")

Grid = dict[int, list[str]]


def read_sheets(data: bytes, source: str, most_bytes: int, wanted: Collection[str]) -> dict[str, Grid]:
    """Those that are `wanted` by name, if it has any of them, or else all that show and hold something."""
    with _in_words(source), ZipFile(io.BytesIO(data)) as archive:
        if "[Content_Types].xml" not in archive.namelist():
            raise Failure(f"{source}: not an .xlsx workbook; save it as .xlsx or as CSV")
        surveys = survey(archive, source, most_bytes)
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        sheets: list[Any] = book.worksheets
        named = [sheet for sheet in sheets if folded(sheet.title) in map(folded, wanted)]
        grids, cells_left = {}, (most_cells := most_bytes // _BYTES_FOR_A_CELL)
        for sheet in named or [sheet for sheet in sheets if sheet.sheet_state == "visible"]:
            found = surveys[sheet._worksheet_path]
            cells_left -= found.rows * found.columns + sum(map(len, _merged_rows(found)))
            if found.rows > _MOST_ROWS or found.columns > _MOST_COLUMNS or cells_left < 0:
                limits = f"{_MOST_ROWS:,} rows, {_MOST_COLUMNS} columns, {most_cells:,} cells in all"
                raise Failure(
                    f"{source}, sheet {sheet.title!r}: reaches row {found.rows:,} and column {found.columns:,},"
                    f" past the limits ({limits}); delete what is not the table"
                )
            if grid := _grid(sheet, found):
                grids[sheet.title] = grid
    if not grids:
        raise Failure(f"{source}: no rows")
    if sum(len(cell) for grid in grids.values() for row in grid.values() for cell in row) > most_bytes:
        raise Failure(f"{source}: its cells hold more than {most_bytes:,} characters; split it")
    return grids


@contextlib.contextmanager
def _in_words(source: str) -> Iterator[None]:
    try:
        yield
    except Failure:
        raise
    except Exception as error:  # Damage comes out of zipfile, zlib, expat and openpyxl as almost any exception.
        raise Failure(f"{source}: a damaged workbook, or not an .xlsx one; save it again as .xlsx or as CSV") from error


def _grid(sheet: Any, found: SheetSurvey) -> Grid:
    if not found.rows:
        return {}
    grid, texts = {}, dict[str, str]()
    for number, row in enumerate(sheet.iter_rows(max_row=found.rows, max_col=found.columns), 1):
        if any(cells := ["" if cell.value is None else _shown(cell, texts) for cell in row]):
            grid[number] = cells
    for number, column in found.unworked:
        grid.setdefault(number, [""] * found.columns)[column - 1] = _UNWORKED
    # A unit's cells are often merged down the rows of its crew. A title is merged across, and stays one cell.
    for ((top, column), _), below in zip(found.merged, _merged_rows(found), strict=True):
        for number in below if top in grid and column <= found.columns else ():
            if number in grid:
                grid[number][column - 1] = grid[top][column - 1]
    return dict(sorted(grid.items()))


def _merged_rows(found: SheetSurvey) -> list[range]:
    return [range(top + 1, min(bottom, found.rows) + 1) for (top, _), (bottom, _) in found.merged]


def _shown(cell: Any, texts: dict[str, str]) -> str:
    """`texts` holds those already tidied: any number of cells may share one."""
    match value := cell.value:
        case _ if cell.data_type == "e":
            return Unreadable(f"holds the error {str(value)[:20]!r}; mend the cell or empty it")
        case bool():
            return str(value).lower()
        case int() | float():
            return _number(value, cell.number_format)
        case datetime() if value.time() != time():
            return f"{value.date()} {_clock(value.hour, value.minute, value.second)}"
        case date():
            return f"{value:%Y-%m-%d}"
        case time():
            return _clock(value.hour, value.minute, value.second)
        case timedelta():
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return _clock(*divmod(minutes, 60), seconds)
    if value not in texts:
        # A workbook writes a carriage return as _x000D_.
        texts[value] = tidy(unicodedata.normalize("NFC", value[:_LONGEST_CELL].replace("_x000D_", " ")))
    return texts[value]


def _clock(hours: int, minutes: int, seconds: int) -> str:
    return f"{hours:02}:{minutes:02}" + (f":{seconds:02}" if seconds else "")


def _number(value: float, number_format: str) -> str:
    """All of its digits, however few are shown, with what its format adds to the meaning: zeros, a prefix, a unit."""
    digits = format(Decimal(f"{value:.15g}"), "f")  # A spreadsheet keeps 15 digits; the rest is binary noise.
    parts = _FORMAT_PART.findall(number_format[:255])
    codes = "".join(code for *_, code in parts)
    if digits.isdecimal() and re.fullmatch(r"[ ()+-]*[0#][0# ()-]*", codes):
        return StoredNumber(_through_mask(digits, parts))
    if "%" in codes:
        return f"{value * 100:.15g}%"
    unit = next((text for quoted, *_ in parts if _UNIT.fullmatch(text := quoted.strip())), "")
    escaped = "".join(letter for _, letter, _ in parts).strip()
    return StoredNumber(f"{digits} {unit or (escaped if _UNIT.fullmatch(escaped) else '')}".strip())


def _through_mask(digits: str, parts: list[tuple[str, str, str]]) -> str:
    """As in `0000-000` or `"+351 "000 000 000`: filled from the right, and the first place takes what is left."""
    places = [index for index, (*_, code) in enumerate(parts) if code in ("0", "#")]
    shown = ["".join(part) for part in parts]
    for index in reversed(places):
        taken = digits if index == places[0] else digits[-1:]
        shown[index], digits = taken or shown[index].strip("#"), digits.removesuffix(taken)
    return tidy("".join(shown))
