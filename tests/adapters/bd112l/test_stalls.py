import asyncio
import contextlib
import ftplib
import ssl
import threading
import time

import pytest

from dispatchd.adapters import Node
from dispatchd.adapters.bd112l import arrivals, ftps
from dispatchd.adapters.bd112l.ftps_session import Session

pytestmark = pytest.mark.anyio


@pytest.fixture
async def node(site):
    async with contextlib.AsyncExitStack() as stack:
        yield Node(None, site, True, stack, None)


async def test_a_handshake_that_never_comes_is_given_up(node, room, monkeypatch):
    monkeypatch.setattr(Session, "handshake_s", 0.2)
    async with ftps.serving_ftps(node, room) as port:
        with contextlib.closing(ftplib.FTP(timeout=8)) as client:
            client.connect("127.0.0.1", port)
            client.voidcmd("AUTH TLS")
            with contextlib.suppress(ConnectionResetError, ssl.SSLError):
                assert client.sock.recv(1) == b""


async def test_a_thread_that_hangs_is_an_alarm_and_holds_up_no_stop(node, room, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(Session, "on_connect", lambda _: released.wait(60))
    monkeypatch.setattr(ftps, "_STALLED_S", 0.3)
    monkeypatch.setattr(ftps, "_STOPPING_S", 0.1)
    async with asyncio.timeout(30), ftps.serving_ftps(node, room) as port:
        await node.jobs[0].work()
        assert not node.alarms.text_of("listener_stalled", "ftps")
        _, writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.sleep(0.5)
        await node.jobs[0].work()
        assert "has served nobody" in node.alarms.text_of("listener_stalled", "ftps")
    writer.close()
    released.set()


def test_a_step_of_the_clock_deletes_no_upload(tmp_path, monkeypatch):
    (tmp_path / "a.tmp").touch()
    ages, later = arrivals._Ages(), time.time() + 2 * 24 * 3600
    assert arrivals._waiting_in(tmp_path, ages)
    ages.forget_unseen()
    monkeypatch.setattr(time, "time", lambda: later)
    assert arrivals._waiting_in(tmp_path, ages)
