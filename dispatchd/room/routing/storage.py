"""The stored road network and its closures."""

import asyncio
import json
import mmap
from collections.abc import Iterable
from datetime import datetime
from typing import Any, Literal, NamedTuple

from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_all, fetch_one, fetch_value
from dispatchd.base.store.facts import forget, recall
from dispatchd.base.store.rows import as_json
from dispatchd.base.store.working_set import Fact
from dispatchd.base.values import Value
from dispatchd.config.roads import Roads

Kind = Literal["city", "map"]

_PART_BYTES = 1 << 19
_LOCK = "LOCK road_networks IN EXCLUSIVE MODE"
_STORED = """
SELECT json_build_array(id, revision, kind, size, ARRAY(SELECT key FROM road_closures ORDER BY key)) FROM road_networks
"""
_REPLACE = """
WITH old AS (DELETE FROM road_networks) INSERT INTO road_networks (kind, size, rules) VALUES (%s, %s, %s) RETURNING id
"""
_RULES = "SELECT coalesce(rules, '{}') FROM road_networks WHERE kind = 'map'"
_ADD_PART = "INSERT INTO road_network_parts VALUES (%s, %s, %b)"
_PART = "SELECT data FROM road_network_parts WHERE network_id = %s AND start = %s"
_CLOSURES = "SELECT road, reason, closed_at FROM road_closures ORDER BY closed_at, key"
_REVISED = """
    WITH changed AS ({} RETURNING road, reason, closed_at),
    revised AS (UPDATE road_networks SET revision = DEFAULT WHERE EXISTS (SELECT FROM changed))
    SELECT * FROM changed
"""
_CLOSE = _REVISED.format("INSERT INTO road_closures VALUES (%s, %s, %s) ON CONFLICT DO NOTHING")
_REOPEN = _REVISED.format("DELETE FROM road_closures WHERE key = %s")


class Closure(Value):
    road: str
    reason: str
    closed_at: datetime


class Stored(NamedTuple):
    id: int
    revision: int
    kind: Kind
    size: int
    closed: list[str]


NOTHING = Stored(0, 0, "city", 0, [])
ROADS = Fact(_STORED, lambda text: Stored(*json.loads(text) or NOTHING))


async def stored_network(connection: Connection, *, afresh: bool = False) -> Stored:
    """An import takes no turn, so a change keeps to what it first read."""
    if afresh:
        forget(connection, ROADS, [None])
    return await recall(connection, ROADS)


async def replace_network(
    connection: Connection, kind: Kind, pieces: Iterable[memoryview], rules: dict[str, Any] | None = None
) -> None:
    """Inside a transaction. Other imports wait for its end; readers do not."""
    pieces = list(pieces)
    await connection.execute(_LOCK)
    network_id = await fetch_value(connection, _REPLACE, [kind, sum(map(len, pieces)), as_json(rules)])
    start = 0
    for piece in pieces:
        for offset in range(0, len(piece), _PART_BYTES):
            await connection.execute(_ADD_PART, [network_id, start + offset, piece[offset : offset + _PART_BYTES]])
        start += len(piece)


async def reason_to_import_again(connection: Connection, settings: Roads) -> str | None:
    rules = await fetch_value(connection, _RULES)
    if rules in (None, settings.import_rules):
        return None
    if rules:
        return (
            "the map was imported with another roads.vehicle or roads.forbidden_turn_s; import it again to apply them"
        )
    return "the map is from an earlier release; import it again to get the new rules, such as turn restrictions"


async def read_network(connection: Connection, stored: Stored) -> memoryview | None:
    """None if an import replaced it meanwhile."""
    data = mmap.mmap(-1, stored.size)  # Unlike a bytearray, it takes no time to clear.
    while data.tell() < stored.size:
        row = await (await connection.execute(_PART, [stored.id, data.tell()], binary=True)).fetchone()
        if row is None:
            return None
        data.write(row[0])
        await asyncio.sleep(0)  # A query that is answered at once gives the loop no turn.
    return memoryview(data)


async def list_closures(connection: Connection) -> list[Closure]:
    return await fetch_all(connection, Closure, _CLOSURES)


async def add_closure(connection: Connection, key: str, road: str, reason: str) -> Closure | None:
    return await fetch_one(connection, Closure, _CLOSE, [key, road, reason])


async def remove_closure(connection: Connection, key: str) -> Closure | None:
    return await fetch_one(connection, Closure, _REOPEN, [key])
