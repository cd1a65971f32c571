from pathlib import Path

import click

from dispatchd.cli.common import alter, look, site_option
from dispatchd.cli.output import format_option
from dispatchd.cli.phrases import print_incidents
from dispatchd.dispatch.decisions import send_chosen_unit
from dispatchd.incidents.model import Incident
from dispatchd.incidents.queries import active_incidents, get_incident
from dispatchd.room import Change


@click.group()
def incident() -> None:
    """See and work on incidents."""


@incident.command("list")
@site_option
@format_option
def list_(folder: Path, form: str) -> None:
    """The incidents in hand, each with its unit or the reason why it waits."""
    print_incidents(look(folder, lambda view: active_incidents(view.connection)), form)


@incident.command()
@click.argument("incident_id", metavar="INCIDENT", type=int)
@click.argument("unit")
@site_option
@format_option
def dispatch(incident_id: int, unit: str, folder: Path, form: str) -> None:
    """Send a unit, named by its call sign."""

    async def send(change: Change) -> Incident:
        await send_chosen_unit(change, incident_id, unit)
        return await get_incident(change.connection, incident_id)

    print_incidents([alter(folder, send)], form)
