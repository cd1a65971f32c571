"""The stored legs of calls. One call has several if it was seen on several links, or was transferred."""

import logging
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_value
from dispatchd.base.store.rows import as_json, insert
from dispatchd.room.incidents.typed_numbers import subscribers_in
from gateway.records import TAKEN_BACK, Call
from gateway.sightings import LONGEST_BEFORE_TRANSFER, TRANSIT, caller_of, subscriber

_REPEAT_WITHIN = timedelta(hours=12)
_LAST_ID = 2**63 - 1
_CALL = TypeAdapter(Call)

# What is known is not unlearnt unless it is taken back, so reading a capture's first message again changes nothing.
# Nor does it bring back what retention has erased.
_UPDATE = """
UPDATE calls SET
    record = CASE
        WHEN calls.subscriber = 'erased' OR calls.revision > %(revision)s THEN calls.record
        ELSE calls.record || %(record)s
    END,
    subscriber = CASE
        WHEN calls.subscriber = 'erased' OR calls.revision > %(revision)s THEN calls.subscriber
        WHEN %(subscriber)s = '' AND NOT %(record)s ? 'calling' THEN calls.subscriber
        ELSE %(subscriber)s
    END,
    revision = greatest(calls.revision, %(revision)s),
    circuit_detail = coalesce(%(circuit_detail)s, calls.circuit_detail),
    answered_at = coalesce(calls.answered_at, %(answered_at)s),
    released_at = CASE
        WHEN calls.released_at IS NULL OR calls.released_at <= %(withdrawn_release_at)s THEN %(released_at)s
        ELSE calls.released_at
    END,
    superseded_at = coalesce(calls.superseded_at, %(superseded_at)s)
FROM calls AS earlier JOIN incidents ON incidents.id = earlier.incident_id
WHERE calls.key = %(key)s AND earlier.key = %(key)s
RETURNING incidents.id,
    calls.subscriber <> 'erased'
    AND (calls.record <> earlier.record OR dropped OR (calls.released_at IS NOT NULL AND calls.answered_at IS NULL)),
    nullif(earlier.record->>'calling', calls.record->>'calling')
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
_IS_DROPPED = "SELECT bool_and(released_at IS NOT NULL AND answered_at IS NULL) FROM calls WHERE incident_id = %s"
# The latest that the number rang for, and those in whose typed number its digits occur. These go by our own clock.
_IN_HAND = """
(
    SELECT incident_id, subscriber FROM calls JOIN incidents ON incidents.id = incident_id
    WHERE subscriber IN (%(subscriber)s, %(whole_number)s) AND started_at BETWEEN %(from)s AND %(until)s
      AND closed_at IS NULL AND incident_id < %(before)s
    ORDER BY started_at DESC LIMIT 1
) UNION ALL (
    SELECT id, caller->>'number' FROM incidents
    WHERE closed_at IS NULL AND caller->>'number' IS NOT NULL AND caller->>'number_kind' IS NULL
      AND opened_at >= %(opened_since)s AND source <> 'support' AND custody = 'ours' AND id < %(before)s
      AND strpos(regexp_replace(caller->>'number', '[(]0[)]|[^0-9]', '', 'g'), %(subscriber)s) > 0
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


async def update_leg(connection: Connection, call: Call) -> Update:
    is_whole = TAKEN_BACK in call.record.field_problems
    known = {name: value for name, value in call.record.as_dict().items() if is_whole or value is not None}
    values = _row(call) | {"record": as_json(known), "withdrawn_release_at": call.withdrawn_release_at}
    return Update(*await (await connection.execute(_UPDATE, values)).fetchone() or ())


async def detach_if_elsewhere(connection: Connection, incident_id: int, call: Call) -> bool:
    """A leg that was taken for part of a call, and then shows another place, was a call of its own."""
    values = {"incident": incident_id, "key": call.key, "digits": call.record.redirecting}
    return bool(await fetch_value(connection, _DETACH_IF_ELSEWHERE, values))


async def add_leg(connection: Connection, incident_id: int, call: Call) -> None:
    row = _row(call) | {"incident_id": incident_id, "circuit": call.circuit, "started_at": call.record.time}
    await insert(connection, "calls", row, returning="key")


async def calls_near(connection: Connection, call: Call) -> list[KnownCall]:
    """The calls from the same number, or from none, that this could be a leg of."""
    span = _span(call, LONGEST_BEFORE_TRANSFER if caller_of(call.record) else TRANSIT)
    rows = await (await connection.execute(_NEARBY, span)).fetchall()
    try:
        return [KnownCall(number, list(map(_CALL.validate_python, legs)), *flags) for number, legs, *flags in rows]
    except ValidationError:
        log.error("a stored call cannot be read, so a new one from its number opens an incident of its own")
        return []


async def earlier_incident(connection: Connection, call: Call, now: datetime, own_id: int | None = None) -> int | None:
    """The latest incident still in hand from the same number, whether that rang or a person typed it."""
    if not (caller := caller_of(call.record)):
        return None
    limits = {"opened_since": now - _REPEAT_WITHIN, "before": own_id or _LAST_ID}
    cursor = await connection.execute(_IN_HAND, _span(call, _REPEAT_WITHIN) | limits)
    found = await cursor.fetchall()
    ours = {caller, subscriber(call.record.calling)}
    return max((each for each, number in found if ours & {number, *subscribers_in(number)}), default=None)


async def is_dropped(connection: Connection, incident_id: int) -> bool:
    """Whether every leg was released with none answered."""
    return bool(await fetch_value(connection, _IS_DROPPED, [incident_id]))


async def is_located(connection: Connection, incident_id: int) -> bool:
    """Whether any leg has a location."""
    query = "SELECT bool_or(record->'location' <> 'null') FROM calls WHERE incident_id = %s"
    return bool(await fetch_value(connection, query, [incident_id]))


def _span(call: Call, before: timedelta) -> dict[str, Any]:
    time = call.record.time
    # Legs that the first release stored have all of an IMEI's digits.
    numbers = {"subscriber": caller_of(call.record) or "", "whole_number": subscriber(call.record.calling) or ""}
    return numbers | {"from": time - before, "until": time + TRANSIT}


def _row(call: Call) -> dict[str, Any]:
    return {
        "key": call.key,
        "record": as_json(call.record.as_dict()),
        "subscriber": caller_of(call.record) or "",
        "revision": call.revision,
        "circuit_detail": call.circuit_detail,
        "answered_at": call.answered_at,
        "released_at": call.released_at,
        "superseded_at": call.superseded_at,
    }
