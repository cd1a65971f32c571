import asyncio
import contextlib

import psycopg
import pytest

from dispatchd.room import control
from tests.support import ring, rows

pytestmark = pytest.mark.anyio


@pytest.mark.parametrize("is_reading", [False, True], ids=["idle", "sent rows that it does not read"])
async def test_whoever_keeps_the_turn_is_evicted_with_an_alarm_and_its_change_undone(room, site, is_reading):
    with contextlib.closing(psycopg.connect(site.config.database.url, application_name="a stopped command")) as frozen:
        frozen.execute("SELECT pg_advisory_xact_lock(112001); UPDATE units SET status = 'maintenance'")
        if is_reading:
            frozen.pgconn.send_query(b"SELECT repeat('x', 1000) FROM generate_series(1, 100000)")
        assert (await ring(room)).dispatches
    [(text,)] = await rows(room, "SELECT text FROM alarms WHERE kind = 'lock_broken'")
    assert text.startswith("a stopped command kept the lock")


async def test_a_change_that_hangs_is_given_up_and_the_next_goes_on(room, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(psycopg.OperationalError, match="given up"):
        patch.setattr(control, "_LONGEST_CHANGE_S", 0.3)
        async with room.change() as change:
            await change.connection.execute("UPDATE units SET status = 'maintenance'")
            await asyncio.Event().wait()
    assert (await ring(room)).dispatches
