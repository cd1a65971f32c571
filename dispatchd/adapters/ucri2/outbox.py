"""Messages wait here, in the transaction that caused them, until their recipient has committed them.

Those that wait for one peer about one incident are a *line*. A broker can forget what it held, and not tell us, so a
line is always sent whole and in order. The peer knows a message that it has had by its id.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from uuid import UUID, uuid4

from dispatchd.adapters.ucri2.handovers import Handover
from dispatchd.adapters.ucri2.messages import App, Payload
from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_all, fetch_one, fetch_value
from dispatchd.base.store.rows import insert, update
from dispatchd.room.control import Change

OFFER = "incident"
NOTIFICATION = "notification"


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
    news: list[str]
    due_at: datetime | None
    telephone_at: datetime | None

    @property
    def payload(self) -> Payload | None:
        """None for an offer or for news, until the peer's registry entry has been read."""
        if self.app and self.version and self.data:
            return Payload(App(self.app, self.version), self.schema, self.data)
        return None


_COLUMNS = ", ".join(f"ucri2_outbox.{field.name}" for field in fields(Outgoing))
_SELECT = f"SELECT {_COLUMNS} FROM ucri2_outbox "
_SETTLE = "UPDATE ucri2_outbox SET due_at = NULL, outcome = %s WHERE due_at IS NOT NULL AND "
_WITH_HANDOVER = "JOIN ucri2_handovers ON ucri2_handovers.id = handover_id "
_DUE_LINES = f"""
SELECT peer, incident_id FROM ucri2_outbox {_WITH_HANDOVER}
WHERE due_at <= %s GROUP BY peer, incident_id ORDER BY min(sends), min(ucri2_outbox.id)
"""
_WAITING_NEWS = f"handover_id = %s AND due_at IS NOT NULL AND schema = '{NOTIFICATION}' AND news <> '{{}}'"


def columns_of(payload: Payload) -> dict[str, str]:
    return {"app": payload.app.id, "version": payload.app.version, "schema": payload.schema, "data": payload.data}


async def post(change: Change, handover: Handover, payload: Payload | None) -> None:
    """With no payload, the incident itself, which is written once the peer's versions are known."""
    await _insert(change, handover, **(columns_of(payload) if payload else {"schema": OFFER}))


async def post_news(
    change: Change,
    handover: Handover,
    topics: Collection[str],
    payload: Payload | None,
    due_at: datetime,
    telephone_at: datetime | None,
) -> None:
    """With no payload, it is written when it is due, from the incident as it then stands."""
    content = columns_of(payload) if payload else {"schema": NOTIFICATION}
    await _insert(change, handover, news=sorted(map(str, topics)), due_at=due_at, telephone_at=telephone_at, **content)


async def post_repeat(change: Change, handover: Handover, topics: list[str], payload: Payload) -> None:
    """An offer that has not been delivered gives it its place in the line."""
    row = {"news": topics, **columns_of(payload)}
    query = "SELECT id FROM ucri2_outbox WHERE handover_id = %s AND schema = %s AND due_at IS NOT NULL"
    if waiting := await fetch_value(change.connection, query, [handover.id, OFFER]):
        afresh = {"message_id": uuid4(), "sends": 0, "due_at": change.now}
        await update(change.connection, "ucri2_outbox", waiting, {**row, **afresh})
    else:
        await _insert(change, handover, **row)


async def _insert(change: Change, handover: Handover, **values: object) -> None:
    row = {"handover_id": handover.id, "posted_at": change.now, "due_at": change.now, **values}
    await insert(change.connection, "ucri2_outbox", row)


async def hasten(change: Change, line: Sequence[Outgoing]) -> None:
    query = "UPDATE ucri2_outbox SET due_at = %s, sends = least(sends, 1) WHERE id = ANY(%s) AND due_at IS NOT NULL"
    await change.connection.execute(query, [change.now, [message.id for message in line]])


async def withdraw_news(connection: Connection, handover: Handover) -> list[Outgoing]:
    waiting = await fetch_all(connection, Outgoing, f"{_SELECT} WHERE {_WAITING_NEWS}", [handover.id])
    await connection.execute(f"DELETE FROM ucri2_outbox WHERE data IS NULL AND {_WAITING_NEWS}", [handover.id])
    await connection.execute(_SETTLE + _WAITING_NEWS, ["later news took its place", handover.id])
    return waiting


async def count_news(connection: Connection, handover: Handover, since: datetime) -> int:
    """How many times the peer has been told something."""
    query = """SELECT count(*) FROM ucri2_outbox
        WHERE handover_id = %s AND posted_at >= %s AND schema = %s AND news <> '{}'"""
    return int(await fetch_value(connection, query, [handover.id, since, NOTIFICATION]))


async def overdue_news(connection: Connection, now: datetime) -> list[Outgoing]:
    return await fetch_all(connection, Outgoing, _SELECT + "WHERE due_at IS NOT NULL AND telephone_at <= %s", [now])


async def take_telephone_duty(connection: Connection, message: Outgoing) -> bool:
    query = "UPDATE ucri2_outbox SET telephone_at = NULL WHERE id = %s AND telephone_at IS NOT NULL RETURNING true"
    return bool(await fetch_value(connection, query, [message.id]))


async def due_lines(connection: Connection, now: datetime) -> dict[str, list[int]]:
    """For each peer, the incidents whose line has a message that is due. New messages come before resends."""
    lines: dict[str, list[int]] = {}
    for peer, incident_id in await (await connection.execute(_DUE_LINES, [now])).fetchall():
        lines.setdefault(peer, []).append(incident_id)
    return lines


async def line_of(connection: Connection, peer: str, incident_id: int) -> list[Outgoing]:
    query = _SELECT + _WITH_HANDOVER + "WHERE peer = %s AND incident_id = %s AND due_at IS NOT NULL ORDER BY 1"
    return await fetch_all(connection, Outgoing, query, [peer, incident_id])


async def message_with_id(connection: Connection, message_id: UUID) -> Outgoing | None:
    return await fetch_one(connection, Outgoing, _SELECT + "WHERE message_id = %s", [message_id])


async def is_waiting(connection: Connection, message: Outgoing) -> bool:
    """Just as it was read: a change, or another daemon, may have come between."""
    current = await message_with_id(connection, message.message_id)
    return bool(current and current.due_at and current.data == message.data)


async def note_sent(connection: Connection, messages: Sequence[Outgoing], again_at: datetime) -> None:
    query = "UPDATE ucri2_outbox SET sends = sends + 1, due_at = %s WHERE message_id = ANY(%s) AND due_at IS NOT NULL"
    await connection.execute(query, [again_at, [message.message_id for message in messages]])


async def settle(connection: Connection, message: Outgoing, outcome: str) -> None:
    await connection.execute(_SETTLE + "id = %s", [outcome, message.id])


async def settle_offers(connection: Connection, handover: Handover, outcome: str) -> None:
    """Not one that was repeated with news, which the peer's answer may have crossed."""
    await connection.execute(
        _SETTLE + "handover_id = %s AND schema = %s AND news = '{}'", [outcome, handover.id, OFFER]
    )


async def settle_incidents(connection: Connection, handover: Handover, outcome: str) -> None:
    await connection.execute(_SETTLE + "handover_id = %s AND schema = %s", [outcome, handover.id, OFFER])


async def settle_all(connection: Connection, handover: Handover, outcome: str) -> None:
    await connection.execute(_SETTLE + "handover_id = %s", [outcome, handover.id])
