"""Messages wait here, in the transaction that caused them, until their recipient has committed them."""

from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from dispatchd.adapters.ucri2.handovers import Handover
from dispatchd.adapters.ucri2.messages import Payload
from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_all, fetch_one, fetch_value
from dispatchd.base.store.rows import insert
from dispatchd.room.control import Change

OFFER = "incident"

_SELECT = "SELECT id, message_id, handover_id, app, version, schema, data, sends FROM ucri2_outbox "
_SETTLE = "UPDATE ucri2_outbox SET due_at = NULL, outcome = %s WHERE due_at IS NOT NULL AND "


@dataclass(frozen=True)
class Outgoing:
    id: int
    message_id: UUID
    handover_id: int
    app: str | None
    version: str | None
    schema: str
    data: str | None
    sends: int


def columns_of(payload: Payload) -> dict[str, str]:
    return {"app": payload.app.id, "version": payload.app.version, "schema": payload.schema, "data": payload.data}


async def post(change: Change, handover: Handover, payload: Payload | None) -> None:
    """With no payload, the incident itself, which is written once the peer's versions are known."""
    content = columns_of(payload) if payload else {"schema": OFFER}
    await insert(change.connection, "ucri2_outbox", {"handover_id": handover.id, "due_at": change.now, **content})


async def due_messages(connection: Connection, now: datetime) -> list[Outgoing]:
    return await fetch_all(connection, Outgoing, _SELECT + "WHERE due_at <= %s ORDER BY id LIMIT 100", [now])


async def message_with_id(connection: Connection, message_id: UUID) -> Outgoing | None:
    return await fetch_one(connection, Outgoing, _SELECT + "WHERE message_id = %s", [message_id])


async def was_delivered(connection: Connection, message: Outgoing) -> bool:
    """A message that was sent twice can have a receipt of each kind."""
    query = "SELECT outcome IN ('delivered', 'answered') FROM ucri2_outbox WHERE id = %s"
    return bool(await fetch_value(connection, query, [message.id]))


async def note_sent(connection: Connection, message: Outgoing, again_at: datetime) -> None:
    query = "UPDATE ucri2_outbox SET sends = sends + 1, due_at = %s WHERE id = %s AND due_at IS NOT NULL"
    await connection.execute(query, [again_at, message.id])


async def settle(connection: Connection, message: Outgoing, outcome: str) -> None:
    await connection.execute(_SETTLE + "id = %s", [outcome, message.id])


async def settle_offers(connection: Connection, handover: Handover, outcome: str) -> None:
    await connection.execute(_SETTLE + "handover_id = %s AND schema = %s", [outcome, handover.id, OFFER])
