"""Printing for people and for programs."""

import sys
from collections.abc import Iterable, Mapping, Sequence

import click
from pydantic_core import to_json

from dispatchd.files.text import printable

format_option = click.option(
    "--format", "form", type=click.Choice(["table", "jsonl"]), default="table", show_default=True
)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [[heading.upper() for heading in headings], *([printable(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(map(str.ljust, line, widths)).rstrip())


def print_records(records: Iterable[Mapping[str, object]], form: str, columns: Sequence[str]) -> None:
    """A table has these columns; JSON has all."""
    if form == "jsonl":
        print_json_lines(records)
    else:
        headings = [column.replace("_", " ") for column in columns]
        print_table(headings, ([record[column] for column in columns] for record in records))


def print_json_lines(values: Iterable[object]) -> None:
    for value in values:
        sys.stdout.buffer.write(to_json(value) + b"\n")
    sys.stdout.buffer.flush()
