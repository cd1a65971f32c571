"""Nested values as the rows of a table."""

from collections.abc import Iterable, Iterator
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

from pydantic import BaseModel

from dispatchd.base.files.spreadsheet import csv_line


def columns(model: type[BaseModel]) -> list[str]:
    """A nested model gives a column for each of its fields, such as `location.latitude`."""
    kinds = {name: field.annotation for name, field in model.model_fields.items() if not field.exclude}
    kinds |= {name: field.return_type for name, field in model.model_computed_fields.items()}
    names = []
    for name, kind in kinds.items():
        nested = _model_in(kind)
        names += [f"{name}.{inner}" for inner in columns(nested)] if nested else [name]
    return names


def csv_lines(model: type[BaseModel], rows: Iterable[BaseModel]) -> Iterator[str]:
    names = columns(model)
    yield csv_line(names)
    for row in rows:
        yield csv_line(flattened(row.model_dump(mode="json"), names))


def flattened(fields: dict[str, Any], names: Iterable[str]) -> list[object]:
    return [_cell(fields, name) for name in names]


def _model_in(kind: Any) -> type[BaseModel] | None:
    only, *others = set(get_args(kind)) - {NoneType} if get_origin(kind) in (Union, UnionType) else {kind}
    return (
        only if not others and not get_origin(only) and isinstance(only, type) and issubclass(only, BaseModel) else None
    )


def _cell(value: Any, column: str) -> object:
    for name in column.split("."):
        value = value and value[name]
    return _in_one_cell(value)


def _in_one_cell(value: object) -> object:
    if isinstance(value, list):
        return "; ".join(str(_in_one_cell(item)) for item in value)
    if isinstance(value, dict):
        return ", ".join(f"{name}: {_in_one_cell(item)}" for name, item in value.items() if item is not None)
    return value
