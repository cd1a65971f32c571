"""The stored legs of calls. One call has several if it was seen on several links, or was transferred."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from pydantic import TypeAdapter

from dispatchd.store.database import Connection, fetch_value
from dispatchd.store.rows import as_json, insert
from gateway.records import Call
from gateway.sightings import LONGEST_BEFORE_TRANSFER, TRANSIT, subscriber

_REPEAT_WITHIN = timedelta(hours=12)
_CALL = TypeAdapter(Call)

# What is known is never unlearnt, so reading a capture's first message again changes nothing.
# Nor does it bring back what retention has erased: that mark sorts after every number.
_UPDATE = """
UPDATE calls SET
    record = calls.record || CASE calls.subscriber WHEN 'erased' THEN '{}' ELSE jsonb_strip_nulls(%(record)s) END,
    subscriber = greatest(calls.subscriber, %(subscriber)s),
    answered_at = coalesce(calls.answered_at, %(answered_at)s),
    released_at = coalesce(calls.released_at, %(released_at)s)
FROM calls AS earlier JOIN incidents ON incidents.id = earlier.incident_id
WHERE calls.key = %(key)s AND earlier.key = %(key)s
RETURNING incidents.id,
    calls.subscriber <> 'erased'
    AND (calls.record <> earlier.record OR dropped OR (calls.released_at IS NOT NULL AND calls.answered_at IS NULL))
"""
_NEARBY = """
SELECT incident_id, jsonb_agg(to_jsonb(calls) ORDER BY started_at) FROM calls
WHERE incident_id = ANY(ARRAY(
    SELECT incident_id FROM calls
    WHERE subscriber = %(subscriber)s AND started_at BETWEEN %(from)s AND %(until)s
    ORDER BY started_at DESC LIMIT 50
))
GROUP BY incident_id
"""
_IS_DROPPED = "SELECT bool_and(released_at IS NOT NULL AND answered_at IS NULL) FROM calls WHERE incident_id = %s"
_LATEST_IN_HAND = """
SELECT incident_id FROM calls JOIN incidents ON incidents.id = incident_id
WHERE subscriber = %(subscriber)s AND started_at BETWEEN %(from)s AND %(until)s AND closed_at IS NULL
ORDER BY started_at DESC LIMIT 1
"""


@dataclass(frozen=True)
class KnownCall:
    incident_id: int
    legs: list[Call]


async def update_leg(connection: Connection, call: Call) -> tuple[int | None, bool]:
    """The leg's incident, or None if the leg is new; and whether the incident may have to change."""
    return await (await connection.execute(_UPDATE, _row(call))).fetchone() or (None, True)


async def add_leg(connection: Connection, incident_id: int, call: Call) -> None:
    row = _row(call) | {"incident_id": incident_id, "circuit": call.circuit, "started_at": call.record.time}
    await insert(connection, "calls", row, returning="key")


async def calls_near(connection: Connection, call: Call) -> list[KnownCall]:
    """The calls from the same number, or from none, that this could be a leg of."""
    span = _span(call, LONGEST_BEFORE_TRANSFER if subscriber(call.record.calling) else TRANSIT)
    rows = await (await connection.execute(_NEARBY, span)).fetchall()
    return [KnownCall(incident_id, list(map(_CALL.validate_python, legs))) for incident_id, legs in rows]


async def earlier_incident(connection: Connection, call: Call) -> int | None:
    """An incident still in hand from the same number."""
    if not subscriber(call.record.calling):
        return None
    incident_id: int | None = await fetch_value(connection, _LATEST_IN_HAND, _span(call, _REPEAT_WITHIN))
    return incident_id


async def is_dropped(connection: Connection, incident_id: int) -> bool:
    """Whether every leg was released with none answered."""
    return bool(await fetch_value(connection, _IS_DROPPED, [incident_id]))


def _span(call: Call, before: timedelta) -> dict[str, Any]:
    time = call.record.time
    return {"subscriber": subscriber(call.record.calling) or "", "from": time - before, "until": time + TRANSIT}


def _row(call: Call) -> dict[str, Any]:
    return {
        "key": call.key,
        "record": as_json(call.record.as_dict()),
        "subscriber": subscriber(call.record.calling) or "",
        "answered_at": call.answered_at,
        "released_at": call.released_at,
    }
