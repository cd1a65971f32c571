"""What runs out, room on the disk and the life of certificates, and the alarms that come ahead of it."""

import contextlib
import logging
import shutil
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, timedelta

from dispatchd.alarms.board import active_alarms, set_alarm
from dispatchd.errors import Failure
from dispatchd.room import ControlRoom
from dispatchd.sinesp.backlog import list_consumers
from dispatchd.sinesp.consumers import Consumer
from dispatchd.site.certificates import parse_certificate, read_certificate
from dispatchd.site.layout import Site
from dispatchd.store.database import DATABASE_AWAY

_EXPIRING = "certificate_expiring"
_CONSUMER = "consumer:"

log = logging.getLogger(__name__)


def free_bytes(site: Site) -> int:
    """The least, since the database and the spool may each be on a disk of its own."""
    return min(shutil.disk_usage(folder).free for folder in (site.folder, site.database, site.spool) if folder.exists())


def disk_problem(site: Site) -> str | None:
    least = site.config.monitoring.disk_low_mb
    if (free := free_bytes(site)) >= least * 1e6:
        return None
    return f"the disk of {site.folder} " + (f"has under {least:g} MB free" if free else "is full")


def site_expiries(site: Site) -> dict[str, datetime]:
    """Of those that can be read."""
    expiries = {}
    for name, path in (("server", site.server_certificate), ("authority", site.authority_certificate)):
        with contextlib.suppress(OSError, Failure):
            expiries[name] = read_certificate(path).not_valid_after_utc
    return expiries


def consumer_expiries(consumers: Iterable[Consumer]) -> dict[str, datetime]:
    return {
        _CONSUMER + each.name: certificate.not_valid_after_utc
        for each in consumers
        if each.enabled and (certificate := parse_certificate(each.certificate.encode()))
    }


def expiry_problem(site: Site, name: str, expiry: datetime) -> str | None:
    left = expiry - datetime.now(UTC)
    if left > timedelta(days=site.config.monitoring.certificate_expiring_days):
        return None
    return f"the {name} certificate {'expires' if left > timedelta() else 'expired'} at {expiry:%Y-%m-%d %H:%MZ}"


async def alarm_on_disk(site: Site, room: ControlRoom) -> None:
    await _sound(room, "disk_low", {site.config.on_node("disk"): disk_problem(site)})


async def alarm_on_certificates(site: Site, room: ControlRoom) -> None:
    own = {site.config.on_node(name): expiry_problem(site, name, at) for name, at in site_expiries(site).items()}
    await _sound(room, _EXPIRING, own)
    async with room.view() as view:
        expiries = consumer_expiries(await list_consumers(view.connection))
        alarmed = [each.subject for each in await active_alarms(view.connection) if each.kind == _EXPIRING]
    passed = dict.fromkeys(subject for subject in alarmed if subject.startswith(_CONSUMER))
    await _sound(room, _EXPIRING, passed | {name: expiry_problem(site, name, at) for name, at in expiries.items()})


async def _sound(room: ControlRoom, kind: str, problems: Mapping[str, str | None]) -> None:
    """The log comes first, since the database may be unable to store the alarm."""
    for subject, text in problems.items():
        if text:
            log.critical("%s, %s: %s", kind, subject, text)
    with contextlib.suppress(*DATABASE_AWAY):
        async with room.view() as view:
            for subject, text in problems.items():
                await set_alarm(view.connection, kind, subject, text)
