from pathlib import Path

import click

from dispatchd.alarms.board import active_alarms, clear_alarm
from dispatchd.cli.common import look, site_option
from dispatchd.cli.output import format_option, print_json_lines, print_table
from dispatchd.errors import Failure
from dispatchd.files.text import printable


@click.group()
def alarm() -> None:
    """See and clear alarms."""


@alarm.command("list")
@site_option
@format_option
def list_(folder: Path, form: str) -> None:
    """The active alarms, oldest first."""
    alarms = look(folder, lambda view: active_alarms(view.connection))
    if form == "jsonl":
        print_json_lines(alarms)
    else:
        rows = [(each.raised_at, each.kind, each.subject, each.text) for each in alarms]
        print_table(["raised", "kind", "subject", "text"], rows)


@alarm.command()
@click.argument("kind")
@click.argument("subject")
@site_option
def clear(kind: str, subject: str, folder: Path) -> None:
    """Clear an alarm. It comes back if its cause remains."""
    kind, subject = printable(kind), printable(subject)
    if not look(folder, lambda view: clear_alarm(view.connection, kind, subject)):
        raise Failure(f"no alarm {kind} is active for {subject}; see `dispatchd alarm list`")
