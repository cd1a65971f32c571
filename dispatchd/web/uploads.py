"""A file as a request's body."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from dispatchd.base.errors import Failure
from dispatchd.base.files.code_pages import encoding_named
from dispatchd.base.filters import Filter
from dispatchd.base.values import Line

_BINARY_TYPES = ("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", "application/octet-stream")


class SheetQuery(Filter):
    sheet: Annotated[list[Line], Field(max_length=2)] = []
    """The sheet to read, if a workbook has several that fit."""


class FileQuery(SheetQuery):
    encoding: Annotated[Line, AfterValidator(encoding_named)] | None = None
    """Such as mac-roman or cp850. If left out: UTF-8, UTF-16 or Windows-1252, by the content."""


def file_body(*text_types: str) -> dict[str, Any]:
    """OpenAPI's description of a body that is a workbook, or text of these media types."""
    content = {name: {"schema": {"type": "string"}} for name in text_types}
    content |= {name: {"schema": {"type": "string", "format": "binary"}} for name in _BINARY_TYPES}
    return {"requestBody": {"required": True, "content": content}}


@contextmanager
def gathered_warnings() -> Iterator[list[str]]:
    """A refusal carries the first of them, which may be its cause."""
    warnings: list[str] = []
    try:
        yield warnings
    except Failure as failure:
        if warnings:
            failure.args = (f"{failure} (warning: {warnings[0]})",)
        raise
