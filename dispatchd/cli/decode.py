"""`dispatchd decode`."""

import re
import sys
from collections.abc import Callable, Iterator

import click

from decoders.errors import CaptureError
from dispatchd.cli.record_formats import FORMATS, RecordFormat
from gateway.reading import read_records
from gateway.records import LocationRecord
from gateway.rules import CallRules
from gateway.summary import Summary


def _only_digits(_context: click.Context, _option: click.Parameter, numbers: tuple[str, ...]) -> frozenset[str]:
    for number in numbers:
        if not re.fullmatch("[0-9]+", number):
            raise click.BadParameter(f"{number!r} must be digits only, as the signalling carries them")
    return frozenset(numbers)


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option("--all", "all_calls", is_flag=True, help="Every call, not only emergency calls.")
@click.option("--format", "form", type=click.Choice(list(FORMATS)), default="table", show_default=True)
@click.option(
    "--access-number",
    "access_numbers",
    metavar="N",
    multiple=True,
    callback=_only_digits,
    help="Take calls to N as emergency calls too. May be repeated.",
)
@click.option("--south", is_flag=True, help="Latitudes are south of the equator.")
@click.option("--east", is_flag=True, help="Longitudes are east of Greenwich.")
def decode(
    files: tuple[str, ...], all_calls: bool, form: str, access_numbers: frozenset[str], south: bool, east: bool
) -> None:
    """Print the location record of each emergency call in captures.

    FILE is a pcap or pcapng capture of ISUP or DSS1 signalling, or - for standard input.
    """
    rules = CallRules(access_numbers=access_numbers, north=not south, west=not east)
    failed: list[str] = []
    records = (record for name in files for record in _records(name, rules, all_calls, failed))
    _print(records, FORMATS[form], even_if_empty=lambda: len(failed) < len(files))
    sys.exit(1 if failed else 0)


def _records(name: str, rules: CallRules, all_calls: bool, failed: list[str]) -> Iterator[LocationRecord]:
    """The records of one file. Its warnings and its error go to standard error, and it joins `failed` if it has one."""
    shown = "standard input" if name == "-" else name if name.isprintable() else ascii(name)
    summary = Summary()
    try:
        with click.open_file(name, "rb") as stream:
            yield from read_records(stream, rules, summary, all_calls=all_calls)
    except (CaptureError, OSError) as error:
        failed.append(name)
        click.echo(f"Error: {shown}: {getattr(error, 'strerror', None) or error}", err=True)
    else:
        for warning in summary.warnings():
            click.echo(f"Warning: {shown}: {warning}", err=True)


def _print(records: Iterator[LocationRecord], form: RecordFormat, even_if_empty: Callable[[], bool]) -> None:
    begun = False
    try:
        for record in records:
            sys.stdout.write((form.separator if begun else form.head) + form.piece(record))
            sys.stdout.flush()
            begun = True
    finally:  # After Ctrl-C too, what was printed is a whole document.
        if begun or even_if_empty():
            sys.stdout.write(("" if begun else form.head) + form.tail)
            sys.stdout.flush()
