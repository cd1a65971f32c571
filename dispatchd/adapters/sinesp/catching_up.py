"""What a consumer is sent when it is enabled after its queue was full: a little at a time, since calls wait."""

import time
from dataclasses import dataclass

from dispatchd.adapters.sinesp.documents import Document
from dispatchd.adapters.sinesp.publishing import document_to_publish, queue_whole
from dispatchd.adapters.sinesp.recipients import Recipient, queue_packet, read_recipients
from dispatchd.base.store.database import fetch_all, fetch_value
from dispatchd.room.alarms.board import clear_alarm
from dispatchd.room.control import Change, ControlRoom
from dispatchd.room.incidents.queries import get_incident

_MOST_IN_CHANGE = 25
_ROUND_S = 2
_OF_A_TRANSFER = ("uuid", "siglaAgencia", "siglaRA", "status", "dataFinalizacao")

_REOPEN = "UPDATE consumers SET queue_full = false WHERE queue_id = %s AND queue_full RETURNING name"
# Those that it was following, and that closed or left its centres meanwhile, were noted as that happened.
_OWE_THOSE_IN_HAND = """
INSERT INTO owed_incidents SELECT queue_id, incidents.id FROM consumers, incidents
WHERE queue_id = %s AND closed_at IS NULL AND (centres = '{}' OR (
    SELECT centre FROM published_incidents WHERE incident_id = incidents.id
) = ANY(centres)) ON CONFLICT DO NOTHING
"""
_NEXT_QUEUE = """
SELECT queue_id FROM consumers
WHERE enabled AND EXISTS (SELECT FROM owed_incidents WHERE queue_id = consumers.queue_id) ORDER BY id LIMIT 1
"""
_TAKE_OWED = """
DELETE FROM owed_incidents WHERE queue_id = %(queue)s AND incident_id = ANY(ARRAY(
    SELECT incident_id FROM owed_incidents WHERE queue_id = %(queue)s ORDER BY incident_id LIMIT %(most)s
)) RETURNING incident_id
"""
_PUBLISHED = """
SELECT incident_id, document, centre, told,
    (SELECT closed_at IS NOT NULL FROM incidents WHERE id = incident_id) AS is_closed
FROM published_incidents WHERE incident_id = ANY(%s::bigint[]) ORDER BY incident_id
"""
_MARK_UP_TO_DATE = """
UPDATE published_incidents SET
    up_to_date = array_remove(up_to_date, %(queue)s::bigint) || %(queue)s::bigint,
    told = array_remove(told, %(queue)s::bigint) || %(queue)s::bigint
WHERE incident_id = ANY(%(ids)s::bigint[])
"""


@dataclass(frozen=True)
class _Owed:
    incident_id: int
    document: Document
    centre: str
    told: list[int]
    is_closed: bool


async def reopen_queue(change: Change, queue_id: int) -> None:
    """If it was full, the first incidents are queued now, and the daemon queues the rest."""
    if name := await fetch_value(change.connection, _REOPEN, [queue_id]):
        await clear_alarm(change.connection, "consumer_queue_full", name)
        await change.connection.execute(_OWE_THOSE_IN_HAND, [queue_id])
        await _queue_some(change, queue_id)


async def catch_up(room: ControlRoom) -> None:
    deadline = time.monotonic() + _ROUND_S
    while time.monotonic() < deadline:
        async with room.view() as view:
            if not (queue_id := await fetch_value(view.connection, _NEXT_QUEUE)):
                return
        async with room.change() as change:
            if queue_id == await fetch_value(change.connection, _NEXT_QUEUE):  # It may have been disabled since.
                await _queue_some(change, queue_id)


async def _queue_some(change: Change, queue_id: int) -> None:
    connection = change.connection
    [recipient] = [each for each in await read_recipients(change) if each.queue_id == queue_id]
    taken = await (await connection.execute(_TAKE_OWED, {"queue": queue_id, "most": _MOST_IN_CHANGE})).fetchall()
    owed = await fetch_all(connection, _Owed, _PUBLISHED, [[incident_id for (incident_id,) in taken]])
    whole = [each.incident_id for each in owed if await _queue_one(change, recipient, each)]
    await connection.execute(_MARK_UP_TO_DATE, {"queue": queue_id, "ids": whole})


async def _queue_one(change: Change, recipient: Recipient, owed: _Owed) -> bool:
    """Whether the consumer now has all of it."""
    document = owed.document
    if owed.is_closed:  # Retention may have erased what was published.
        document = await document_to_publish(change, await get_incident(change.connection, owed.incident_id))
    if recipient.takes(owed.centre):
        await queue_whole(change, [recipient], owed.told, document)
        return True
    if recipient.queue_id in owed.told:  # It has left the consumer's centres, which hear that and no more.
        fields = {name: document[name] for name in _OF_A_TRANSFER if name in document}
        await queue_packet(change, [recipient], {"tipoPacote": "ALTERACAO", "incidente": fields})
    return False
