import asyncio
import contextlib
from pathlib import Path
from typing import Any

import click

from dispatchd.adapters.ucri2 import offering, taking
from dispatchd.adapters.ucri2.handovers import latest_handovers
from dispatchd.adapters.ucri2.inbox import kept_aside
from dispatchd.adapters.ucri2.registry import Participant
from dispatchd.adapters.ucri2.transport import open_broker
from dispatchd.base.errors import Failure
from dispatchd.cli.incident_work import work_on
from dispatchd.cli.output import format_option, print_list
from dispatchd.cli.site_access import look, run, validated
from dispatchd.cli.site_options import incident_argument, not_blank, site_option
from dispatchd.cli.ucri2_check import check
from dispatchd.cli.ucri2_entry import entry
from dispatchd.site.layout import CONFIG_NAME, Site

_SHOWN = 200
_STATUS_PATIENCE_S = 3
_QUEUED = "Queued for the daemon to send. `dispatchd ucri2 list` shows how the handover stands."


@click.group(commands=[check, entry])
def ucri2() -> None:
    """Hand incidents to other control rooms, and take theirs. The daemon does the sending."""


@ucri2.command()
@site_option
@format_option
def peers(folder: Path, form: str) -> None:
    """The broker's registry."""
    site = Site.load(folder)
    if not site.config.ucri2.broker:
        raise Failure(f"{folder / CONFIG_NAME}: ucri2.broker is not configured")

    async def read() -> list[Participant]:
        async with open_broker(site) as broker:
            return await broker.participants()

    found = [
        {"oid": each.oid, "name": each.name, "status": each.status, "apps": ", ".join(map(str, each.apps))}
        for each in run(read())
    ]
    print_list(found, form, ["oid", "name", "status", "apps"])


@ucri2.command()
@incident_argument
@click.argument("peer")
@click.option("--app", help="By default, the best that the peer has.")
@click.option("--remark")
@site_option
@format_option
def send(incident_id: int, folder: Path, form: str, **given: Any) -> None:
    """Offer an incident to the peer with this OID."""
    request = validated(offering.HandoverRequest, **given)
    work_on(folder, incident_id, form, lambda change: offering.offer(change, incident_id, request))
    click.echo(_QUEUED, err=True)
    if run(_is_offline(Site.load(folder), request.peer)):
        click.echo(f"Warning: {request.peer} is listed as offline. The incident stays ours until it accepts.", err=True)


async def _is_offline(site: Site, oid: str) -> bool:
    """The offer stands whatever happens here: the daemon alarms a broker that is away."""
    with contextlib.suppress(Failure, TimeoutError):
        async with asyncio.timeout(_STATUS_PATIENCE_S), open_broker(site) as broker:
            peer = await broker.participant(oid)
            return bool(peer and peer.status == "offline")
    return False


@ucri2.command()
@incident_argument
@site_option
@format_option
def accept(incident_id: int, folder: Path, form: str) -> None:
    """Take a peer's incident."""
    work_on(folder, incident_id, form, lambda change: taking.accept(change, incident_id))


@ucri2.command()
@incident_argument
@click.option("--reason", "--cause", "cause", required=True, callback=not_blank)
@site_option
@format_option
def reject(incident_id: int, cause: str, folder: Path, form: str) -> None:
    """Refuse a peer's incident."""
    work_on(folder, incident_id, form, lambda change: taking.reject(change, incident_id, cause))


@ucri2.command()
@incident_argument
@click.argument("text", callback=not_blank)
@site_option
@format_option
def remark(incident_id: int, text: str, folder: Path, form: str) -> None:
    """Send a line to each peer that shares an incident."""
    work_on(folder, incident_id, form, lambda change: offering.send_remark(change, incident_id, text))
    click.echo(_QUEUED, err=True)


@ucri2.command("list")
@click.option("--kept-aside", "is_aside", is_flag=True, help="The messages that could not be processed, or not yet.")
@site_option
@format_option
def list_(is_aside: bool, folder: Path, form: str) -> None:
    """The latest handovers, in both directions."""
    if is_aside:
        aside = look(folder, lambda view: kept_aside(view.connection, _SHOWN))
        print_list(aside, form, ["id", "received_at", "source", "problem"])
    else:
        found = look(folder, lambda view: latest_handovers(view.connection, _SHOWN))
        print_list(found, form, ["incident_id", "direction", "peer", "app", "version", "state", "cause"])
