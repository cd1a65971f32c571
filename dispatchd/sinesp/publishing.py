"""Queues a packet for each incident that a change touched, inside that change's transaction.

An ALTERACAO is the difference between the incident and what was last published of it, so no operation can forget a
field.
"""

import json

from dispatchd.incidents.queries import get_incident
from dispatchd.room import Change
from dispatchd.sinesp.documents import Document, history_document, incident_document
from dispatchd.store.database import fetch_value
from dispatchd.store.rows import as_json
from ws_feed.queue import enqueue

_SWAP_PUBLISHED = """
WITH stored AS (
    INSERT INTO published_incidents (incident_id, document) VALUES (%(id)s, %(document)s)
    ON CONFLICT (incident_id) DO UPDATE SET document = excluded.document
)
SELECT document FROM published_incidents WHERE incident_id = %(id)s
"""
_QUEUES = "SELECT coalesce(array_agg(queue_id), '{}') FROM consumers"


async def publish(change: Change) -> None:
    connection, zone = change.connection, change.config.time_zone
    queues = await fetch_value(connection, _QUEUES)
    for incident_id in dict.fromkeys(entry.incident_id for entry in change.entries):
        document = incident_document(await get_incident(connection, incident_id), zone)
        previous = await fetch_value(connection, _SWAP_PUBLISHED, {"id": incident_id, "document": as_json(document)})
        packet: Document
        packet = _alteration(previous, document) if previous else {"tipoPacote": "INCIDENTE", "incidente": document}
        entries = (entry for entry in change.entries if entry.incident_id == incident_id)
        packet["incidente"]["listaHistoricos"] = [history_document(entry, zone) for entry in entries]
        text = json.dumps(packet, ensure_ascii=False, separators=(",", ":"))
        await enqueue(connection, queues, '{"idPacote":', "," + text.removeprefix("{"))


def _alteration(previous: Document, current: Document) -> Document:
    """§3.1.3.3. Nulls are never sent, so fields that were cleared are listed by name."""
    changed = {name: value for name, value in current.items() if name == "uuid" or previous.get(name) != value}
    packet: Document = {"tipoPacote": "ALTERACAO", "incidente": changed}
    if cleared := sorted(previous.keys() - current.keys()):
        packet["extensoes"] = {"camposRemovidos": cleared}
    return packet
