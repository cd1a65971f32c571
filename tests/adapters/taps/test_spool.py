import asyncio
import socket

import psycopg
import pytest

from dispatchd.adapters.taps.spool import Spool
from tests.decoders.wire import LISBON, MTP3, iam, mtp3, pcap
from tests.support import Daemon, a_call, eventually

pytestmark = pytest.mark.anyio


async def drained(spool):
    entries = spool.first(len(spool))
    for entry in entries:
        spool.remove(entry)
    return [content[1] for entry in entries if (content := entry.read())]


async def test_what_was_not_committed_goes_first_in_the_next_run_and_then_leaves_the_disk(tmp_path):
    calls = [a_call() for _ in range(4000)]  # More than one file holds.
    first = Spool(tmp_path, 10**8)
    for call in calls[:-1]:
        first.put("a", call)
    assert len(Spool(tmp_path, 10**8)) == 0, "a running daemon's files are its own"
    first.close()
    with max(tmp_path.iterdir()).open("ab") as torn:
        torn.write(b'\n["a",{"key')
    second = Spool(tmp_path, 10**8)
    second.put("a", calls[-1])
    assert await drained(second) == calls
    second.close()
    assert not list(tmp_path.iterdir())


async def test_a_full_spool_holds_the_tap_back(tmp_path):
    spool, calls = Spool(tmp_path, 1), [a_call(), a_call()]
    tap = asyncio.create_task(asyncio.to_thread(lambda: [spool.put("a", call) for call in calls]))
    await asyncio.wait([tap], timeout=0.2)
    assert (tap.done(), len(spool), spool.is_full) == (False, 1, True)
    taken = await drained(spool)
    await tap
    assert taken + await drained(spool) == calls


async def test_with_no_disk_calls_still_go_through(tmp_path):
    (tmp_path / "spool").touch()
    spool, call = Spool(tmp_path / "spool", 10**6), a_call()
    spool.put("a", call)
    assert (spool.disk_problem, await drained(spool), spool.disk_problem) == ("File exists", [call], None)


def test_calls_outlast_an_absent_database_and_a_kill_and_enter_in_order(site, server):
    url, numbers = site.config.database.url, [f"91000000{serial}" for serial in range(6)]
    name = psycopg.conninfo.conninfo_to_dict(url)["dbname"]

    def send(port, some):
        with socket.create_connection(("127.0.0.1", port)) as tap:
            tap.sendall(pcap(MTP3, [mtp3(iam("112f", number, LISBON), int(number[-1])) for number in some]))
        eventually(lambda: any(some[-1] in path.read_text() for path in site.spool.glob("*.jsonl")))

    def callers():
        with psycopg.connect(url) as connection:
            return [number for (number,) in connection.execute("SELECT caller->>'number' FROM incidents ORDER BY id")]

    with psycopg.connect(server, autocommit=True) as admin:
        with Daemon(site.folder, "taps.a.listen=0") as daemon:
            admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
            admin.execute("SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = %s", [name])
            send(int(daemon.endpoints["taps.a"].rpartition(":")[2]), numbers[:3])
            daemon.process.kill()
        with Daemon(site.folder, "taps.a.listen=0", wait=False) as daemon:
            found = eventually(lambda: daemon.log.read_text().partition("tap a listens at tcp://127.0.0.1:")[2])
            send(int(found.split()[0]), numbers[3:])
            admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
            eventually(lambda: len(callers()) == len(numbers))
    assert callers() == numbers
    assert not list(site.spool.iterdir())
