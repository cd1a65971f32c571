"""The chore. It works in small changes with pauses between them, because calls wait for the same lock."""

import asyncio
from collections.abc import Sequence
from datetime import timedelta

from dispatchd.room.control import Change, ControlRoom
from dispatchd.room.retention.statements import OF_THE_ROOM, TAKE_INCIDENTS, Erasures

_INCIDENTS_AT_ONCE = 2
_RECORDS_AT_ONCE = 20
_PAUSE_S = 0.1


async def erase_expired(room: ControlRoom, of_adapters: Sequence[Erasures]) -> None:
    """Nothing enters an incident's history, and so nothing is published."""
    if (days := room.config.retention.days) is None:
        return
    while True:
        async with room.change() as change:
            if not await _erase_batch(change, timedelta(days=days), [OF_THE_ROOM, *of_adapters]):
                return
        await asyncio.sleep(_PAUSE_S)


async def _erase_batch(change: Change, period: timedelta, erasures: Sequence[Erasures]) -> bool:
    """Whether there was anything to erase."""
    connection, due = change.connection, {"before": change.now - period}
    taken = await connection.execute(TAKE_INCIDENTS, due | {"limit": _INCIDENTS_AT_ONCE})
    incident_ids = sorted(incident_id for (incident_id,) in await taken.fetchall())
    for statement in [statement for each in erasures for statement in each.of_incidents] if incident_ids else ():
        await connection.execute(f"{statement} WHERE incident_id = ANY(%s)", [incident_ids])
    for incident_id in incident_ids:
        await change.audit("retention.erase", f"incident {incident_id}", after={"days": period.days})
    counts = {}
    for name, statement in [pair for each in erasures for pair in each.others.items()]:
        if count := (await connection.execute(statement, due | {"limit": _RECORDS_AT_ONCE})).rowcount:
            counts[name] = count
    if counts:
        await change.audit("retention.erase", "records", after={"days": period.days} | counts)
    return bool(incident_ids or counts)
