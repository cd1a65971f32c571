import asyncio
import shutil
import socket
import subprocess

import psycopg
import pytest

from dispatchd.adapters.taps.spool import Spool
from tests.adapters.taps.support import alarm, await_alarm, capture, expect, number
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
    assert (await drained(spool), spool.disk_problem) == ([call], "it cannot be written: File exists")


def test_a_spool_that_cannot_be_written_is_alarmed_before_any_call_and_clears_without_one(site):
    site.spool.touch()
    with Daemon(site.folder, "taps.a.fifo=run/tap"):
        await_alarm(site, "spool", "cannot be written")
        (site.folder / "run/tap").write_bytes(capture(1))
        expect(site, 1)
        site.spool.unlink()
        eventually(lambda: not alarm(site, "spool"))


async def test_a_daemon_starts_on_a_read_only_spool_and_enters_what_is_there(site):
    if subprocess.call(["unshare", "--mount", "true"], stderr=subprocess.DEVNULL):  # noqa: ASYNC221
        pytest.skip("needs the right to mount")
    earlier = Spool(site.spool, 10**6)
    earlier.put("a", a_call(calling=number(1)))
    earlier.close()
    (site.spool / "empty.jsonl").touch()
    read_only = ["unshare", "--mount", "sh", "-c", 'mount --bind -o ro "$0" "$0" && exec "$@"', site.spool]
    with Daemon(site.folder, "taps.a.fifo=run/tap", before=read_only) as daemon:
        await_alarm(site, "spool", "Read-only")
        (site.folder / "run/tap").write_bytes(capture(2))
        expect(site, 1, 2)
    assert daemon.process.returncode == 0


async def test_a_file_that_cannot_be_read_is_named_and_keeps_no_other_out(tmp_path):
    earlier = Spool(tmp_path, 10**6)
    earlier.put("a", call := a_call())
    earlier.close()
    (tmp_path / "0.jsonl").mkdir()
    spool = Spool(tmp_path, 10**6)
    assert await drained(spool) == [call]
    assert "0.jsonl may hold calls, and cannot be read" in spool.disk_problem


async def test_a_spool_that_is_deleted_is_made_again(tmp_path):
    spool = Spool(tmp_path / "spool", 10**6)
    spool.put("a", a_call())
    shutil.rmtree(tmp_path / "spool")
    spool.put("a", call := a_call())
    spool.close()
    assert await drained(Spool(tmp_path / "spool", 10**6)) == [call]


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
