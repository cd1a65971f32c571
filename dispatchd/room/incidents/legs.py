"""The stored legs of calls. One call has several if it was seen on several links, or was transferred."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_value
from dispatchd.base.store.deferring import Table
from dispatchd.base.store.facts import Wanted, forget, note, recall
from dispatchd.base.store.working_set import Fact
from dispatchd.room.incidents.typed_numbers import subscribers_in
from dispatchd.room.model.leg import Leg
from gateway.records import Call
from gateway.sightings import LONGEST_BEFORE_TRANSFER, TRANSIT, caller_of, subscriber

_REPEAT_WITHIN = timedelta(hours=12)
_LAST_ID = 2**63 - 1
_CALL = TypeAdapter(Call)

_LEG = """
SELECT row_to_json(leg) FROM (
    SELECT key, incident_id, record, subscriber, revision, circuit_detail, answered_at, released_at, superseded_at,
        NOT EXISTS (SELECT FROM calls AS other WHERE incident_id = calls.incident_id AND key <> calls.key) AS is_only
    FROM calls WHERE key = wanted.it
) AS leg
"""
# A number in which the digits of a subscriber occur, as a person typed it.
_IS_TYPED = """
closed_at IS NULL AND caller->>'number' IS NOT NULL AND caller->>'number_kind' IS NULL
AND strpos(regexp_replace(caller->>'number', '[(]0[)]|[^0-9]', '', 'g'), {}) > 0
"""
_TRACE = f"""
SELECT json_build_array(
    (SELECT max(started_at) FROM calls WHERE subscriber = wanted.it),
    EXISTS (SELECT FROM incidents WHERE {_IS_TYPED.format("wanted.it")})
)
"""
_DETACH_IF_ELSEWHERE = """
DELETE FROM calls WHERE key = %(key)s AND EXISTS (
    SELECT FROM calls AS other WHERE incident_id = %(incident)s AND key <> %(key)s
        AND record->'location' <> 'null' AND record->>'redirecting' <> %(digits)s
) RETURNING true
"""
# Annex II §5.1: a01 is a simple line, and a06 a payphone.
_NEARBY = """
SELECT incidents.id, jsonb_agg(to_jsonb(calls) ORDER BY started_at), closed_at IS NULL,
       coalesce(fixed_line->>'service_type' IN ('a01', 'a06'), false)
FROM calls JOIN incidents ON incidents.id = incident_id
WHERE incident_id = ANY(ARRAY(
    SELECT incident_id FROM calls
    WHERE subscriber IN (%(subscriber)s, %(whole_number)s) AND started_at BETWEEN %(from)s AND %(until)s
    ORDER BY started_at DESC LIMIT 50
))
GROUP BY incidents.id
"""
_OF_INCIDENT = "SELECT to_jsonb(calls) FROM calls WHERE incident_id = %s ORDER BY started_at"
_IS_DROPPED = "SELECT bool_and(released_at IS NOT NULL AND answered_at IS NULL) FROM calls WHERE incident_id = %s"
# The latest that the number rang for, and those in whose typed number its digits occur. These go by our own clock.
_IN_HAND = f"""
(
    SELECT incident_id, subscriber FROM calls JOIN incidents ON incidents.id = incident_id
    WHERE subscriber IN (%(subscriber)s, %(whole_number)s) AND started_at BETWEEN %(from)s AND %(until)s
      AND closed_at IS NULL AND incident_id < %(before)s
    ORDER BY started_at DESC LIMIT 1
) UNION ALL (
    SELECT id, caller->>'number' FROM incidents
    WHERE {_IS_TYPED.format("%(subscriber)s")}
      AND opened_at >= %(opened_since)s AND source <> 'support' AND custody = 'ours' AND id < %(before)s
    ORDER BY id DESC LIMIT 50
)
"""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class KnownCall:
    incident_id: int
    legs: list[Call]
    is_in_hand: bool
    is_single_line: bool


class Update(NamedTuple):
    incident_id: int | None = None
    """None if the leg is new."""
    has_news: bool = True
    """The incident may have to change."""
    former_number: str | None = None
    """The leg's calling number until now, if a more trusted one has replaced it."""


class _Trace(NamedTuple):
    """Enough of a subscriber's past to tell that most callers have none."""

    last_call_at: datetime | None
    is_typed: bool


_CALLS = Table("calls", "key", "text")
LEG: Fact[Leg | None] = Fact(_LEG, TypeAdapter(Leg | None).validate_json, "text", is_kept=True)
TRACE = Fact(_TRACE, TypeAdapter(_Trace).validate_json, "text", is_kept=True)


def wanted_for(calls: Sequence[Call]) -> list[Wanted]:
    return [
        Wanted([LEG], list({call.key for call in calls})),
        Wanted([TRACE], list({number for call in calls for number in _numbers(call).values()})),
    ]


