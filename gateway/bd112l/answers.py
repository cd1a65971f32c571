"""Ok_, Nok_, CLI_ and Output_ files (Annex II §7, §8 and §5.2.7.4), kept in the database until they are delivered."""

import csv
import io
from collections.abc import AsyncIterator, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from psycopg import AsyncConnection

from gateway.bd112l import queries

Rows = Sequence[Sequence[object]]
_ROWS_IN_A_PART = 5000


@dataclass(frozen=True)
class Answers:
    """Records the answers to one file, in the transaction that applies it."""

    connection: AsyncConnection[Any]
    file_id: int
    day: str
    sequence: str

    async def record(self, service: str, operator: str, name: str, details: Rows | str) -> None:
        """`details` are rows, or the query that gives them."""
        added = await self.connection.execute(queries.ADD_ANSWER, (self.file_id, operator, name))
        [(answer_id,)] = await added.fetchall()

        async def add(rows: Rows) -> None:
            await self.connection.execute(queries.ADD_PART, (answer_id, _encoded(rows)))

        await add([(service, operator, self.day, self.sequence)])
        count = 0
        async for rows in self._parts(details, operator):
            await add(rows)
            count += len(rows)
        await add([(count,)])

    async def _parts(self, details: Rows | str, operator: str) -> AsyncIterator[Rows]:
        if not isinstance(details, str):
            yield details
            return
        async with self.connection.cursor("details") as cursor:
            await cursor.execute(details, {"operator": operator})
            while rows := await cursor.fetchmany(_ROWS_IN_A_PART):
                yield rows


def _encoded(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter=";").writerows(rows)
    return text.getvalue().encode("latin-1", errors="replace")
