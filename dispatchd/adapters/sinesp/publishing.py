"""Queues the packets of a change, inside that change's transaction.

An ALTERACAO is the difference between the incident and what was last published of it, so no operation can forget a
field.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from dispatchd.adapters.sinesp.documents import Document, history_document, incident_document, occurrence_document
from dispatchd.adapters.sinesp.packets import Incidente
from dispatchd.adapters.sinesp.recipients import Recipient, queue_packet, read_recipients
from dispatchd.base.store.database import fetch_all, fetch_one
from dispatchd.base.store.rows import as_json
from dispatchd.room.control import Change
from dispatchd.room.incidents.queries import get_incident
from dispatchd.room.model.incident import Absence, Event, Occurrence

_OWE = "INSERT INTO owed_incidents SELECT unnest(%s::bigint[]), %s ON CONFLICT DO NOTHING"
_SWAP_PUBLISHED = """
WITH stored AS (
    INSERT INTO published_incidents AS old (incident_id, document, centre, up_to_date, told)
    VALUES (%(id)s, %(document)s, %(centre)s, %(queues)s, %(queues)s)
    ON CONFLICT (incident_id) DO UPDATE SET
        document = excluded.document, centre = excluded.centre, up_to_date = excluded.up_to_date,
        told = ARRAY(SELECT DISTINCT unnest(old.told || excluded.told))
)
SELECT document, centre, up_to_date, told FROM published_incidents WHERE incident_id = %(id)s
"""
_PUBLISHED = """
SELECT document, centre, up_to_date, told FROM published_incidents WHERE incident_id = ANY(%s) ORDER BY incident_id
"""
_STATE_FIELDS = Incidente.model_fields.keys() - {"listaHistoricos"}


@dataclass(frozen=True)
class _Published:
    document: Document
    centre: str
    up_to_date: list[int]
    told: list[int]


async def publish(change: Change) -> None:
    recipients = await read_recipients(change)
    for incident_id in dict.fromkeys(entry.incident_id for entry in change.entries if entry.event != Event.CONSULTED):
        await _publish_incident(change, recipients, incident_id)
    for news in change.announcements:
        if isinstance(news, Occurrence):
            centre = change.config.organisation.centre_of(news.region)
            packet = {"tipoPacote": "OCORRENCIA", "ocorrencia": occurrence_document(news, change.config)}
            await queue_packet(change, [each for each in recipients if each.takes(centre)], packet)
        else:
            await _publish_absence(change, recipients, news)


async def _publish_incident(change: Change, recipients: list[Recipient], incident_id: int) -> None:
    incident = await get_incident(change.connection, incident_id)
    if incident.custody == "offered":
        return
    document, centre = incident_document(incident, change.config), change.config.organisation.centre_of(incident.region)
    entitled = [each for each in recipients if each.takes(centre) and not each.queue_full]
    row = {"id": incident_id, "document": as_json(document), "centre": centre, "queues": [e.queue_id for e in entitled]}
    last = await fetch_one(change.connection, _Published, _SWAP_PUBLISHED, row) or _Published({}, centre, [], [])
    entries = (entry for entry in change.entries if entry.incident_id == incident_id)
    history = {"listaHistoricos": [history_document(entry, change.config.time_zone) for entry in entries]}

    # The centre that an incident leaves hears of the transfer, and no more.
    following = [each for each in recipients if each.queue_id in last.up_to_date]
    following = [each for each in following if each.takes(centre) or each.takes(last.centre)]
    if missing_it := [each.queue_id for each in following if each.queue_full]:
        await change.connection.execute(_OWE, [missing_it, incident_id])
    changed = {name: value for name, value in document.items() if name == "uuid" or last.document.get(name) != value}
    await queue_packet(change, following, _alteration(changed | history, last.document.keys() - document.keys()))

    # To one that has never had it, it is new. One that it comes back to has missed changes, and gets all of it.
    behind = [each for each in entitled if each.queue_id not in last.up_to_date]
    await queue_whole(change, behind, last.told, document | history)


async def queue_whole(change: Change, recipients: list[Recipient], told: list[int], document: Document) -> None:
    new = {"tipoPacote": "INCIDENTE", "incidente": document}
    await queue_packet(change, [each for each in recipients if each.queue_id not in told], new)
    whole = _alteration(document, _STATE_FIELDS - document.keys())
    await queue_packet(change, [each for each in recipients if each.queue_id in told], whole)


def _alteration(fields: Document, cleared: Iterable[str]) -> Document:
    """§3.1.3.3. Nulls are never sent, so fields that were cleared are listed by name."""
    packet: Document = {"tipoPacote": "ALTERACAO", "incidente": fields}
    if names := sorted(cleared):
        packet["extensoes"] = {"camposRemovidos": names}
    return packet


async def _publish_absence(change: Change, recipients: list[Recipient], absence: Absence) -> None:
    """§3.1.3.4. Each consumer's list has only its own centres' incidents."""
    incidents = await fetch_all(change.connection, _Published, _PUBLISHED, [list(absence.incident_ids)])
    for recipient in recipients:
        if listed := [{"uuid": each.document["uuid"]} for each in incidents if recipient.takes(each.centre)]:
            packet = {"tipoPacote": "ABANDONADO", "abandonado": absence.abandoned, "listaIncidentesAbandono": listed}
            await queue_packet(change, [recipient], packet)
