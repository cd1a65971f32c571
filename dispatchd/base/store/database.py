"""The few ways in which the rest of the code reads rows, and what errors mean."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import psycopg
from psycopg.rows import class_row
from pydantic import ValidationError

from dispatchd.base.errors import DatabaseAway
from dispatchd.base.store.connection import Connection

T = TypeVar("T")
Parameters = Sequence[Any] | Mapping[str, Any]

DATABASE_AWAY = (
    psycopg.OperationalError,
    psycopg.errors.IdleInTransactionSessionTimeout,
    psycopg.errors.ReadOnlySqlTransaction,  # A standby that is not yet promoted
)
"""What a later try may not meet."""
BEYOND_ALL_IDS = 2**63 - 1
"""Where a list of the newest first begins. With `IS NULL OR`, a plan that is kept would not start from the index."""


async def fetch_all(connection: Connection, row: type[T], query: str, parameters: Parameters = ()) -> list[T]:
    """Each row as a `row`, built from the columns by name."""
    cursor = await connection.cursor(row_factory=class_row(row)).execute(query, parameters)
    return await cursor.fetchall()


async def fetch_one(connection: Connection, row: type[T], query: str, parameters: Parameters = ()) -> T | None:
    return next(iter(await fetch_all(connection, row, query, parameters)), None)


async def fetch_value(connection: Connection, query: str, parameters: Parameters = ()) -> Any:
    """The first column of the first row, or None."""
    row = await (await connection.execute(query, parameters)).fetchone()
    return row[0] if row else None


def is_passing(error: Exception) -> bool:
    """Whether a later try may succeed. Psycopg calls an exceeded limit (class 54) operational, but it will not pass."""
    if isinstance(error, DatabaseAway):
        return True
    return isinstance(error, DATABASE_AWAY) and not (error.sqlstate or "").startswith("54")


def is_away(error: Exception) -> bool:
    """Whether any statement would fail just so: no connection (SQLSTATE class 08), or no server that takes writes."""
    return isinstance(error, DATABASE_AWAY) and (error.sqlstate or "08").startswith(("08", "25", "57P"))


def first_line(error: BaseException) -> str:
    """What went wrong, without the detail lines, which may quote a caller's data."""
    return str(error).strip().partition("\n")[0]


def error_summary(error: BaseException) -> str:
    """Any message may quote a caller's data, so only the parts that cannot are kept."""
    detail: str | None = None
    if isinstance(error, (*DATABASE_AWAY, DatabaseAway)) or _is_about_the_schema(error):
        detail = first_line(error)
    elif isinstance(error, psycopg.Error):
        places = (error.sqlstate, error.diag.table_name, error.diag.column_name, error.diag.constraint_name)
        detail = " ".join(filter(None, places))
    elif isinstance(error, ValidationError):
        detail = f"{error.title}: {', '.join(sorted({each['type'] for each in error.errors()}))}"
    elif isinstance(error, OSError):
        detail = error.strerror
    return f"{type(error).__name__}: {detail}" if detail else type(error).__name__


def _is_about_the_schema(error: BaseException) -> bool:
    """A missing table or a missing right (SQLSTATE class 42), whose message names only that."""
    return isinstance(error, psycopg.Error) and (error.sqlstate or "").startswith("42")
