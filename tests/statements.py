"""What this process asks of PostgreSQL."""

import contextlib
from unittest.mock import patch

import psycopg

_NOT_WORK = ("BEGIN", "COMMIT", "SET LOCAL")


@contextlib.contextmanager
def statements_of():
    """A list that fills with each statement, but for those that only begin or end a transaction."""
    made, execute = [], psycopg.AsyncCursor.execute

    async def counted(cursor, query, *arguments, **options):
        made.extend(each for each in map(str.strip, str(query).split(";")) if not each.startswith(_NOT_WORK))
        return await execute(cursor, query, *arguments, **options)

    with patch.object(psycopg.AsyncCursor, "execute", counted):
        yield made
