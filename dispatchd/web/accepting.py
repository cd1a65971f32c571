"""Accepts TLS connections within a budget. asyncio's own server takes all that come, at 256 KiB each."""

import asyncio
import contextlib
import socket
import ssl
from asyncio.sslproto import SSLProtocol
from collections.abc import Callable

from dispatchd.base.seating import HANDSHAKE_S, Seating
from dispatchd.web.asking_tls import AskingContext
from dispatchd.web.pacing import Pacing, waiting_at

Tls = Callable[[], ssl.SSLContext | AskingContext]
"""Asked for each connection, so the certificate may change."""

_BACKLOG = 2048
_AT_ONCE = 8  # In one turn of the loop, which the calls share.
_PAUSE_S = 0.2
_LONGEST_SERVICE_S = 900


class Line:
    """One connection, from its accepting to its closing. It always has a deadline."""

    def __init__(self, connection: socket.socket, seating: Seating) -> None:
        self._socket = connection
        self._seating = seating
        self._loop = asyncio.get_running_loop()
        self._timer = self._loop.call_later(HANDSHAKE_S, self.cut)
        self._opening: asyncio.Task[object] | None = None
        self._transport: asyncio.WriteTransport | None = None
        self.closed: asyncio.Future[None] = self._loop.create_future()

    def open(self, secure: Callable[[], SSLProtocol]) -> None:
        """Until its first byte, it costs no more than its socket."""

        def begin() -> None:
            self._loop.remove_reader(self._socket)
            self._seating.mark_idle(self)
            self._opening = self._loop.create_task(self._loop.connect_accepted_socket(secure, self._socket))
            self._opening.add_done_callback(self._opened)

        self._loop.add_reader(self._socket, begin)

    def await_peer(self, patience_s: float) -> None:
        self._timer.cancel()
        if not self.closed.done():
            self._timer = self._loop.call_later(patience_s, self.cut)
            self._seating.mark_idle(self)

    def serve_peer(self) -> None:
        self._timer.cancel()
        if not self.closed.done():
            self._timer = self._loop.call_later(_LONGEST_SERVICE_S, self.cut)
            self._seating.mark_busy(self)

    def cut(self) -> None:
        if self.closed.done():
            return
        if self._transport:
            self._transport.abort()
        elif not self._opening:
            self._loop.remove_reader(self._socket)
            self._socket.close()
        self.note_closed()

    def note_connected(self, transport: asyncio.WriteTransport) -> None:
        self._transport = transport
        if self.closed.done():  # It was cut while it was being opened.
            transport.abort()

    def note_closed(self) -> None:
        self._timer.cancel()
        self._seating.leave(self)
        if not self.closed.done():
            self.closed.set_result(None)

    def _opened(self, opening: asyncio.Task[object]) -> None:
        self._opening = None  # Its result would keep OpenSSL's buffers until a full collection.
        if (opening.cancelled() or opening.exception()) and not self._transport:
            self._socket.close()
            self.note_closed()


class _Tls(SSLProtocol):
    max_size = 17 * 1024  # Of the buffer that each connection keeps. It holds a whole record.
    line: Line

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.WriteTransport)
        super().connection_made(transport)
        self.line.note_connected(transport)

    def connection_lost(self, exc: BaseException | None) -> None:
        self.line.note_closed()
        super().connection_lost(exc)


class Acceptor:
    def __init__(
        self,
        listener: socket.socket,
        seating: Seating,
        tls: Tls,
        protocol: Callable[[Line], asyncio.Protocol],
        pacing: Pacing | None = None,
    ) -> None:
        self._pacing = pacing
        self._listener, self._seating, self._tls, self._protocol = listener, seating, tls, protocol
        self._loop = asyncio.get_running_loop()
        self._lines: set[Line] = set()
        self._resuming: asyncio.Handle = self._loop.call_soon(self._resume)
        listener.setblocking(False)
        listener.listen(_BACKLOG)

    def stop_accepting(self) -> None:
        self._resuming.cancel()
        self._loop.remove_reader(self._listener)
        self._listener.close()

    def cut_all(self) -> None:
        for line in list(self._lines):
            line.cut()

    def _resume(self) -> None:
        self._loop.add_reader(self._listener, self._accept)

    def _accept(self) -> None:
        try:
            for _ in range(_AT_ONCE):
                if self._pacing and (wait_s := self._pacing.wait_s(self._loop.time())):
                    self._pause(wait_s)
                    return
                with contextlib.suppress(ConnectionError):
                    connection, (host, *_) = self._listener.accept()
                    if self._is_in_pace(host):
                        self._seat(connection, host)
                    else:
                        connection.close()
        except BlockingIOError:
            return
        except OSError as error:
            self._seating.note_shed(f"it cannot accept: {error.strerror}")
            self._pause(_PAUSE_S)

    def _pause(self, pause_s: float) -> None:
        self._loop.remove_reader(self._listener)
        self._resuming = self._loop.call_later(pause_s, self._resume)

    def _is_in_pace(self, host: str) -> bool:
        return not self._pacing or self._pacing.admit(
            host, waiting_at(self._listener), self._seating, self._loop.time()
        )

    def _seat(self, connection: socket.socket, host: str) -> None:
        line = Line(connection, self._seating)
        if not self._seating.admit(line, host, line.cut):
            line.cut()
            return

        def secure() -> SSLProtocol:
            tls = _Tls(self._loop, self._protocol(line), self._tls(), None, server_side=True)  # type: ignore[arg-type]
            tls.line = line
            return tls

        self._lines.add(line)
        line.closed.add_done_callback(lambda _: self._lines.discard(line))
        line.open(secure)
