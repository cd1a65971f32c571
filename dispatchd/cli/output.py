"""Printing for people and for programs."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime

import click
from pydantic_core import to_json

from dispatchd.files.text import printable

format_option = click.option(
    "--format", "form", type=click.Choice(["table", "jsonl"]), default="table", show_default=True
)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [[heading.replace("_", " ").upper() for heading in headings], *(list(map(_cell, row)) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(map(str.ljust, line, widths)).rstrip())


def _cell(value: object) -> str:
    return f"{value.astimezone(UTC):%Y-%m-%d %H:%M:%SZ}" if isinstance(value, datetime) else printable(value)


def print_records(records: Iterable[Mapping[str, object]], form: str, columns: Sequence[str]) -> None:
    """A table has these columns; JSON has all."""
    if form == "jsonl":
        print_json_lines(records)
    else:
        print_table(columns, ([record[column] for column in columns] for record in records))


def print_json_lines(values: Iterable[object]) -> None:
    for value in values:
        sys.stdout.buffer.write(to_json(value) + b"\n")
    sys.stdout.buffer.flush()
