from operator import attrgetter
from pathlib import Path

import click

from dispatchd.base.errors import Failure
from dispatchd.base.files.text import printable
from dispatchd.cli.output import format_option, print_list
from dispatchd.cli.site_access import look, site_option
from dispatchd.room.alarms.board import active_alarms, clear_alarm


@click.group()
def alarm() -> None:
    """See and clear alarms."""


@alarm.command("list")
@site_option
@format_option
def list_(folder: Path, form: str) -> None:
    """The active alarms, oldest first."""
    alarms = look(folder, lambda view: active_alarms(view.connection))
    print_list(alarms, form, ["raised", "kind", "subject", "text"], attrgetter("raised_at", "kind", "subject", "text"))


@alarm.command()
@click.argument("kind")
@click.argument("subject")
@site_option
def clear(kind: str, subject: str, folder: Path) -> None:
    """Clear an alarm. It comes back if its cause remains."""
    kind, subject = printable(kind), printable(subject)
    if not look(folder, lambda view: clear_alarm(view.connection, kind, subject)):
        raise Failure(f"no alarm {kind} is active for {subject}; see `dispatchd alarm list`")
