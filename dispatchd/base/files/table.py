"""CSV into pydantic models, whatever the separator, and with the line and column of any mistake."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Annotated, TypeVar

from pydantic import BaseModel, BeforeValidator, Field, ValidationError

from dispatchd.base.errors import Failure
from dispatchd.base.files.mistakes import explain
from dispatchd.base.files.text import folded

Row = TypeVar("Row", bound=BaseModel)

_SEPARATORS = ",;\t|"
MOST_TITLE_ROWS = 20


def _decimal_point(value: object) -> object:
    return value.replace(",", ".").replace("\N{MINUS SIGN}", "-") if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(_decimal_point), Field(allow_inf_nan=False)]
"""With a decimal point or a decimal comma."""


def read_rows(text: str, source: str, model: type[Row]) -> Iterator[tuple[int, Row]]:
    """Yield (line, row). The header names the model's fields, in any order and letter case; others are ignored."""
    required = {name for name, field in model.model_fields.items() if field.is_required()}
    header, rows = _find_header(text, source, required)
    for line, cells in rows:
        if [column_name(cell) for cell in cells] == header:
            continue
        if any(cells[len(header) :]):
            raise Failure(f"{source}, line {line}: {len(cells)} fields under a header of {len(header)}")
        values = {name: cell for name, cell in zip(header, cells, strict=False) if cell and name in model.model_fields}
        yield line, validated_row(model, values, f"{source}, line {line}")


def validated_row(model: type[Row], values: Mapping[str, str], place: str) -> Row:
    try:
        return model.model_validate(values)
    except ValidationError as errors:
        error = errors.errors()[0]
        raise Failure(": ".join([place, *map(str, error["loc"]), explain(error)])) from None


def split_rows(text: str, source: str) -> list[tuple[int, list[str]]]:
    """(line, cells) of a table that may have no header. A comma may be decimal, so it is the last choice."""
    for separator in _SEPARATORS[1:]:
        widths = [len(cells) for _, cells in islice(_filled_rows(text, source, separator), 3 * MOST_TITLE_ROWS)]
        if widths and 2 * widths.count(1) <= len(widths):
            break
    else:
        separator = ","
    return [(line, cells) for line, cells in _filled_rows(text, source, separator) if not cells[0].startswith("sep=")]


def _find_header(text: str, source: str, required: set[str]) -> tuple[list[str], Iterator[tuple[int, list[str]]]]:
    missing = required
    for separator in _SEPARATORS:
        rows = _filled_rows(text, source, separator)
        for _, (line, cells) in zip(range(MOST_TITLE_ROWS), rows, strict=False):
            header = [column_name(cell) for cell in cells]
            if required.issubset(header):
                if twice := {name for name in header if name and header.count(name) > 1}:
                    raise Failure(f"{source}, line {line}: the column {min(twice)} is there twice")
                return header, rows
            missing = min(missing, required.difference(header), key=len)
    raise Failure(f"{source}: no header row with the columns {', '.join(sorted(missing))}")


def _filled_rows(text: str, source: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [" ".join(cell.split()) for cell in row]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise Failure(f"{source}, line {reader.line_num}: {error}") from None


def column_name(cell: str) -> str:
    return re.sub(r"[\W_]+", "_", folded(cell)).strip("_")
