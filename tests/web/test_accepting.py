import asyncio
import contextlib
import socket
import ssl

import pytest
from starlette.responses import Response

from dispatchd.base.seating import Budget, Seating
from dispatchd.site.served_certificate import server_tls
from dispatchd.web import accepting, connections
from dispatchd.web.server import serving_https
from tests.ws_feed.conftest import until

pytestmark = pytest.mark.anyio

STALLS = {
    "mute": (False, b""),
    "handshake": (False, b"\x16\x03\x01"),
    "headers": (True, b"GET / HTTP/1.1\r\nHo"),
    "body": (True, b"POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\nab"),
    "reading": (True, b"GET /large HTTP/1.1\r\nHost: a\r\n\r\n" * 9),
}


class Listener:
    def __init__(self, site, stack):
        self.site, self.stack, self.seating = site, stack, Seating(Budget(1, 1))
        self.socket = socket.create_server(("127.0.0.1", 0))
        self.asked, self.may_answer = asyncio.Event(), asyncio.Event()

    async def answer(self, scope, receive, send):
        while (await receive()).get("more_body"):
            pass
        if scope["path"] == "/slow":
            self.asked.set()
            await self.may_answer.wait()
        await Response(bytes(8_000_000 if scope["path"] == "/large" else 1))(scope, receive, send)

    def _send(self, is_secure, data):
        line = socket.create_connection(self.socket.getsockname(), 20)
        if is_secure:
            tls = ssl.create_default_context(cafile=self.site.authority_certificate)
            line = tls.wrap_socket(line, server_hostname="localhost")
        self.stack.enter_context(line).sendall(data)
        return line

    async def send(self, is_secure, data):
        return await asyncio.to_thread(self._send, is_secure, data)


@pytest.fixture
async def listener(sample):
    with contextlib.ExitStack() as stack:
        listener, tls = Listener(sample[0], stack), server_tls(sample[0])
        async with serving_https(listener.answer, listener.socket, lambda: tls, listener.seating):
            yield listener
            stack.close()


@pytest.mark.parametrize("stall", STALLS)
async def test_a_peer_that_stalls_is_cut_off(listener, monkeypatch, stall):
    if STALLS[stall][0]:
        monkeypatch.setitem(connections.PATIENCE_S, stall, 0.5)
    else:
        monkeypatch.setattr(accepting, "HANDSHAKE_S", 0.5)
    await listener.send(*STALLS[stall])
    await until(lambda: len(listener.seating))
    async with asyncio.timeout(4):  # Before any deadline that was left as it is.
        await until(lambda: not len(listener.seating))


@pytest.mark.parametrize("stall", STALLS)
async def test_a_peer_that_stalls_gives_way_and_a_request_in_hand_does_not(listener, stall):
    await listener.send(*STALLS[stall])
    await asyncio.sleep(0.5)
    served = await listener.send(True, b"GET /slow HTTP/1.1\r\nHost: a\r\n\r\n")
    await asyncio.wait_for(listener.asked.wait(), 20)
    assert await asyncio.to_thread((await listener.send(False, b"")).recv, 1) == b""
    listener.may_answer.set()
    assert await asyncio.to_thread(served.recv, 12) == b"HTTP/1.1 200"
    assert listener.seating.shed == 2
