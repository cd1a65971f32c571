"""Queues the packets of a change, inside that change's transaction.

An ALTERACAO is the difference between the incident and what was last published of it, so no operation can forget a
field.
"""

from typing import NamedTuple

from pydantic_core import from_json

from dispatchd.adapters.sinesp.differences import RELATIVES, as_seen_by, difference, whole
from dispatchd.adapters.sinesp.documents import Document, history_document, incident_document, occurrence_document
from dispatchd.adapters.sinesp.recipients import Recipient, queue_packet, read_recipients
from dispatchd.base.store.deferring import Table
from dispatchd.base.store.facts import note, recall
from dispatchd.base.store.working_set import Fact
from dispatchd.room.control import Change
from dispatchd.room.incidents.owners import owner_of
from dispatchd.room.incidents.queries import get_incident
from dispatchd.room.model.incident import Absence, Event, HistoryEntry, Incident, Occurrence

_OWE = "INSERT INTO owed_incidents SELECT unnest(%s::bigint[]), %s ON CONFLICT DO NOTHING"
_LAST_PUBLISHED = """
SELECT json_build_array(document, centre, up_to_date, told) FROM published_incidents WHERE incident_id = wanted.it
"""
_RELATIVES = """
SELECT uuid::text, coalesce(owner->>'centre', '') FROM incidents
WHERE id = ANY(%s) AND closing->>'classification' IS NULL AND custody <> 'offered'
"""
_OUT_OF_STEP = f"""
UPDATE published_incidents SET up_to_date = array_remove(up_to_date, %(queue)s::bigint)
WHERE document ? '{RELATIVES}' AND incident_id IN (SELECT id FROM incidents WHERE closed_at IS NULL)
"""


class _Published(NamedTuple):
    document: Document
    centre: str
    up_to_date: list[int]
    told: list[int]


_DOCUMENTS = Table("published_incidents", "incident_id")
PUBLISHED = Fact(
    _LAST_PUBLISHED, lambda text: _Published(*row) if (row := from_json(text)) else None, "bigint", is_kept=True
)


async def publish(change: Change) -> None:
    recipients = await read_recipients(change)
    relatives: list[int] = []
    changed: dict[int, list[HistoryEntry]] = {}
    for entry in change.entries:
        changed.setdefault(entry.incident_id, []).append(entry)
    changed = {key: entries for key, entries in changed.items() if any(e.event != Event.CONSULTED for e in entries)}
    for incident_id, entries in changed.items():
        relatives += await _publish_incident(change, recipients, incident_id, entries)
    for incident_id in dict.fromkeys(each for each in relatives if each not in changed):
        await _publish_incident(change, recipients, incident_id, [])
    for news in change.announcements:
        if isinstance(news, Occurrence):
            centre = news.owner.centre
            packet = {"tipoPacote": "OCORRENCIA", "ocorrencia": occurrence_document(news, change.config)}
            await queue_packet(change, [each for each in recipients if each.takes(centre)], packet)
        else:
            await _publish_absence(change, recipients, news)


async def document_to_publish(change: Change, incident: Incident) -> Document:
    document = incident_document(incident, change.config)
    if relatives := _relatives_of(incident):
        document[RELATIVES] = dict(await (await change.connection.execute(_RELATIVES, [relatives])).fetchall())
    return document


async def queue_whole(change: Change, recipients: list[Recipient], told: list[int], document: Document) -> None:
    for is_known in (False, True):
        for alike in _alike([each for each in recipients if (each.queue_id in told) == is_known], document):
            await queue_packet(change, alike, whole(as_seen_by(alike[0].takes, document), is_known=is_known))


async def doubt_references(change: Change, queue_id: int) -> None:
    """Its centres have changed, and with them the relatives that it sees: those incidents are next sent whole."""
    await change.connection.execute(_OUT_OF_STEP, {"queue": queue_id})


def _relatives_of(incident: Incident) -> list[int]:
    return [*filter(None, [incident.principal_id]), *(each.id for each in incident.dependants)]


async def _publish_incident(
    change: Change, recipients: list[Recipient], incident_id: int, entries: list[HistoryEntry]
) -> list[int]:
    """The answer is its relatives, if who may see it has changed."""
    incident = await get_incident(change.connection, incident_id)
    if incident.custody == "offered":
        return []
    document, centre = (
        await document_to_publish(change, incident),
        owner_of(change.config.organisation, incident).centre,
    )
    entitled = [each.queue_id for each in recipients if each.takes(centre) and not each.queue_full]
    is_new = any(each.event == Event.OPENED for each in entries)
    last = await _swap_published(change, incident_id, _Published(document, centre, entitled, entitled), is_new=is_new)
    zone = change.config.time_zone
    history = {"listaHistoricos": [history_document(each, zone) for each in entries]} if entries else {}

    # The centre that an incident leaves hears of the transfer, and no more.
    concerned = [
        each for each in recipients if each.takes(centre) or (each.takes(last.centre) and each.queue_id in last.told)
    ]
    following = [each for each in concerned if each.queue_id in last.up_to_date]
    if missing_it := [each.queue_id for each in following if each.queue_full]:
        await change.connection.execute(_OWE, [missing_it, incident_id])
    for alike in _alike(following, document, last.document):
        before, after = (as_seen_by(alike[0].takes, each) for each in (last.document, document))
        if packet := difference(before, after, history):
            await queue_packet(change, alike, packet)

    # To one that has never had it, it is new. One that has missed changes gets all of it.
    await queue_whole(change, [each for each in concerned if each not in following], last.told, document | history)
    was_no_emergency = incident.closing and incident.closing.classification
    return _relatives_of(incident) if centre != last.centre or was_no_emergency or not last.document else []


async def _swap_published(change: Change, incident_id: int, now: _Published, *, is_new: bool) -> _Published:
    """How it was last published."""
    if last := None if is_new else await recall(change.connection, PUBLISHED, incident_id):
        now = now._replace(told=sorted({*last.told, *now.told}))
        await _DOCUMENTS.update(change.connection, incident_id, now._asdict())
    else:
        await _DOCUMENTS.insert(change.connection, {"incident_id": incident_id} | now._asdict())
    note(change.connection, PUBLISHED, incident_id, now)
    return last or _Published({}, now.centre, [], [])


def _alike(recipients: list[Recipient], *documents: Document) -> list[list[Recipient]]:
    """In groups that get the same packet."""
    has_relatives = any(RELATIVES in each for each in documents)
    groups: dict[tuple[str, ...], list[Recipient]] = {}
    for each in recipients:
        groups.setdefault(tuple(each.centres) if has_relatives else (), []).append(each)
    return list(groups.values())


async def _publish_absence(change: Change, recipients: list[Recipient], absence: Absence) -> None:
    """§3.1.3.4. Each consumer's list has only its own centres' incidents."""
    found = [await recall(change.connection, PUBLISHED, each) for each in sorted(absence.incident_ids)]
    incidents = list(filter(None, found))
    for recipient in recipients:
        if listed := [{"uuid": each.document["uuid"]} for each in incidents if recipient.takes(each.centre)]:
            packet = {"tipoPacote": "ABANDONADO", "abandonado": absence.abandoned, "listaIncidentesAbandono": listed}
            await queue_packet(change, [recipient], packet)
