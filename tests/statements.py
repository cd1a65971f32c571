"""What this process asks of PostgreSQL."""

import contextlib
from unittest.mock import patch

import psycopg

from dispatchd.base.store.pipeline import Pipeline

_NOT_WORK = ("BEGIN", "COMMIT")


@contextlib.contextmanager
def statements_of():
    """A list that fills with each statement, but for those that only begin or end a transaction."""
    made, execute, run = [], psycopg.AsyncCursor.execute, Pipeline.run

    async def counted(cursor, query, *arguments, **options):
        made.append(query)
        return await execute(cursor, query, *arguments, **options)

    async def counted_together(pipeline, *statements):
        made.extend(each.text for each in statements if each.text not in _NOT_WORK)
        return await run(pipeline, *statements)

    with patch.object(psycopg.AsyncCursor, "execute", counted), patch.object(Pipeline, "run", counted_together):
        yield made
