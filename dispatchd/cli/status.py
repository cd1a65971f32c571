import sys
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import click

from dispatchd.cli.choices import formats
from dispatchd.cli.output import print_result
from dispatchd.cli.site_access import run
from dispatchd.cli.site_options import site_option
from dispatchd.daemon.monitoring.status import Status, read_status
from dispatchd.site.layout import Site


@click.command()
@site_option
@formats()
def status(folder: Path, form: str) -> None:
    """How the site is doing. Exits with 1 when something needs a person."""
    found = run(read_status(Site.load(folder)))
    print_result([found], form, ["part", "state"], _rows(found))
    sys.exit(1 if found.problems or found.alarms else 0)


def _rows(found: Status) -> Iterator[tuple[str, object]]:
    for name, value in asdict(found).items():
        if name not in ("alarms", "problems", "notes"):
            shown = ", ".join(f"{key} {each}" for key, each in value.items()) if isinstance(value, dict) else value
            yield name.replace("_", " "), "none" if shown == "" else shown
    yield from (("ALARM", f"{each.kind}, {each.subject}: {each.text}") for each in found.alarms or ())
    yield from (("PROBLEM", problem) for problem in found.problems)
    yield from (("note", note) for note in found.notes)
