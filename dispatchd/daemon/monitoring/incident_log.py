"""Logs each opened incident and each dispatch. It reads the history, so it tells only of what is committed."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Callable
from typing import NamedTuple

import psycopg

from dispatchd.base.background import Job, in_background
from dispatchd.base.files.text import masked
from dispatchd.base.retrying import patiently
from dispatchd.base.store.database import fetch_all
from dispatchd.daemon.monitoring.room_state import LOCATED_BY, UNLOCATED
from dispatchd.room.control import ControlRoom
from dispatchd.room.incidents.queries import last_entry_id
from dispatchd.room.model.incident import Event

_EVERY_S = 0.5
_LAST_LOOK_S = 2
_ENTRIES = f"""
SELECT entry.id, incident_id, event, source, severity, caller->>'number' AS number, after->>'unit' AS unit,
       {LOCATED_BY} AS network
FROM (SELECT * FROM history WHERE id > %s ORDER BY id LIMIT 2000) AS entry
JOIN incidents ON incidents.id = incident_id ORDER BY entry.id
"""

log = logging.getLogger("dispatchd.monitoring.news")  # The name that log filters know.


class _Entry(NamedTuple):
    id: int
    incident_id: int
    event: str
    source: str
    severity: str
    number: str | None
    unit: str | None
    network: str


@contextlib.asynccontextmanager
async def logging_incidents(room: ControlRoom, count_call: Callable[[str], None]) -> AsyncIterator[None]:
    """Changes take turns, so no entry is committed behind the last one read."""

    async def find_last() -> int:
        async with room.view() as view:
            return await last_entry_id(view.connection)

    last = await patiently(find_last)

    async def catch_up() -> None:
        nonlocal last
        async with room.view() as view:
            entries = await fetch_all(view.connection, _Entry, _ENTRIES, [last])
        for entry in entries:
            last = entry.id
            _tell(entry)
            if entry.event == Event.OPENED and entry.source == "call":
                count_call(entry.network)

    try:
        async with in_background(Job("incident_log", catch_up, _EVERY_S)):
            yield
    finally:  # The daemon stops by cancellation, and commits what is in its spool on the way out.
        with contextlib.suppress(TimeoutError, psycopg.Error):
            await asyncio.wait_for(catch_up(), _LAST_LOOK_S)


def _tell(entry: _Entry) -> None:
    fields = {"event": entry.event, "incident": entry.incident_id}
    if entry.event == Event.OPENED:
        caller, origin = masked(entry.number), entry.source
        fields |= {"source": entry.source, "severity": entry.severity, "caller": caller}
        origin += f" from {caller}" if caller else ""
        if entry.source == "call":
            fields["network"] = entry.network
            origin += ", not located" if entry.network == UNLOCATED else f", located by {entry.network}"
        log.info("incident %d opened (%s): %s", entry.incident_id, entry.severity, origin, extra={"fields": fields})
    elif entry.event == Event.UNIT_DISPATCHED:
        fields["unit"] = entry.unit
        log.info("incident %d: %s dispatched", entry.incident_id, entry.unit, extra={"fields": fields})
