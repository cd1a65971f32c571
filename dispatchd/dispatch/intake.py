"""From a call to a decision, in two commits: whatever befalls the second, the incident is open and published."""

import asyncio
import logging

import psycopg

from dispatchd.dispatch.decisions import assess
from dispatchd.incidents.calls import take_call
from dispatchd.room import ControlRoom
from dispatchd.store.database import first_line
from gateway.records import Call

_SWEEP_INTERVAL_S = 1
_UNASSESSED = "SELECT id FROM incidents WHERE status = 'open' AND waiting_reason IS NULL ORDER BY id"

log = logging.getLogger(__name__)


async def handle_call(room: ControlRoom, call: Call) -> tuple[int, bool]:
    """The call's incident, and whether it was opened just now."""
    async with room.change() as change:
        incident_id, opened = await take_call(change, call)
    await assess_new_incidents(room)
    return incident_id, opened


async def assess_new_incidents(room: ControlRoom) -> None:
    async with room.view() as view:
        due = await (await view.connection.execute(_UNASSESSED)).fetchall()
    for (incident_id,) in due:
        async with room.change() as change:
            await assess(change, incident_id)


async def sweep(room: ControlRoom) -> None:
    """For ever, finish what a process that died between its two commits left undone."""
    while True:
        try:
            await assess_new_incidents(room)
        except psycopg.OperationalError as error:
            log.warning("cannot assess incidents: %s", first_line(error))
        await asyncio.sleep(_SWEEP_INTERVAL_S)