async def update_leg(connection: Connection, call: Call) -> Update:
    if not (before := await recall(connection, LEG, call.key)):
        return Update()
    after = before.brought_up_to(call)
    if changed := {name: value for name, value in vars(after).items() if value != getattr(before, name)}:
        await _CALLS.update(connection, call.key, changed)
        note(connection, LEG, call.key, after)
    if "subscriber" in changed:
        forget(connection, TRACE, [before.subscriber, after.subscriber])
    has_news = not after.is_erased and (
        "record" in changed or "revision" in changed or before.is_dropped or after.is_dropped
    )
    former, number = before.record.get("calling"), after.record.get("calling")
    return Update(after.incident_id, has_news, None if former == number else former)


async def detach_if_elsewhere(connection: Connection, incident_id: int, call: Call) -> bool:
    """A leg that was taken for part of a call, and then shows another place, was a call of its own."""
    if (leg := await recall(connection, LEG, call.key)) and leg.is_only:
        return False
    values = {"incident": incident_id, "key": call.key, "digits": call.record.redirecting}
    return bool(await fetch_value(connection, _DETACH_IF_ELSEWHERE, values))


async def add_leg(connection: Connection, incident_id: int, call: Call, *, is_only: bool) -> None:
    leg, started_at = Leg.of(call, incident_id, is_only=is_only), call.record.time
    trace = await recall(connection, TRACE, leg.subscriber)
    note(
        connection,
        TRACE,
        leg.subscriber,
        trace._replace(last_call_at=max(trace.last_call_at or started_at, started_at)),
    )
    if connection.work and not is_only:
        connection.work.forget(LEG)
    note(connection, LEG, call.key, leg)
    row = {name: value for name, value in vars(leg).items() if name != "is_only"}
    await _CALLS.insert(connection, row | {"circuit": call.circuit, "started_at": started_at})


async def calls_near(connection: Connection, call: Call) -> list[KnownCall]:
    """The calls from the same number, or from none, that this could be a leg of."""
    span = _span(call, LONGEST_BEFORE_TRANSFER if caller_of(call.record) else TRANSIT)
    if not await _may_have_rung(connection, call, span["from"]):
        return []
    rows = await (await connection.execute(_NEARBY, span)).fetchall()
    try:
        return [KnownCall(number, list(map(_CALL.validate_python, legs)), *flags) for number, legs, *flags in rows]
    except ValidationError:
        log.error("a stored call cannot be read, so a new one from its number opens an incident of its own")
        return []


async def of_incident(connection: Connection, incident_id: int) -> list[Call]:
    rows = await (await connection.execute(_OF_INCIDENT, [incident_id])).fetchall()
    return [_CALL.validate_python(leg) for (leg,) in rows]


async def earlier_incident(connection: Connection, call: Call, now: datetime, own_id: int | None = None) -> int | None:
    """The latest incident still in hand from the same number, whether that rang or a person typed it."""
    if not (caller := caller_of(call.record)):
        return None
    is_typed = (await recall(connection, TRACE, caller)).is_typed
    if not is_typed and not await _may_have_rung(connection, call, call.record.time - _REPEAT_WITHIN):
        return None
    limits = {"opened_since": now - _REPEAT_WITHIN, "before": own_id or _LAST_ID}
    cursor = await connection.execute(_IN_HAND, _span(call, _REPEAT_WITHIN) | limits)
    found = await cursor.fetchall()
    ours = {caller, subscriber(call.record.calling)}
    return max((each for each, number in found if ours & {number, *subscribers_in(number)}), default=None)


async def is_dropped(connection: Connection, call: Call) -> bool:
    """Whether every leg of its incident was released with none answered."""
    leg = await recall(connection, LEG, call.key)
    if not leg or not leg.is_dropped:
        return False
    return leg.is_only or bool(await fetch_value(connection, _IS_DROPPED, [leg.incident_id]))


async def is_located(connection: Connection, incident_id: int) -> bool:
    """Whether any leg has a location."""
    query = "SELECT bool_or(record->'location' <> 'null') FROM calls WHERE incident_id = %s"
    return bool(await fetch_value(connection, query, [incident_id]))


async def _may_have_rung(connection: Connection, call: Call, since: datetime) -> bool:
    traces = [await recall(connection, TRACE, number) for number in _numbers(call).values()]
    return any(each.last_call_at and each.last_call_at >= since for each in traces)


def _numbers(call: Call) -> dict[str, str]:
    """Legs that the first release stored have all of an IMEI's digits."""
    return {"subscriber": caller_of(call.record) or "", "whole_number": subscriber(call.record.calling) or ""}


def _span(call: Call, before: timedelta) -> dict[str, Any]:
    return {**_numbers(call), "from": call.record.time - before, "until": call.record.time + TRANSIT}
