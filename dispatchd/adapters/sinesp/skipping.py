"""Taking one packet that a consumer cannot take off its queue. It is the only gap that `idPacote` may have."""

from pydantic_core import to_json

from dispatchd.adapters.sinesp.consumers import Consumer, consumer_named
from dispatchd.adapters.sinesp.dialects import as_specified
from dispatchd.adapters.sinesp.differences import alteration, as_seen_by, whole
from dispatchd.adapters.sinesp.documents import Document
from dispatchd.adapters.sinesp.publishing import document_to_publish
from dispatchd.base.errors import Refused
from dispatchd.base.store.database import fetch_value
from dispatchd.room.alarms.board import raise_alarm
from dispatchd.room.control import Change
from dispatchd.room.incidents.owners import owner_of
from dispatchd.room.incidents.queries import get_incident
from ws_feed import queue

_OLDEST = "SELECT min(number) FROM feed_packets WHERE queue_id = %s AND acknowledged_at IS NULL"
_INCIDENT = "SELECT id FROM incidents WHERE uuid = %s"
_MENTIONING = """
SELECT number, body FROM feed_packets WHERE queue_id = %s AND acknowledged_at IS NULL AND strpos(body, %s) > 0
ORDER BY number
"""
_REWRITE = "UPDATE feed_packets SET body = %s WHERE queue_id = %s AND number = %s"
_OUT_OF_STEP = """
UPDATE published_incidents SET up_to_date = array_remove(up_to_date, %(queue)s::bigint),
    told = CASE WHEN %(is_known)s THEN told ELSE array_remove(told, %(queue)s::bigint) END
WHERE incident_id = %(id)s
"""


async def skip_packet(change: Change, name: str, number: int, reason: str) -> None:
    """Only the one that holds the others up. It stays in the log, and its incident's next packet has every field."""
    consumer = await consumer_named(change.connection, name)
    change.attempt("consumer.skip", f"consumer {consumer.name}")
    oldest = await fetch_value(change.connection, _OLDEST, [consumer.queue_id])
    if number != oldest or not (body := await queue.skip(change.connection, consumer.queue_id, number)):
        waiting = f"packet {oldest}" if oldest not in (None, number) else "no packet"
        raise Refused(f"{consumer.name} is waiting on {waiting}; only the oldest unacknowledged one can be skipped")
    skipped, incident_id = as_specified(body), None
    if "incidente" in skipped:
        incident_id = await fetch_value(change.connection, _INCIDENT, [skipped["incidente"]["uuid"]])
        await _make_up_for(change, consumer, incident_id, skipped)
    facts = {"packet": number, "type": skipped["tipoPacote"], "incident": incident_id, "reason": reason}
    await change.audit("consumer.skip", f"consumer {consumer.name}", after=facts)


async def _make_up_for(change: Change, consumer: Consumer, incident_id: int, skipped: Document) -> None:
    connection, uuid, is_known = change.connection, skipped["incidente"]["uuid"], skipped["tipoPacote"] == "ALTERACAO"
    rows = await (await connection.execute(_MENTIONING, [consumer.queue_id, uuid])).fetchall()
    packets = (as_specified(body) for _, body in rows)
    incident = await get_incident(connection, incident_id)
    is_theirs = consumer.takes(owner_of(change.config.organisation, incident).centre)
    if not (later := [each for each in packets if each.get("incidente", {}).get("uuid") == uuid]):
        await connection.execute(_OUT_OF_STEP, {"queue": consumer.queue_id, "id": incident_id, "is_known": is_known})
        if incident.closed_at or not is_theirs:
            end = f"is {incident.status}" if is_theirs else "has left its centres"
            text = f"incident {incident_id} {end}, and its last packet was skipped; tell the owners of {consumer.name}"
            await raise_alarm(connection, "consumer_uninformed", f"{consumer.name} {incident_id}", text)
        return
    if is_theirs:
        mended = _as_of_now(later, as_seen_by(consumer.takes, await document_to_publish(change, incident)), is_known)
    else:  # It has left the consumer's centres, which may learn no more of it than was queued.
        mended = [_merged(skipped, later[0])]
    for old, new in zip(later, mended, strict=False):
        body = to_json({"idPacote": old["idPacote"]} | new).decode()
        await connection.execute(_REWRITE, [body, consumer.queue_id, old["idPacote"]])


def _as_of_now(packets: list[Document], document: Document, is_known: bool) -> list[Document]:
    """The first becomes whole. The rest keep their history, and must not take the consumer back to older values."""
    histories = [
        {key: value for key, value in each["incidente"].items() if key == "listaHistoricos"} for each in packets
    ]
    rest = [alteration({"uuid": document["uuid"]} | history, ()) for history in histories[1:]]
    return [whole(document | histories[0], is_known=is_known), *rest]


def _merged(first: Document, second: Document) -> Document:
    cleared = [set(each.get("extensoes", {}).get("camposRemovidos", ())) for each in (first, second)]
    gone = cleared[1] | (cleared[0] - second["incidente"].keys())
    fields = {name: value for name, value in (first["incidente"] | second["incidente"]).items() if name not in gone}
    return alteration(fields, gone) if first["tipoPacote"] == "ALTERACAO" else whole(fields, is_known=False)
