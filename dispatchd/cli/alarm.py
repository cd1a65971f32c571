import asyncio
import sys
from datetime import UTC, datetime
from pathlib import Path
from uuid import uuid4

import click

from dispatchd.base.errors import Failure
from dispatchd.base.files.text import printable
from dispatchd.cli.output import format_option, print_list
from dispatchd.cli.site_access import look, run, terminal_author
from dispatchd.cli.site_options import settings_option, site_option
from dispatchd.room import alarm_handling
from dispatchd.room.alarms.board import Alarm, active_alarms
from dispatchd.site.layout import CONFIG_NAME, Site


@click.group()
def alarm() -> None:
    """See, acknowledge, clear and test alarms."""


@alarm.command("list")
@site_option
@format_option
def list_(folder: Path, form: str) -> None:
    """The active alarms, oldest first."""
    alarms = look(folder, lambda view: active_alarms(view.connection))
    print_list(alarms, form, ["raised", "kind", "subject", "gravity", "acknowledged", "text"], _row)


@alarm.command()
@click.argument("kind")
@click.argument("subject", required=False)
@site_option
def acknowledge(kind: str, subject: str | None, folder: Path) -> None:
    """Say that you have it in hand, so that it is no longer repeated. With no SUBJECT, all of the kind."""
    subjects = look(
        folder, lambda view: alarm_handling.acknowledge(view, printable(kind), subject and printable(subject))
    )
    click.echo(f"Acknowledged: {len(subjects)}.", err=True)


@alarm.command()
@click.argument("kind")
@click.argument("subject")
@site_option
def clear(kind: str, subject: str, folder: Path) -> None:
    """Clear an alarm. It comes back if its cause remains."""
    look(folder, lambda view: alarm_handling.dismiss(view, printable(kind), printable(subject)))


@alarm.command()
@site_option
@settings_option
def test(folder: Path, settings: list[tuple[str, str]]) -> None:
    """Send a test alarm to every destination, once. It needs neither daemon nor database."""
    from dispatchd.adapters.pager.notices import Notice, Standing  # Only now: they take long to import.
    from dispatchd.adapters.pager.senders import Email, NotDelivered, Sender, mail_settings, senders_for

    site = Site.load(folder, settings)
    if not site.config.alarms.to:
        raise Failure(f"{folder / CONFIG_NAME}: alarms.to names no webhook or e-mail address, so alarms go nowhere")
    text = f"{printable(terminal_author().name)} is testing the alarms; nothing is wrong"
    notice = Notice("raised", Standing(uuid4(), "test", site.config.node_name, text, datetime.now(UTC)))

    async def send(name: str, sender: Sender) -> bool:
        try:
            await sender.send([notice])
        except NotDelivered as error:
            click.echo(f"{name}: NOT delivered: {printable(error)}")
            return False
        is_local = isinstance(sender, Email) and not mail_settings(site.config)[0].host
        outcome = f"only written to {site.mail}, since there is no alarms.mail.host" if is_local else "delivered"
        click.echo(f"{name}: {outcome}")
        return True

    async def send_all() -> list[bool]:
        senders = [pair for name in site.config.alarms.to for pair in senders_for(site, name).items()]
        return await asyncio.gather(*(send(*pair) for pair in senders))

    if not all(run(send_all())):
        sys.exit(1)


def _row(each: Alarm) -> list[object]:
    return [each.raised_at, each.kind, each.subject, each.gravity, each.acknowledged_by, each.text]
