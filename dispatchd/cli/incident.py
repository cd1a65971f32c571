import contextlib
from pathlib import Path

import click

from dispatchd.base.garbage import kept_for_good
from dispatchd.base.store.embedded import head_start
from dispatchd.cli.output import format_option
from dispatchd.cli.site_options import incident_argument, site_option
from dispatchd.site.layout import Site


class _Incident(click.Group):
    """Looking at incidents imports none of the rules."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted([*self.commands, *_working().commands])

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return self.commands.get(cmd_name) or _working().commands.get(cmd_name)


def _working() -> click.Group:
    from dispatchd.cli.incident_work import incident

    return incident


@click.group(cls=_Incident)
def incident() -> None:
    """See and work on incidents."""


@incident.command("list")
@site_option
@format_option
def list_(folder: Path, form: str) -> None:
    """The incidents in hand, each with its units or the reason why it waits."""
    with _database_starting(folder):
        with kept_for_good():
            from dispatchd.cli.incident_reading import print_active
        print_active(folder, form)


@incident.command()
@incident_argument
@site_option
@format_option
def show(incident_id: int, folder: Path, form: str) -> None:
    """One incident, and its history."""
    with _database_starting(folder):
        with kept_for_good():
            from dispatchd.cli.incident_reading import print_one
        print_one(incident_id, folder, form)


def _database_starting(folder: Path) -> contextlib.AbstractContextManager[None]:
    """These are what an operator types most, so the server starts while the rest is imported."""
    site = Site.load(folder)
    return contextlib.nullcontext() if site.config.database.url else head_start(site.database)
