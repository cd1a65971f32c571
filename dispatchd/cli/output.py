"""Printing for people and for programs."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import TypeVar

import click
from pydantic_core import to_json

from dispatchd.base.files.text import printable
from dispatchd.cli.choices import formats

T = TypeVar("T")

format_option = formats()


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [[heading.replace("_", " ").upper() for heading in headings], *(list(map(_cell, row)) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(map(str.ljust, line, widths)).rstrip())


def _cell(value: object) -> str:
    return f"{value.astimezone(UTC):%Y-%m-%d %H:%M:%SZ}" if isinstance(value, datetime) else printable(value)


def print_list(
    values: Iterable[T],
    form: str,
    headings: Sequence[str],
    row: Callable[[T], Sequence[object]] | None = None,
) -> None:
    """JSON has all of each value. A table has its `row`, or else the fields that the headings name."""
    row = row or (lambda each: [each[name] if isinstance(each, Mapping) else getattr(each, name) for name in headings])
    print_result(values, form, headings, map(row, values))


def print_result(
    values: Iterable[object], form: str, headings: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    """For a table whose rows are not one for each value."""
    if form == "table":
        print_table(headings, rows)
    else:
        print_json_lines(values)


def print_json_lines(values: Iterable[object]) -> None:
    for value in values:
        sys.stdout.buffer.write(to_json(value) + b"\n")
    sys.stdout.buffer.flush()


def print_csv(lines: Iterable[str]) -> None:
    sys.stdout.buffer.writelines(line.encode() for line in lines)
    sys.stdout.buffer.flush()


def warn(text: str) -> None:
    click.echo(f"Warning: {printable(text)}", err=True)
