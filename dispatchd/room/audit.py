"""The audit trail (SOS-Rota RQ04 to RQ07). The database refuses to change or delete an entry."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

from pydantic_core import to_jsonable_python

from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import BEYOND_ALL_IDS, fetch_all
from dispatchd.base.store.deferring import Table
from dispatchd.base.store.rows import as_json
from dispatchd.base.values import Value

_AUDIT = Table("audit")
_APPEND_ALL = """
INSERT INTO audit (at, author, action, subject, before, after)
SELECT %s, %s, event->>0, event->>1, nullif(event->2, 'null'), nullif(event->3, 'null')
FROM jsonb_array_elements(%s) WITH ORDINALITY AS events (event, number) ORDER BY number
"""
_ENTRIES = """
SELECT * FROM audit
WHERE (%(subject)s::text IS NULL OR subject = %(subject)s) AND (%(action)s::text IS NULL OR action = %(action)s)
  AND (%(author)s::text IS NULL OR author = %(author)s) AND (NOT %(refused)s OR refusal IS NOT NULL)
  AND id < %(below)s
ORDER BY id DESC LIMIT %(limit)s OFFSET %(offset)s
"""


class Deed(NamedTuple):
    action: str
    subject: str
    before: object
    after: object


class AuditEntry(Value):
    id: int
    at: datetime
    author: str | None
    """None for what dispatchd did by itself, and for someone who had not logged in."""
    action: str
    subject: str
    before: Any
    after: Any
    refusal: str | None
    """Why the attempt was refused; None if it was carried out."""


async def append_entry(
    connection: Connection,
    at: datetime,
    author: str | None,
    action: str,
    subject: str,
    before: object = None,
    after: object = None,
    refusal: str | None = None,
) -> None:
    row = {"at": at, "author": author, "action": action, "subject": subject, "refusal": refusal}
    await _AUDIT.insert(connection, row | {"before": to_jsonable_python(before), "after": to_jsonable_python(after)})


async def append_all(connection: Connection, at: datetime, author: str | None, deeds: Sequence[Deed]) -> None:
    """In one statement."""
    if deeds:
        await connection.execute(_APPEND_ALL, [at, author, as_json(deeds)])


async def find_entries(
    connection: Connection,
    *,
    subject: str | None = None,
    action: str | None = None,
    author: str | None = None,
    refused: bool = False,
    limit: int,
    offset: int = 0,
    below: int | None = None,
) -> list[AuditEntry]:
    """Newest first."""
    filters = {"subject": subject, "action": action, "author": author, "refused": refused}
    page = {"limit": limit, "offset": offset, "below": below or BEYOND_ALL_IDS}
    return await fetch_all(connection, AuditEntry, _ENTRIES, filters | page)
