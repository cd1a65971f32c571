"""What each destination has been told, in the database, so that a restart or another daemon goes on from there."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from uuid import UUID

from pydantic import TypeAdapter

from dispatchd.adapters.pager.notices import Standing, Told
from dispatchd.base.store.connection import Connection
from dispatchd.base.store.rows import as_json
from dispatchd.config.alarms import Destination
from dispatchd.room.alarms.kinds import KINDS, Kind

_TOLD = TypeAdapter[Told | None](Told | None)
_RECORD = """
UPDATE alarms SET told = told || jsonb_build_object(%s::text, heard.value)
FROM jsonb_each(%s) AS heard WHERE uuid = heard.key::uuid RETURNING uuid
"""
# At most 100 of each kind: news first, and then those that have waited longest for a reminder.
_UNSETTLED = """
SELECT uuid, kind, subject, text, raised_at, cleared_at, occurrence, acknowledged_at IS NOT NULL, held_by, (
    SELECT jsonb_strip_nulls(jsonb_build_object(
        'number', caller->'number', 'latitude', location->'latitude', 'longitude', location->'longitude',
        'address', address - 'source'
    )) FROM incidents
    WHERE id = CASE WHEN kind = ANY(%(with_caller)s) AND subject ~ '^[0-9]{1,18}$' THEN subject::bigint END
), told->%(name)s::text
FROM (
    SELECT *, row_number() OVER (PARTITION BY kind ORDER BY
        cleared_at IS NULL AND (told->%(name)s::text->>1)::int IS NOT DISTINCT FROM occurrence,
        told->%(name)s::text->>2, id
    ) AS place FROM alarms
    WHERE kind <> ALL(%(too_light)s) AND (
        cleared_at IS NULL AND acknowledged_at IS NULL
        OR cleared_at > now() - interval '1 day' AND coalesce(told->%(name)s::text->0 = 'false', cleared_at > %(since)s)
    )
) AS unsettled WHERE place <= 100
"""
_BEFORE_STARTING = timedelta(minutes=1)


def is_for(destination: Destination, kind: Kind) -> bool:
    return kind.rank >= Kind(destination.gravity).rank


async def record(connection: Connection, name: str, told: Mapping[UUID, Told]) -> set[UUID]:
    """Those whose alarm is stored."""
    if not told:
        return set()
    cursor = await connection.execute(_RECORD, [name, as_json({str(uuid): each for uuid, each in told.items()})])
    return {uuid for (uuid,) in await cursor.fetchall()}


async def unsettled(
    connection: Connection, name: str, destination: Destination, started_at: datetime
) -> list[tuple[Standing, Told | None]]:
    """A new destination does not hear of what was over before it came."""
    values = {
        "name": name,
        "since": started_at - _BEFORE_STARTING,
        "too_light": [each for each, kind in KINDS.items() if not is_for(destination, kind)],
        "with_caller": [each for each, kind in KINDS.items() if kind.is_about_incident and destination.include_caller],
    }
    rows = await (await connection.execute(_UNSETTLED, values)).fetchall()
    return [(Standing(*row), _TOLD.validate_python(told)) for *row, told in rows]
