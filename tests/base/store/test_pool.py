import asyncio
import time

import psycopg
import pytest
from hypothesis import given
from hypothesis import strategies as st
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from dispatchd.base.store import connection as connections
from dispatchd.base.store.connection import DatabaseSilent
from dispatchd.base.store.database import fetch_value, is_away
from dispatchd.base.store.hosts import starting_at
from dispatchd.base.store.pool import Pool
from tests.relay import Relay

pytestmark = pytest.mark.anyio


@pytest.fixture
def hasty(monkeypatch):
    monkeypatch.setattr(connections, "_MARGIN_S", 0.5)


async def test_silence_on_one_connection_gives_up_all_and_the_next_host_comes_first(database_url, hasty):
    with Relay(database_url) as first, Relay(database_url) as second:
        both = make_conninfo(database_url, host="127.0.0.1,127.0.0.1", port=f"{first.port},{second.port}")
        async with Pool(both) as pool, await pool.connect_apart() as idle:
            async with pool.connection() as busy:
                await busy.limit(statement_s=0.5)
                first.is_silent = True
                for each in (busy, idle):
                    with pytest.raises(DatabaseSilent) as silence:
                        await each.execute("SELECT")
            assert is_away(silence.value)
            await pool.check()  # It may have grown a spare connection, which is cut too.
            async with pool.connection() as connection:
                assert connection.info.port == second.port


async def test_a_slow_statement_is_not_silence_and_long_work_may_ask_for_time(database_url):
    async with Pool(database_url) as pool, pool.connection() as connection:
        await connection.limit(statement_s=0.2)
        with pytest.raises(psycopg.errors.QueryCanceled) as slowness:
            await connection.execute("SELECT pg_sleep(0.5)")
        assert not is_away(slowness.value)
        async with connection.unhurried(30):
            await connection.execute("SELECT pg_sleep(0.5)")
        assert await fetch_value(connection, "SHOW statement_timeout") == "6s"


async def test_our_own_freeze_is_not_taken_for_the_servers_silence(database_url, hasty):
    async with Pool(database_url) as pool, pool.connection() as connection:
        await connection.limit(statement_s=0.5)
        asyncio.get_running_loop().call_later(0.02, time.sleep, 2)
        assert await fetch_value(connection, "SELECT 112 FROM pg_sleep(0.1)") == 112


@given(st.integers(1, 5), st.data())
def test_the_ring_keeps_each_host_with_its_port(count, data):
    pairs = [(f"db{index % 2}", str(5000 + index)) for index in range(count)]
    index, step = data.draw(st.integers(0, count - 1)), data.draw(st.integers(0, 1))
    hosts, ports = (",".join(each) for each in zip(*pairs, strict=True))
    turned = conninfo_to_dict(starting_at(make_conninfo(host=hosts, port=ports), *pairs[index], step=step))
    first = (index + step) % count
    assert list(zip(turned["host"].split(","), turned["port"].split(","), strict=True)) == pairs[first:] + pairs[:first]
