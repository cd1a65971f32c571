"""Capture streams over TCP: from a probe that we call, or from senders that call us."""

import contextlib
import logging
import selectors
import socket
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from ipaddress import IPv4Network, IPv6Network, ip_address

from decoders.errors import CaptureError
from gateway.records import Call
from gateway.rules import CallRules
from gateway.taps.stream import CaptureStream
from gateway.taps.tap import READ_BYTES, WAIT_S, Steps, Tap, TapDown, cause_of

_CONNECT_TIMEOUT_S = 3
_KEEPALIVE = {socket.TCP_KEEPIDLE: 10, socket.TCP_KEEPINTVL: 2, socket.TCP_KEEPCNT: 3}

log = logging.getLogger(__name__)


def _keep_alive(connection: socket.socket) -> None:
    """We never write, so nothing else would show that the peer has lost power."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option, value in _KEEPALIVE.items():
        connection.setsockopt(socket.IPPROTO_TCP, option, value)


def _receive(connection: socket.socket, stream: CaptureStream) -> Iterator[Call]:
    if not (data := connection.recv(READ_BYTES)):
        raise TapDown("the other side closed the connection")
    return stream.feed(data)


class ConnectingTap(Tap):
    def __init__(self, rules: CallRules, address: tuple[str, int]) -> None:
        super().__init__(rules)
        self._address = address
        self._stream = CaptureStream(self._new_reader(), self.status)

    def _follow(self) -> Steps:
        with (
            socket.create_connection(self._address, _CONNECT_TIMEOUT_S) as connection,
            selectors.DefaultSelector() as selector,
        ):
            _keep_alive(connection)
            selector.register(connection, selectors.EVENT_READ)
            try:
                while True:
                    if selector.select(WAIT_S):
                        yield from _receive(connection, self._stream)
                    yield None
            finally:
                self._stream.end()


class ListeningTap(Tap):
    def __init__(
        self, rules: CallRules, listener: socket.socket, allowed: Sequence[IPv4Network | IPv6Network], most_senders: int
    ) -> None:
        super().__init__(rules)
        self._listener = listener
        self._allowed = allowed
        self._most_senders = most_senders
        self._senders: dict[socket.socket, tuple[str, CaptureStream]] = {}
        self._departed: OrderedDict[str, CaptureStream] = OrderedDict()
        """By host: a sender that comes back goes on with the calls that it had in progress."""

    def _follow(self) -> Steps:
        self._listener.setblocking(False)
        with selectors.DefaultSelector() as selector:
            for each in (self._listener, *self._senders):
                selector.register(each, selectors.EVENT_READ)
            while True:
                ready = {key.fileobj for key, _ in selector.select(WAIT_S)}
                for connection in [each for each in self._senders if each in ready]:
                    yield from self._read(connection, selector)
                if self._listener in ready:
                    with contextlib.suppress(BlockingIOError, ConnectionError):
                        self._accept(selector)
                yield None

    def _accept(self, selector: selectors.BaseSelector) -> None:
        connection, (host, *_) = self._listener.accept()
        if not any(ip_address(host) in network for network in self._allowed):
            self.status.skipped["sender that is not allowed"] += 1
            connection.close()
        elif len(self._senders) >= self._most_senders:
            self.status.drops["sender beyond the limit"] += 1
            connection.close()
        else:
            _keep_alive(connection)
            stream = self._departed.pop(host, None) or CaptureStream(self._new_reader(), self.status)
            self._senders[connection] = host, stream
            selector.register(connection, selectors.EVENT_READ)

    def _read(self, connection: socket.socket, selector: selectors.BaseSelector) -> Iterator[Call]:
        host, stream = self._senders[connection]
        try:
            yield from _receive(connection, stream)
        except (TapDown, CaptureError, OSError) as error:
            log.info("sender %s has gone: %s", host, cause_of(error))
            selector.unregister(connection)
            connection.close()
            stream.end()
            del self._senders[connection]
            self._departed[host] = stream
            if len(self._departed) > self._most_senders:
                self._departed.popitem(last=False)
