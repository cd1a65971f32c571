import asyncio

import psycopg
import pytest

from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_value, is_away
from dispatchd.base.store.pipeline import Statement

pytestmark = pytest.mark.anyio

ECHO = "SELECT %s::text, NULL"
BEGIN, COMMIT = Statement("BEGIN"), Statement("COMMIT")


@pytest.fixture
async def connection(database_url):
    async with await Connection.connect(database_url, autocommit=True) as connection:
        await connection.execute("CREATE TABLE things (size int CHECK (size > 0))")
        yield connection


def insert(size):
    return Statement("INSERT INTO things VALUES (%s)", [b"%d" % size])


async def test_text_stays_text_however_large(connection):
    texts = ["'); DROP TABLE things; -- %s $1 é".encode(), b"x" * 5_000_000] * 2
    assert await connection.batches.run(*(Statement(ECHO, [each]) for each in texts)) == [
        [[each, None]] for each in texts
    ]


async def test_nothing_runs_after_a_failure_not_even_the_commit(connection):
    with pytest.raises(psycopg.errors.CheckViolation):
        await connection.batches.run(BEGIN, insert(1), insert(0), Statement(ECHO, [b""]), COMMIT)
    assert connection.batches.done == 2
    await connection.rollback()
    await connection.batches.run(insert(2), Statement(ECHO, [b""]))
    assert await fetch_value(connection, "SELECT array_agg(size) FROM things") == [2]


async def test_statements_that_were_dropped_are_prepared_again(connection):
    for size in (1, 2):
        await connection.batches.run(BEGIN, insert(size), COMMIT)
        await connection.execute("DEALLOCATE ALL")
    assert await fetch_value(connection, "SELECT array_agg(size) FROM things") == [1, 2]


async def roll_back_by_statement(connection):
    await connection.execute("SAVEPOINT inner_work")
    await connection.execute("ROLLBACK TO inner_work")


async def roll_back_a_block(connection):
    async with connection.transaction(), connection.transaction(force_rollback=True):
        pass


async def drop_a_table(connection):
    await connection.execute("DROP TABLE IF EXISTS nothing")


@pytest.mark.parametrize("is_earlier", [False, True])
@pytest.mark.parametrize("event", [roll_back_by_statement, roll_back_a_block, drop_a_table])
async def test_a_transaction_survives_psycopg_dropping_all_that_is_prepared(connection, event, is_earlier):
    await connection.batches.run(insert(1))
    await connection.execute("SELECT 1", prepare=True)  # Or psycopg sees nothing to drop.
    await connection.execute("BEGIN")
    await event(connection)
    if is_earlier:
        await connection.execute("COMMIT")
        await connection.batches.run(BEGIN)
    await connection.batches.run(insert(2), COMMIT)
    assert await fetch_value(connection, "SELECT array_agg(size) FROM things") == [1, 2]


async def test_a_connection_is_fit_for_use_after_a_cancellation(connection):
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(connection.batches.run(Statement("SELECT pg_sleep(30)"), insert(1)), 0.1)
    assert await fetch_value(connection, "SELECT count(*) FROM things") == 0


async def test_a_session_that_is_ended_counts_as_the_database_being_away(connection):
    with pytest.raises(psycopg.Error) as caught:
        await connection.batches.run(Statement("SELECT pg_terminate_backend(pg_backend_pid())"), insert(1))
    assert is_away(caught.value)
    assert connection.closed
