"""The register in the database. A process keeps the last that it read, until the revision says otherwise."""

import asyncio
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar, get_type_hints
from uuid import UUID

from pydantic import TypeAdapter

from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_all, fetch_value
from dispatchd.base.store.rows import as_json
from dispatchd.room.fleet.register import Record, Register

T = TypeVar("T")

# Those that are referred to come first.
_TABLES = ("units", "professionals", "teams")
_BATCH = 500  # Records that are read or written without giving way to a call.
_REVISION = "SELECT revision FROM fleet_revision"
_CLAIM = _REVISION + " FOR UPDATE SKIP LOCKED"
_PART = f"SELECT '{{0}}', min(id), json_object_agg(id, {{0}} ORDER BY id)::text FROM {{0}} GROUP BY id / {_BATCH}"
# One statement, so that all the parts are of one revision.
_IN_PARTS = f"""
WITH teams AS (
    SELECT *, ARRAY(SELECT professional_id FROM team_members WHERE team_id = id ORDER BY 1) AS member_ids FROM teams
)
SELECT revision, kind, part FROM fleet_revision
LEFT JOIN ({" UNION ALL ".join(map(_PART.format, _TABLES))}) AS parts (kind, first_id, part) ON true ORDER BY first_id
"""
_READERS = {table: TypeAdapter[Any](kind) for table, kind in get_type_hints(Register).items() if table in _TABLES}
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


_last_read: dict[UUID, Register] = {}


async def fleet_revision(connection: Connection) -> UUID:
    """Changes with any unit, team or professional, but not with positions or dispatches."""
    revision: UUID = await fetch_value(connection, _REVISION)
    return revision


async def claim_fleet(connection: Connection) -> UUID | None:
    """Keep other writers out until the transaction ends, and give the revision. None if another has it."""
    revision: UUID | None = await fetch_value(connection, _CLAIM)
    return revision


def is_remembered(revision: UUID) -> bool:
    return revision in _last_read


async def read_register(connection: Connection) -> Register:
    """It is shared, and not to be altered."""
    if register := _last_read.get(await fleet_revision(connection)):
        return register
    register = Register(units={}, teams={}, professionals={})
    parts = await (await connection.execute(_IN_PARTS)).fetchall()
    for _, table, part in parts:
        if table:
            getattr(register, table).update(_READERS[table].validate_json(part))
        await asyncio.sleep(0)
    return _remember(parts[0][0], register)


def _remember(revision: UUID, register: Register) -> Register:
    _last_read.clear()
    _last_read[revision] = register
    return register


def in_batches(items: Sequence[T]) -> Iterator[Sequence[T]]:
    return (items[start : start + _BATCH] for start in range(0, len(items), _BATCH))


async def begin_writing(connection: Connection, before: Register, after: Register) -> None:
    """Store what differs, but for the units that were there before, whose rows a dispatch may need to lock."""
    await connection.execute("SET CONSTRAINTS ALL DEFERRED")  # A name may pass from one record to another.
    await _write(connection, "units", [unit for unit in after.units.values() if unit.id not in before.units])
    await _write(connection, "professionals", _changed(before.professionals, after.professionals))
    await _write(connection, "teams", _changed(before.teams, after.teams))


async def finish_writing(connection: Connection, before: Register, after: Register) -> None:
    """The rest, in the turn."""
    await _write(connection, "units", [unit for unit in _changed(before.units, after.units) if unit.id in before.units])
    for table in reversed(_TABLES):
        if gone := getattr(before, table).keys() - getattr(after, table).keys():
            await connection.execute(f"DELETE FROM {table} WHERE id = ANY(%s)", [list(gone)])
    _remember(await fleet_revision(connection), after)


def _changed(before: Mapping[int, Record], after: Mapping[int, Record]) -> list[Record]:
    return [record for record in after.values() if record is not before.get(record.id)]


async def _write(connection: Connection, table: str, records: Sequence[Record]) -> None:
    if not records:
        return
    names = [name for name in type(records[0]).model_fields if name not in ("id", "member_ids")]
    columns = ", ".join(f"{name} = excluded.{name}" for name in names)
    for batch in in_batches(records):
        await connection.execute(_UPSERT.format(table=table, columns=columns), [as_json(batch)])
        if table == "teams":
            await connection.execute("DELETE FROM team_members WHERE team_id = ANY(%s)", [[team.id for team in batch]])
            await connection.execute(_ADD_MEMBERS, [as_json(batch)])
    await connection.execute(_ADVANCE_ID.format(table=table), [max(record.id for record in records)])


async def last_ids(connection: Connection) -> dict[str, int]:
    """By table. That of something deleted is never given again."""
    return {table: await fetch_value(connection, _LAST_ID.format(table=table)) for table in _TABLES}


async def services(connection: Connection) -> list[Service]:
    return await fetch_all(connection, Service, _IN_SERVICE)


async def has_history(connection: Connection, unit_id: int) -> bool:
    return bool(await fetch_value(connection, "SELECT true FROM dispatches WHERE unit_id = %s LIMIT 1", [unit_id]))
