"""The record of each incident that was offered, to a peer or by one."""

from datetime import datetime
from typing import Literal
from uuid import UUID

from pydantic import TypeAdapter

from dispatchd.adapters.ucri2.messages import App
from dispatchd.adapters.ucri2.news import Known
from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import BEYOND_ALL_IDS, fetch_all, fetch_one, fetch_value
from dispatchd.base.store.facts import recall
from dispatchd.base.store.rows import update
from dispatchd.base.store.working_set import Fact
from dispatchd.base.values import Value
from dispatchd.room.alarms.board import raise_alarm
from dispatchd.room.control import Change
from dispatchd.room.incidents.changes import record
from dispatchd.room.model.incident import Event, Incident

Direction = Literal["in", "out"]
State = Literal["pending", "accepted", "rejected", "failed", "unanswered", "completed"]


class Handover(Value):
    id: int
    direction: Direction
    peer: str
    shared_id: UUID
    incident_id: int
    app: str | None
    version: str | None
    state: State
    cause: str | None
    offered_at: datetime

    @property
    def chosen_app(self) -> App:
        assert self.app and self.version, "its first message has not been written"
        return App(self.app, self.version)


_SELECT = f"SELECT {', '.join(Handover.model_fields)} FROM ucri2_handovers "
HANDOVERS = Fact(
    f"SELECT coalesce(json_agg(found ORDER BY id), '[]') FROM ({_SELECT} WHERE incident_id = wanted.it) AS found",
    TypeAdapter(list[Handover]).validate_json,
    "bigint",
)
_CALLS_TO_MAKE = """
SELECT text FROM alarms
WHERE kind = 'handover_telephone' AND subject = %s AND cleared_at IS NULL AND acknowledged_at IS NULL
"""


async def get_handover(connection: Connection, handover_id: int) -> Handover:
    (handover,) = await fetch_all(connection, Handover, _SELECT + "WHERE id = %s", [handover_id])
    return handover


async def find_handover(connection: Connection, direction: Direction, peer: str, shared_id: UUID) -> Handover | None:
    """The latest: an id that was rejected can be offered again."""
    query = _SELECT + "WHERE direction = %s AND peer = %s AND shared_id = %s ORDER BY offered_at DESC, id DESC"
    return await fetch_one(connection, Handover, query, [direction, peer, shared_id])


async def handovers_of(connection: Connection, incident_id: int) -> list[Handover]:
    return await recall(connection, HANDOVERS, incident_id)


async def latest_handovers(
    connection: Connection, limit: int, offset: int = 0, below: int | None = None
) -> list[Handover]:
    query = _SELECT + "WHERE id < %s ORDER BY id DESC LIMIT %s OFFSET %s"
    return await fetch_all(connection, Handover, query, [below or BEYOND_ALL_IDS, limit, offset])


async def overdue_handovers(connection: Connection, offered_before: datetime) -> list[Handover]:
    query = _SELECT + "WHERE direction = 'out' AND state = 'pending' AND offered_at <= %s"
    return await fetch_all(connection, Handover, query, [offered_before])


async def original_of(connection: Connection, incident_id: int) -> str | None:
    query = "SELECT original FROM ucri2_handovers WHERE incident_id = %s AND direction = 'in'"
    original: str | None = await fetch_value(connection, query, [incident_id])
    return original


async def known_of(connection: Connection, handover: Handover) -> Known | None:
    known = await fetch_value(connection, "SELECT known FROM ucri2_handovers WHERE id = %s", [handover.id])
    return Known.model_validate(known) if known else None


async def set_known(connection: Connection, handover: Handover, known: Known) -> None:
    await update(connection, "ucri2_handovers", handover.id, {"known": known})


async def set_state(change: Change, handover: Handover, state: State, cause: str | None = None) -> None:
    """The incident's history, and so the feed, has each step."""
    await update(change.connection, "ucri2_handovers", handover.id, {"state": state, "cause": cause})
    facts = {"peer": handover.peer, "direction": handover.direction, "state": state, "cause": cause}
    await record(change, handover.incident_id, Event.HANDOVER, after={"facts": facts})


async def alarm(change: Change, handover: Handover, kind: str, text: str) -> None:
    """The text is logged, so it holds nothing that a peer wrote."""
    text = f"incident {handover.incident_id}, peer {handover.peer}: {text}"
    await raise_alarm(change.connection, f"handover_{kind}", str(handover.incident_id), text)


async def ask_to_telephone(change: Change, handover: Handover, what: str, cause: str) -> None:
    """An incident has one such alarm, which keeps every call that nobody has yet acknowledged."""
    subject = str(handover.incident_id)
    earlier = await fetch_value(change.connection, _CALLS_TO_MAKE, [subject])
    call = f"incident {subject}: telephone peer {handover.peer} about {what}: {cause}"
    calls = dict.fromkeys([*(earlier.split(" | ") if earlier else ()), call])
    await raise_alarm(change.connection, "handover_telephone", subject, " | ".join(calls))


def units_in_words(incident: Incident) -> str:
    """Those of ours that are on their way to it, or at work on it."""
    return ", ".join(dispatch.unit.call_sign for dispatch in incident.active_dispatches)
