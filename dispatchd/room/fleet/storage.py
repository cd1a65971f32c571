"""The register in the database. A process keeps the last that it read, until the revision says otherwise."""

from collections.abc import Mapping
from typing import NamedTuple
from uuid import UUID

from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_all, fetch_value
from dispatchd.base.store.rows import as_json
from dispatchd.room.fleet.register import Record, Register

# Those that are referred to come first.
_TABLES = ("units", "professionals", "teams")
_REVISION = "SELECT revision FROM fleet_revision"
_WHOLE = """
SELECT revision, json_build_object(
    'units', (SELECT coalesce(json_object_agg(id, units ORDER BY id), '{}') FROM units),
    'professionals', (SELECT coalesce(json_object_agg(id, professionals ORDER BY id), '{}') FROM professionals),
    'teams', (SELECT coalesce(json_object_agg(id, teams ORDER BY id), '{}') FROM (
        SELECT *, ARRAY(SELECT professional_id FROM team_members WHERE team_id = id ORDER BY 1) AS member_ids FROM teams
    ) AS teams)
)::text AS document FROM fleet_revision
"""
_IN_SERVICE = """
SELECT unit_id, (unit->>'team_id')::bigint AS team_id, incident_id FROM dispatches WHERE ended_at IS NULL
"""
_LAST_ID = "SELECT last_value - (NOT is_called)::int FROM {table}_id_seq"
_ADVANCE_ID = "SELECT setval('{table}_id_seq', greatest(%s, last_value)) FROM {table}_id_seq"
_UPSERT = """
INSERT INTO {table} SELECT * FROM jsonb_populate_recordset(NULL::{table}, %s) ON CONFLICT (id) DO UPDATE SET {columns}
"""
_ADD_MEMBERS = """
INSERT INTO team_members SELECT id, unnest(member_ids) FROM jsonb_to_recordset(%s) AS (id bigint, member_ids bigint[])
"""


class Service(NamedTuple):
    """A dispatch that has not ended."""

    unit_id: int
    team_id: int
    incident_id: int


class _Whole(NamedTuple):
    revision: UUID
    document: str


_last_read: dict[UUID, Register] = {}


async def fleet_revision(connection: Connection) -> UUID:
    """Changes with any unit, team or professional, but not with positions or dispatches."""
    revision: UUID = await fetch_value(connection, _REVISION)
    return revision


async def read_register(connection: Connection, revision: UUID | None = None) -> Register:
    """It is shared, and not to be altered. Give the revision if it has just been read."""
    if register := _last_read.get(revision or await fleet_revision(connection)):
        return register
    [whole] = await fetch_all(connection, _Whole, _WHOLE)
    return _remember(whole.revision, Register.model_validate_json(whole.document))


def _remember(revision: UUID, register: Register) -> Register:
    _last_read.clear()
    _last_read[revision] = register
    return register


async def write_register(connection: Connection, before: Register, after: Register) -> None:
    """Store what differs."""
    if after == before:
        return
    for table in _TABLES:
        await _write_changed(connection, table, getattr(before, table), getattr(after, table))
    for table in reversed(_TABLES):
        if gone := getattr(before, table).keys() - getattr(after, table).keys():
            await connection.execute(f"DELETE FROM {table} WHERE id = ANY(%s)", [list(gone)])
    _remember(await fleet_revision(connection), after)


async def _write_changed(
    connection: Connection, table: str, before: Mapping[int, Record], after: Mapping[int, Record]
) -> None:
    if not (changed := [record for record in after.values() if record is not before.get(record.id)]):
        return
    names = [name for name in type(changed[0]).model_fields if name not in ("id", "member_ids")]
    columns = ", ".join(f"{name} = excluded.{name}" for name in names)
    await connection.execute(_UPSERT.format(table=table, columns=columns), [as_json(changed)])
    await connection.execute(_ADVANCE_ID.format(table=table), [max(after)])
    if table == "teams":
        await connection.execute("DELETE FROM team_members WHERE team_id = ANY(%s)", [[team.id for team in changed]])
        await connection.execute(_ADD_MEMBERS, [as_json(changed)])


async def last_ids(connection: Connection) -> dict[str, int]:
    """By table. That of something deleted is never given again."""
    return {table: await fetch_value(connection, _LAST_ID.format(table=table)) for table in _TABLES}


async def services(connection: Connection) -> list[Service]:
    return await fetch_all(connection, Service, _IN_SERVICE)


async def has_history(connection: Connection, unit_id: int) -> bool:
    return bool(await fetch_value(connection, "SELECT true FROM dispatches WHERE unit_id = %s LIMIT 1", [unit_id]))
