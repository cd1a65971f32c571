"""Writes that wait for the end of the working set, and go together. With no working set, each is made at once."""

from collections.abc import Hashable
from functools import cache, partial

from psycopg import sql

from dispatchd.base.store.connection import Connection
from dispatchd.base.store.facts import note, recall
from dispatchd.base.store.working_set import Fact, Row, Write


async def defer(connection: Connection, write: Write, row: Row, key: Hashable = None) -> None:
    if connection.work:
        return connection.work.defer(write, row, key)
    async with connection.working_set() as work:
        return work.defer(write, row, key)


async def run_aside(connection: Connection, statement: str, parameters: Row) -> int:
    """At once, for a statement that bears on no fact that is kept. The answer is how many rows it changed."""
    async with connection.working_set() as work:
        return await work.run_aside(statement, parameters)


class Table:
    """Its rows are given as mappings. A column that one new row has and another lacks is null in that one."""

    def __init__(self, name: str, key: str = "id", key_type: str = "bigint", *, is_numbered: bool = False) -> None:
        """With `is_numbered`, ids come from `next_id`, by the SQL functions `coming_NAME_id` and `use_NAME_id`."""
        self._key = key
        self.coming_id = Fact(f"SELECT coming_{name}_id()", int, is_kept=True)
        numbering = f"SELECT max(use_{name}_id()) FROM inserted_{name}" if is_numbered else "NULL"
        self._insertion = Write(name, cache(partial(_insertion, name)), numbering)
        self._updating = Write(name, cache(partial(_updating, name, key, key_type)))

    async def next_id(self, connection: Connection) -> int:
        """For a row that will be inserted. Only whoever has the turn may insert, so the number stays free."""
        number = await recall(connection, self.coming_id)
        note(connection, self.coming_id, None, number + 1)
        return number

    async def insert(self, connection: Connection, row: Row) -> None:
        await defer(connection, self._insertion, row, (row[self._key],) if self._key in row else None)

    async def update(self, connection: Connection, key: int | str, values: Row) -> None:
        """One statement cannot update what it inserts, so a row that is still to be inserted is changed in hand."""
        is_new = connection.work and (key,) in connection.work.pending.get(self._insertion, ())
        await defer(connection, self._insertion if is_new else self._updating, {self._key: key} | values, (key,))


def _names(columns: tuple[str, ...]) -> str:
    return sql.SQL(", ").join(map(sql.Identifier, columns)).as_string()


def _insertion(table: str, columns: tuple[str, ...]) -> str:
    return f"""inserted_{table} AS (
        INSERT INTO {table} ({_names(columns)}) OVERRIDING SYSTEM VALUE
        SELECT {_names(columns)} FROM json_populate_recordset(NULL::{table}, %s::json) RETURNING true
    )"""


def _updating(table: str, key: str, key_type: str, columns: tuple[str, ...]) -> str:
    """A column that a row leaves out keeps its value."""
    names = _names(tuple(column for column in columns if column != key))
    return f"""updated_{table} AS (
        UPDATE {table} SET ({names}) = (SELECT {names} FROM jsonb_populate_record({table}, patch))
        FROM jsonb_array_elements(%s::jsonb) AS patch WHERE {key} = (patch->>'{key}')::{key_type}
    )"""
