import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from dispatchd.daemon.monitoring.database_probe import database_problem
from dispatchd.daemon.wiring import open_room
from dispatchd.room.incidents.calls import take_call
from dispatchd.site.layout import Site
from tests.support import ARROIOS, a_call

pytestmark = pytest.mark.anyio


async def takes_calls(room):
    try:
        async with room.change() as change:
            for place in (ARROIOS, None):
                await take_call(change, a_call(place))
    except psycopg.errors.InsufficientPrivilege:
        return False
    return True


async def test_every_missing_grant_that_stops_a_call_is_known_before_one_comes(site):
    url, stopping, missed = site.config.database.url, [], []
    with psycopg.connect(url, autocommit=True) as owner:
        owner.execute("CREATE ROLE probed LOGIN; GRANT ALL ON ALL TABLES IN SCHEMA public TO probed")
        async with open_room(Site.load(site.folder, [("database.url", make_conninfo(url, user="probed"))])) as room:
            assert (await takes_calls(room), await database_problem(room)) == (True, None)
            for (table,) in owner.execute("SELECT tablename FROM pg_tables WHERE schemaname = 'public'").fetchall():
                for right in ("SELECT", "INSERT", "UPDATE"):
                    owner.execute(f"REVOKE {right} ON {table} FROM probed")
                    if not await takes_calls(room):
                        (stopping if table in (await database_problem(room) or "") else missed).append((table, right))
                    owner.execute(f"GRANT {right} ON {table} TO probed")
    assert (missed, ("calls", "INSERT") in stopping) == ([], True)


async def test_it_says_why_there_is_no_connection(site, room, server):
    name = conninfo_to_dict(site.config.database.url)["dbname"]
    room.pool.timeout = 0.2
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        admin.execute("SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = %s", [name])
    problems = [await database_problem(room) for _ in range(4)]
    assert "is not currently accepting connections" in problems[-1]
