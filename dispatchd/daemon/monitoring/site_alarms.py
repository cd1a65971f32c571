"""The alarms that come before a certificate expires."""

import contextlib
import logging
from collections.abc import Mapping

from dispatchd.base.store.database import DATABASE_AWAY
from dispatchd.daemon.wiring import survey
from dispatchd.room.alarms.board import active_alarms, set_alarm
from dispatchd.room.control import ControlRoom
from dispatchd.site.expiry import expiry_problem, site_expiries
from dispatchd.site.layout import Site

_EXPIRING = "certificate_expiring"

log = logging.getLogger(__name__)


async def alarm_on_certificates(site: Site, room: ControlRoom) -> None:
    own = {site.config.on_node(name): expiry_problem(site, name, at) for name, at in site_expiries(site).items()}
    await _sound(room, _EXPIRING, own)
    async with room.view() as view:
        expiries = (await survey(view)).expiries
        alarmed = [each.subject for each in await active_alarms(view.connection) if each.kind == _EXPIRING]
    passed = dict.fromkeys(subject for subject in alarmed if ":" in subject)  # An adapter's, which may be gone.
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
