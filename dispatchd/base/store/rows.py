"""Inserts and updates whose columns are a mapping's keys."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from psycopg import sql
from psycopg.types.json import Jsonb
from pydantic import BaseModel
from pydantic_core import to_json

from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_value


def as_json(value: Any) -> Jsonb | None:
    return None if value is None else Jsonb(value, dumps=to_json)


def _parameters(values: Mapping[str, Any]) -> list[Any]:
    """Models, dicts and tuples go to jsonb columns; lists go to arrays."""
    return [as_json(value) if isinstance(value, BaseModel | dict | tuple) else value for value in values.values()]


async def insert(connection: Connection, table: str, values: Mapping[str, Any], returning: str = "id") -> Any:
    return await fetch_value(connection, _insertion(table, tuple(values), returning), _parameters(values))


async def update(connection: Connection, table: str, row_id: int, values: Mapping[str, Any]) -> None:
    await connection.execute(_updating(table, tuple(values)), [*_parameters(values), row_id])


@cache
def _insertion(table: str, columns: tuple[str, ...], returning: str) -> str:
    names, places = sql.SQL(", ").join(map(sql.Identifier, columns)), sql.SQL(", ".join(["%s"] * len(columns)))
    query = sql.SQL("INSERT INTO {} ({}) VALUES ({}) RETURNING {}")
    return query.format(sql.Identifier(table), names, places, sql.Identifier(returning)).as_string()


@cache
def _updating(table: str, columns: tuple[str, ...]) -> str:
    assignments = sql.SQL(", ").join(sql.SQL("{} = %s").format(sql.Identifier(column)) for column in columns)
    return sql.SQL("UPDATE {} SET {} WHERE id = %s").format(sql.Identifier(table), assignments).as_string()
