"""A table's rows as pydantic models, by its header, and with the line and column of any mistake."""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import Generic, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError

from dispatchd.base.errors import Failure
from dispatchd.base.files.cells import Rows, Unreadable
from dispatchd.base.files.mistakes import explain
from dispatchd.base.files.table_files import Table, check_only_one, warn_of_unread
from dispatchd.base.files.text import Warn, folded, printable
from dispatchd.base.files.typed_names import spelling_hint

Model = TypeVar("Model", bound=BaseModel)
Synonyms = Mapping[str, Sequence[str]]
"""For a field, the other headings that it may have, best first."""

MOST_TITLE_ROWS = 20
_LONGEST_HEADING = 100
_MOST_UNUSED_NAMED = 20
_JOINING_WORDS = re.compile("_(d[aeo]|of)(?=_)")


@dataclass(frozen=True)
class Row(Generic[Model]):
    place: str
    values: Model
    headings: Mapping[str, str]
    """What to call a field in a message, if the file has another word for it."""

    def heading(self, field: str) -> str:
        return self.headings.get(field, field)


class _Header(NamedTuple):
    table: Table
    line: int
    cells: list[str]
    columns: dict[str, int]
    below: Rows


def read_rows(tables: Sequence[Table], model: type[Model], synonyms: Synonyms, warn: Warn) -> Iterator[Row[Model]]:
    """From the one table whose header names the model's required fields, in any order and letter case."""
    spellings = {name: [name, *synonyms.get(name, ())] for name in model.model_fields}
    required = [name for name, field in model.model_fields.items() if field.is_required()]
    table, line, header, columns, rows = _choose_header(tables, spellings, required)
    warn_of_unread(tables, [table], warn)
    _review_columns(header, columns, spellings, table.at(line), warn)
    headings = {
        name: printable(header[index][:_LONGEST_HEADING])
        for name, index in columns.items()
        if _key(header[index]) != _key(name)
    }
    names, nameless = list(map(_key, header)), {index for index, cell in enumerate(header) if not cell}
    twins = _twins(header, columns)
    for line, cells in rows:
        place = table.at(line)
        if _key(cells[0]) == names[0] and list(map(_key, cells)) == names:
            continue
        if any(cells[len(header) :]):
            raise too_many_fields(place, len(cells), len(header))
        if filled := [index for index in nameless if index < len(cells) and cells[index]]:
            warn(f"{place}: column {min(filled) + 1} has no heading, and is not used")
            nameless.difference_update(filled)
        values = {name: cells[index] for name, index in columns.items() if any(cells[index : index + 1])}
        values |= {name: cells[index] for name, index in twins if name not in values and any(cells[index : index + 1])}
        yield Row(place, validated_row(model, values, place, headings), headings)


def validated_row(model: type[Model], values: Mapping[str, str], place: str, headings: Mapping[str, str]) -> Model:
    for name, cell in values.items():
        if isinstance(cell, Unreadable):
            raise Failure(f"{place}: {headings.get(name, name)}: {cell}")
    try:
        return model.model_validate(values)
    except ValidationError as errors:
        error = errors.errors()[0]
        column = [headings.get(str(name), str(name)) for name in error["loc"][:1]]
        raise Failure(": ".join([place, *column, explain(error)])) from None


def too_many_fields(place: str, fields: int, headings: int) -> Failure:
    remedy = "put quotes around a value that holds the separator, or add a heading"
    return Failure(f"{place}: {fields} fields under a header of {headings}; {remedy}")


def column_name(cell: str) -> str:
    return re.sub(r"[\W_]+", "_", folded(cell[:_LONGEST_HEADING])).strip("_")


@lru_cache(maxsize=1000)
def _key(heading: str) -> str:
    """`Call sign` is `callSign`, and `Nome da equipa` is `nome_equipa`."""
    return _JOINING_WORDS.sub("", column_name(heading)).replace("_", "")


def _columns(cells: list[str], spellings: Synonyms) -> dict[str, int]:
    exact = {column_name(cell): index for index, cell in enumerate(cells)}
    loose = {_key(cell): index for index, cell in reversed(list(enumerate(cells)))}
    found = {name: [loose[key] for key in map(_key, words) if key in loose] for name, words in spellings.items()}
    return {name: exact.get(name, indexes[0]) for name, indexes in found.items() if indexes}


def _twins(header: list[str], columns: dict[str, int]) -> list[tuple[str, int]]:
    """`E-mail` beside `email`: where one is empty, the other counts."""
    fields = {_key(name): name for name in columns}
    return [(fields[key], index) for index, key in enumerate(map(_key, header)) if key in fields]


def _choose_header(tables: Sequence[Table], spellings: Synonyms, required: list[str]) -> _Header:
    def missing(header: _Header) -> list[str]:
        return [name for name in required if name not in header.columns]

    fitting, nearest = [], None
    for table in tables:
        for header in _top_rows(table, spellings):
            if not missing(header):
                fitting.append(header)
                break
            if len(header.columns) > (len(nearest.columns) if nearest else 0):
                nearest = header
    if fitting:
        check_only_one([header.table for header in fitting], "the table")
        return fitting[0]
    list(islice(tables[0].rows(), MOST_TITLE_ROWS))  # An unclosed quote may have swallowed the header, and says so.
    if not nearest:
        raise Failure(f"{tables[0].source}: no header row with the columns {', '.join(required)}; add one")
    lacking = missing(nearest)
    spare = [
        cell[:_LONGEST_HEADING] for index, cell in enumerate(nearest.cells) if index not in nearest.columns.values()
    ]
    hints = (spelling_hint(word, spare[:_MOST_UNUSED_NAMED]) for word in spellings[lacking[0]])
    hint = next(filter(None, hints), "").replace("did you mean", "is that")
    raise Failure(f"{nearest.table.at(nearest.line)}: the header has no column {' or '.join(lacking)}{hint}")


def _top_rows(table: Table, spellings: Synonyms) -> Iterator[_Header]:
    for rows in table.layouts():
        with contextlib.suppress(Failure):  # By the wrong separator, sound quotes may look unclosed.
            for line, cells in islice(rows, MOST_TITLE_ROWS):
                yield _Header(table, line, cells, _columns(cells, spellings), rows)


def _review_columns(header: list[str], columns: dict[str, int], spellings: Synonyms, place: str, warn: Warn) -> None:
    fields = {_key(word): name for name, words in spellings.items() for word in words}
    used = {column_name(header[index]) for index in columns.values()}
    unused = [cell for index, cell in enumerate(header) if cell and index not in columns.values()]
    if twice := used.intersection(map(column_name, unused)):
        raise Failure(f"{place}: the column {min(twice)} is there twice; remove or rename one")
    twins = {header[index] for _, index in _twins(header, columns)}
    unused = [cell for cell in unused if cell not in twins]
    free = [word for name, words in spellings.items() if name not in columns for word in words]
    for cell in unused[:_MOST_UNUSED_NAMED]:
        heading, field = cell[:_LONGEST_HEADING], fields.get(_key(cell))
        why = f", since there is {header[columns[field]]!r}" if field else spelling_hint(heading, free)
        warn(f"{place}: the column {heading!r} is not used{why}")
    if unused[_MOST_UNUSED_NAMED:]:
        warn(f"{place}: {len(unused) - _MOST_UNUSED_NAMED:,} more columns are not used")
