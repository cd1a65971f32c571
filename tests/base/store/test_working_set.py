import json

import psycopg
import pytest

from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_value
from dispatchd.base.store.deferring import Table, run_aside
from dispatchd.base.store.facts import Wanted, learn, recall
from dispatchd.base.store.turns import turn
from dispatchd.base.store.working_set import Fact
from tests.statements import statements_of

pytestmark = pytest.mark.anyio

THINGS = Table("things", is_numbered=True)
COUNT = Fact("SELECT count(*) FROM things", int)
SIZE = Fact("SELECT size FROM things WHERE id = wanted.it", lambda text: 6 // json.loads(text), "bigint")


@pytest.fixture
async def connection(database_url):
    async with await Connection.connect(database_url, autocommit=True) as connection:
        await connection.execute("CREATE TABLE things (id bigint GENERATED ALWAYS AS IDENTITY, size int, name jsonb)")
        coming = "SELECT last_value + is_called::int FROM things_id_seq"
        await connection.execute(f"CREATE FUNCTION coming_things_id() RETURNS bigint RETURN ({coming})")
        await connection.execute("CREATE FUNCTION use_things_id() RETURNS bigint RETURN nextval('things_id_seq')")
        await connection.execute("INSERT INTO things (size) VALUES (2), (0), (3)")
        yield connection


async def things(connection):
    return await (await connection.execute("SELECT * FROM things ORDER BY id")).fetchall()


async def test_writes_go_together_and_a_column_that_is_left_out_keeps_its_value(connection):
    async with connection.working_set() as work:
        new = await THINGS.next_id(connection)
        with statements_of() as made:
            await THINGS.insert(connection, {"id": new, "size": 7})
            await THINGS.update(connection, new, {"name": "'); %s \\"})
            await THINGS.update(connection, 1, {"name": {"a": None}})
            await THINGS.update(connection, 3, {"size": None})
            await work.flush()
    assert len(made) == 1
    assert await things(connection) == [(1, 2, {"a": None}), (2, 0, None), (3, None, None), (4, 7, "'); %s \\")]
    assert await fetch_value(connection, "INSERT INTO things DEFAULT VALUES RETURNING id") == 5


async def test_any_other_statement_sees_the_writes_and_is_seen_by_the_facts(connection):
    async with connection.working_set():
        assert await recall(connection, COUNT) == 3
        await THINGS.insert(connection, {"id": await THINGS.next_id(connection)})
        assert len(await things(connection)) == await recall(connection, COUNT) == 4
        await connection.execute("WITH gone AS (DELETE FROM things WHERE id = 1) SELECT")
        assert await recall(connection, COUNT) == 3
        assert await run_aside(connection, "DELETE FROM things", {}) == 3
        assert await recall(connection, COUNT) == 0


async def test_facts_are_read_together_and_a_bad_one_costs_only_itself(connection):
    async with connection.working_set():
        with statements_of() as made:
            await learn(connection, Wanted([COUNT]), Wanted([SIZE], [1, 2, 3]))
            assert [await recall(connection, *each) for each in ((COUNT,), (SIZE, 1), (SIZE, 3))] == [3, 3, 2]
        assert len(made) == 1
        with pytest.raises(ZeroDivisionError):
            await recall(connection, SIZE, 2)


async def test_a_savepoint_that_is_rolled_back_takes_only_its_own_writes(connection):
    async with turn(connection, 1, None), connection.working_set():
        await THINGS.update(connection, 1, {"size": 10})
        async with connection.transaction(force_rollback=True):
            await THINGS.update(connection, 2, {"size": 20})
            assert (await things(connection))[1][1] == 20
    assert [size for _, size, _ in await things(connection)] == [10, 0, 3]


async def test_a_turn_that_swallowed_a_failure_does_not_pass_for_committed(connection):
    async def swallow():
        async with turn(connection, 1, None):
            with pytest.raises(psycopg.errors.DivisionByZero):
                await connection.execute("SELECT 1 / 0")

    with pytest.raises(psycopg.errors.InFailedSqlTransaction):
        await swallow()
    assert len(await things(connection)) == 3
