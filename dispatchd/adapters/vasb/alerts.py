"""One volunteer's part in one incident."""

from datetime import datetime
from typing import Any, Literal

from dispatchd.base.errors import Invalid
from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_all, fetch_one, fetch_value
from dispatchd.base.store.rows import insert, update
from dispatchd.base.values import Value
from dispatchd.room.alarms.board import raise_alarm
from dispatchd.room.control import Change
from dispatchd.room.incidents.changes import record
from dispatchd.room.incidents.queries import get_incident
from dispatchd.room.model.incident import Event
from dispatchd.room.routing.places import Point

State = Literal["alerted", "accepted", "started", "finished", "refused", "withdrawn", "unanswered", "stood_down"]

CHANNEL = "volunteer_alerts"
ACTIVE = ("alerted", "accepted", "started")
IS_ACTIVE = "state IN ('alerted', 'accepted', 'started')"
WORDS: dict[State, str] = {
    "alerted": "Despachado",
    "accepted": "Aceita",
    "started": "Iniciada",
    "finished": "Finalizada",
    "refused": "Negada",
    "withdrawn": "Cancelada",
    "unanswered": "Sem resposta",
    "stood_down": "Dispensado",
}

# What the app may report, and after which states.
_MAY_FOLLOW: dict[State, tuple[State, ...]] = {
    "accepted": ("alerted", "unanswered"),
    "started": ("accepted",),
    "refused": ("alerted", "unanswered"),
    "withdrawn": ("accepted", "started"),
    "finished": ("started",),
}
_SELECT = "SELECT * FROM volunteer_alerts "
_NEXT_REVISION = "SELECT nextval('volunteer_alert_revisions'), pg_notify(%s, %s::text)"


class Findings(Value):
    confirmed: bool
    victims: int | None = None
    needs_support: bool | None = None
    note: str | None = None
    photo: str | None = None
    """Text that is stored, and never fetched."""


class Alert(Value):
    id: int
    incident_id: int
    volunteer_id: int
    state: State
    revision: int
    distance_m: int
    destination: Point
    alerted_at: datetime
    heard_at: datetime
    has_started: bool
    findings: Findings | None


async def alert(change: Change, incident_id: int, volunteer_id: int, destination: Point, distance_m: int) -> None:
    row = {"incident_id": incident_id, "volunteer_id": volunteer_id, "state": "alerted", "destination": destination}
    times = {"alerted_at": change.now, "heard_at": change.now, "revision": await _revise(change, volunteer_id)}
    await insert(change.connection, "volunteer_alerts", {**row, **times, "distance_m": distance_m})
    facts = {"volunteer": volunteer_id, "state": "alerted", "distance_m": distance_m}
    await record(change, incident_id, Event.VOLUNTEER, after={"facts": facts})


async def move(change: Change, known: Alert, state: State, findings: Findings | None = None) -> None:
    row: dict[str, Any] = {"state": state, "revision": await _revise(change, known.volunteer_id)}
    row |= {"has_started": known.has_started or state == "started", "findings": findings or known.findings}
    await update(change.connection, "volunteer_alerts", known.id, row)
    facts = {"volunteer": known.volunteer_id, "state": state} | (
        findings.model_dump(exclude={"photo"}) if findings else {}
    )
    await record(change, known.incident_id, Event.VOLUNTEER, after={"facts": facts})
    if findings and findings.needs_support:
        text = f"the volunteer at incident {known.incident_id} needs support"
        await raise_alarm(change.connection, "volunteer_needs_support", str(known.incident_id), text)


async def take_report(
    change: Change, volunteer_id: int, incident_id: int, state: State, findings: Findings | None = None
) -> None:
    """From the app, which repeats its state while it tracks."""
    query = _SELECT + "WHERE volunteer_id = %s AND incident_id = %s ORDER BY id DESC"
    if not (known := await fetch_one(change.connection, Alert, query, [volunteer_id, incident_id])):
        raise Invalid("numOcr", "não é uma ocorrência para a qual este voluntário foi acionado")
    await update(change.connection, "volunteer_alerts", known.id, {"heard_at": change.now})
    if state == known.state:
        if state == "started" and findings and findings != known.findings:
            await move(change, known, state, findings)
        return
    # Someone who was at work when the incident closed still has something to tell.
    is_last_word = state == "finished" and known.state == "stood_down" and known.has_started
    if known.state not in _MAY_FOLLOW.get(state, ()) and not is_last_word:
        raise Invalid("idSitVasb", f"não pode vir depois da situação {WORDS[known.state]}")
    if state in ACTIVE and (await get_incident(change.connection, incident_id)).closed_at:
        raise Invalid("numOcr", "a ocorrência já foi encerrada")
    if known.state == "unanswered" and state in ACTIVE and await active_alert(change.connection, volunteer_id):
        raise Invalid("numOcr", "o voluntário já foi acionado para outra ocorrência")
    await move(change, known, state, findings)


async def active_alert(connection: Connection, volunteer_id: int) -> Alert | None:
    return await fetch_one(connection, Alert, _SELECT + f"WHERE volunteer_id = %s AND {IS_ACTIVE}", [volunteer_id])


async def alert_after(connection: Connection, volunteer_id: int, revision: int) -> Alert | None:
    """The first alert that has changed since the app last heard."""
    query = _SELECT + "WHERE volunteer_id = %s AND revision > %s ORDER BY revision LIMIT 1"
    return await fetch_one(connection, Alert, query, [volunteer_id, revision])


async def alerts_of(connection: Connection, incident_id: int) -> list[Alert]:
    return await fetch_all(connection, Alert, _SELECT + "WHERE incident_id = %s ORDER BY id", [incident_id])


async def _revise(change: Change, volunteer_id: int) -> int:
    return int(await fetch_value(change.connection, _NEXT_REVISION, [CHANNEL, volunteer_id]))
