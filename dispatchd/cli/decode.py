"""`dispatchd decode`."""

import gc
import os
import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import click

from decoders.assumptions import Assumptions, IsupVariant, SctpPayload
from dispatchd.base.pasted import dialled_digits
from dispatchd.cli import choices
from dispatchd.cli.capture_files import CaptureFiles, open_capture
from dispatchd.cli.quantities import Whole
from dispatchd.cli.record_formats import FORMATS, RecordFormat
from gateway.aml_records import with_reports
from gateway.choosing import Choice
from gateway.reading import read_settled_calls
from gateway.records import Call
from gateway.rules import CallRules

_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # Calls are freed as they are forgotten: looking oftener only costs time.
_ASSUMABLE: dict[str, Any] = {
    "link_type": Whole(0, 0xFFFF),
    "sctp_payload": choices.Choice(get_args(SctpPayload)),
    "check_bytes": click.BOOL,
    "isup": choices.Choice(get_args(IsupVariant)),
}


def _only_digits(_context: click.Context, _option: click.Parameter, numbers: tuple[str, ...]) -> frozenset[str]:
    dialled = {number: dialled_digits(number) for number in numbers}
    for number, digits in dialled.items():
        if not re.fullmatch("[0-9]+", digits):
            raise click.BadParameter(f"{number!r} is not a telephone number")
    return frozenset(dialled.values())


def _number(_context: click.Context, _option: click.Parameter, text: str | None) -> str | None:
    number = None if text is None else re.sub(r"[ .()-]", "", text).upper()
    if number is not None and not re.fullmatch(r"\+?[0-9A-F*#]+", number):
        raise click.BadParameter(f"{text!r} is not a telephone number")
    return number


def _assumptions(context: click.Context, option: click.Parameter, settings: tuple[str, ...]) -> Assumptions:
    values = {}
    for key, _, value in (setting.partition("=") for setting in settings):
        if key not in _ASSUMABLE:
            raise click.BadParameter(f"{key!r} is not one of {', '.join(_ASSUMABLE)}")
        values[key] = _ASSUMABLE[key].convert(value, option, context)
    return Assumptions(**values)


@click.command()
@click.argument("names", metavar="FILE...", nargs=-1, required=True)
@click.option("--all", "all_calls", is_flag=True, help="Every call, not only emergency calls.")
@click.option("--format", "form", type=choices.Choice(FORMATS, {"json": "jsonl"}), default="table", show_default=True)
@click.option(
    "--explain", is_flag=True, help="Show each call's fields against its bytes, and check it against Annex I."
)
@click.option("--details", is_flag=True, help="Add each call's circuit, answer time, release time and cause.")
@click.option(
    "--number", metavar="N", callback=_number, help="Only calls from or to N. With --explain, draw their messages."
)
@click.option(
    "--frame",
    type=Whole(1),
    metavar="N",
    help="Only the call that has a message in frame N. With --explain, draw its messages.",
)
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
@click.option(
    "--assume",
    "assumptions",
    metavar="KEY=VALUE",
    multiple=True,
    callback=_assumptions,
    help="Override a guess: link_type=N, sctp_payload=m3ua|m2ua|m2pa|iua, check_bytes=yes|no, isup=itu|ansi.",
)
@click.option(
    "--site",
    "folder",
    type=click.Path(path_type=Path),
    metavar="SITE",
    help="Use a site's signalling settings and BD-112L register.",
)
def decode(
    names: tuple[str, ...],
    all_calls: bool,
    form: str,
    explain: bool,
    details: bool,
    number: str | None,
    frame: int | None,
    access_numbers: frozenset[str],
    south: bool,
    east: bool,
    assumptions: Assumptions,
    folder: Path | None,
) -> None:
    """Print the location record of each emergency call in captures.

    FILE is a pcap or pcapng capture of ISUP, DSS1 or SIP signalling, gzipped or not, or - for standard input.
    It may also be a file that holds one AML report.
    """
    if explain and form != "table":
        raise click.UsageError("--explain prints text, and takes no --format")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Or numpy starts a thread for each core, to no use.
    rules = CallRules(access_numbers, north=not south, west=not east, assumptions=assumptions)
    choice = Choice(number, frame) if number or frame else None
    files, complete, found = CaptureFiles(), None, 0
    if folder:
        from dispatchd.cli.site_register import register_of, with_options  # Only now: they take long to import.
        from dispatchd.site.layout import Site

        site = Site.load(folder)
        rules = with_options(site.config.signalling.rules(), rules)
        complete = click.get_current_context().with_resource(register_of(site))

    def calls() -> Iterator[Call]:
        nonlocal found
        for name in names:
            with files.reporting(name) as summary, open_capture(name, summary) as stream:
                summary.choice = str(choice or "")
                read = read_settled_calls(
                    stream, rules, summary, all_calls=all_calls, to_the_end=details, chosen=choice
                )
                for call in with_reports(read, stream, summary, choice):
                    found += 1
                    if complete:
                        call = replace(call, record=complete(call))
                        summary.located += call.record.line is not None
                    yield call

    if explain:
        _print_explanations(calls(), rules)
    else:
        is_live = sys.stdout.isatty() or not all(Path(name).is_file() and name != "-" for name in names)
        _print_records(calls(), FORMATS[form](details), even_if_empty=lambda: files.read > 0, is_live=is_live)
    gc.freeze()  # Or all that numpy has imported is gone through once more at the exit.
    sys.exit(1 if files.failed or (choice and not found) else 0)


def _print_explanations(calls: Iterator[Call], rules: CallRules) -> None:
    from gateway.explaining import explain  # Only now: most runs can start without it.
    from gateway.explaining.aml import explain_report

    for call in calls:
        text = explain_report(call) if call.record.protocol == "aml" else explain(call, rules)
        click.echo(text.rstrip("\n") + "\n")


def _print_records(
    calls: Iterator[Call], form: RecordFormat, even_if_empty: Callable[[], bool], *, is_live: bool
) -> None:
    begun = False
    try:
        for call in calls:
            sys.stdout.write((form.separator if begun else form.head) + form.piece(call))
            if is_live:
                sys.stdout.flush()
            begun = True
    finally:  # After Ctrl-C too, what was printed is a whole document.
        if begun or even_if_empty():
            sys.stdout.write(("" if begun else form.head) + form.tail)
            sys.stdout.flush()
