"""Capture streams over TCP: from a probe that we call, or from senders that call us."""

import contextlib
import logging
import select
import socket
import time
from collections import OrderedDict
from collections.abc import Iterable, Iterator, Sequence
from ipaddress import IPv4Network, IPv6Network, ip_address
from typing import Protocol

from decoders.errors import CaptureError
from gateway.records import Call
from gateway.rules import CallRules
from gateway.taps.senders import Roll, Sender
from gateway.taps.stream import CaptureStream
from gateway.taps.tap import READ_BYTES, WAIT_S, Steps, Tap, TapDown, cause_of
from gateway.tracker import CallsInProgress

MOST_IN_LOBBY = 32

_CONNECT_TIMEOUT_S = 3
_FIRST_BYTE_S = (
    10  # A busy probe may be slow to accept, and would then write its first call to a line that we had left.
)
_LAST_WORDS_S = 0.5
_LOBBY_S = 2
_MOST_STREAMS_KEPT = 256
_BACKLOG = 1024
_KEEPALIVE = {socket.TCP_KEEPIDLE: 10, socket.TCP_KEEPINTVL: 2, socket.TCP_KEEPCNT: 3}

log = logging.getLogger(__name__)


class Stream(Protocol):
    """What one sender sends, over one connection after another."""

    def feed(self, data: bytes) -> Iterator[Call]: ...

    def end(self) -> None: ...


def _keep_alive(connection: socket.socket) -> None:
    """We never write, so nothing else would show that the peer has lost power."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option, value in _KEEPALIVE.items():
        connection.setsockopt(socket.IPPROTO_TCP, option, value)


def _receive(connection: socket.socket, stream: Stream) -> Iterator[Call]:
    if not (data := connection.recv(READ_BYTES)):
        raise TapDown("the other side closed the connection")
    return stream.feed(data)


def _readable(connections: Iterable[socket.socket]) -> set[socket.socket]:
    by_descriptor, waiting = {each.fileno(): each for each in connections}, select.poll()
    for descriptor in by_descriptor:
        waiting.register(descriptor, select.POLLIN)
    return {by_descriptor[descriptor] for descriptor, _ in waiting.poll(WAIT_S * 1000)}


class ConnectingTap(Tap):
    """After `silence_s` with no frame it dials again: a relay that hangs keeps TCP alive."""

    def __init__(
        self, rules: CallRules, address: tuple[str, int], silence_s: float, calls: CallsInProgress | None = None
    ) -> None:
        super().__init__(rules, calls)
        self._address = address
        self._silence_s = silence_s
        self._stream = CaptureStream(self._new_reader(), self.status)

    def _follow(self) -> Steps:
        following: socket.socket | None = None
        try:
            while True:
                with following or self._dial() as connection:
                    following = None
                    yield from self._read_until_silent(connection)
                    # The link may only be quiet, so the new connection is made before the old one is given up.
                    with contextlib.suppress(OSError):  # The probe may take one at a time.
                        following = self._dial()
                    yield from self._read_last_words(connection)
                self._stream.end()
        finally:
            self._stream.end()
            if following:
                following.close()

    def _dial(self) -> socket.socket:
        connection = socket.create_connection(self._address, _CONNECT_TIMEOUT_S)
        _keep_alive(connection)
        return connection

    def _read_until_silent(self, connection: socket.socket) -> Steps:
        heard_at = now = time.monotonic()
        patience_s = max(self._silence_s, _FIRST_BYTE_S)
        while now - heard_at < patience_s:
            now = time.monotonic()  # Before the look, so that a wait of ours is no silence.
            frames = self.status.packets
            if _readable([connection]):
                patience_s = self._silence_s
                yield from _receive(connection, self._stream)
            if self.status.packets != frames:
                heard_at = time.monotonic()
            yield None
        log.info("no frame from %s port %d for %g s: dialling again", *self._address, patience_s)

    def _read_last_words(self, connection: socket.socket) -> Iterator[Call]:
        with contextlib.suppress(TapDown, CaptureError, OSError):
            connection.shutdown(socket.SHUT_WR)
            left_s = _LAST_WORDS_S
            while left_s > 0:
                began = time.monotonic()
                is_ready = _readable([connection])
                left_s -= max(time.monotonic() - began, _LAST_WORDS_S / 100)  # Handing over takes none of it.
                if is_ready:
                    yield from _receive(connection, self._stream)


class ListeningTap(Tap):
    def __init__(
        self,
        rules: CallRules,
        listener: socket.socket,
        allowed: Sequence[IPv4Network | IPv6Network],
        roll: Roll,
        calls: CallsInProgress | None = None,
    ) -> None:
        super().__init__(rules, calls)
        self._listener = listener
        self._allowed = allowed
        self._roll = roll
        self._senders: dict[socket.socket, tuple[Sender, Stream]] = {}
        self._other_sockets: list[socket.socket] = []
        self._lobby: dict[socket.socket, Sender] = {}
        """Those for which there was no room, the oldest first. They have a moment to show that they mean to send."""
        self._departed: OrderedDict[str, Stream] = OrderedDict()
        """By host: a sender that comes back goes on with the calls that it had in progress."""

    def _follow(self) -> Steps:
        self._listener.setblocking(False)
        self._listener.listen(_BACKLOG)
        while True:
            now = time.monotonic()  # Before the look, so that a wait of ours is no silence.
            ready = _readable([self._listener, *self._senders, *self._lobby, *self._other_sockets])
            for connection in [each for each in self._senders if each in ready]:
                yield from self._read(connection)
            self._attend_lobby(ready, now)
            if self._listener in ready:
                with contextlib.suppress(BlockingIOError, ConnectionError):
                    self._accept(now)
            yield from self._attend_others(ready, now)
            self.status.silent_senders = self._silent_senders(now)
            yield None

    def _new_stream(self, host: str) -> Stream:
        return CaptureStream(self._new_reader(), self.status)

    def _turn_away(self, host: str) -> None:
        self.status.skipped["sender that is not allowed"] += 1

    def _attend_others(self, ready: set[socket.socket], now: float) -> Iterable[Call]:
        """Called at each turn, for a tap that has more to do than read its connections."""
        return ()

    def _silent_senders(self, now: float) -> tuple[str, ...]:
        return self._roll.silent(now)

    def _accept(self, now: float) -> None:
        connection, (host, port, *_) = self._listener.accept()
        if not any(ip_address(host) in network for network in self._allowed):
            self._turn_away(host)
            connection.close()
            return
        sender = Sender(host, port, opened_at := time.monotonic(), opened_at)
        if not self._seat(connection, sender, now):
            self._lobby[connection] = sender
            if len(self._lobby) > MOST_IN_LOBBY:
                self._refuse(next(iter(self._lobby)))

    def _attend_lobby(self, ready: set[socket.socket], now: float) -> None:
        for connection, sender in list(self._lobby.items()):
            if connection in ready:
                with contextlib.suppress(OSError):
                    sender.has_sent_bytes = bool(connection.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT))
            elif now - sender.opened_at < _LOBBY_S:
                continue
            if self._seat(connection, sender, now):
                del self._lobby[connection]
            else:
                self._refuse(connection)

    def _refuse(self, connection: socket.socket) -> None:
        self.status.drops["sender beyond the limit"] += 1
        self.status.shed += 1
        del self._lobby[connection]
        connection.close()

    def _seat(self, connection: socket.socket, sender: Sender, now: float) -> bool:
        if self._roll.rivals_of(sender):
            if not (spare := self._roll.who_gives_way(sender, now)):
                return False
            self.status.shed += 1
            held = next(each for each, (holder, _) in self._senders.items() if holder is spare)
            self._part_with(held, "it was silent, and another needs its place", was_dead=True)
        _keep_alive(connection)
        self._roll.join(sender)
        stream = self._departed.pop(sender.host, None) or self._new_stream(sender.host)
        self._senders[connection] = sender, stream
        return True

    def _read(self, connection: socket.socket) -> Iterator[Call]:
        (sender, stream), frames = self._senders[connection], self.status.packets
        try:
            try:
                yield from _receive(connection, stream)
                sender.has_sent_bytes = True
            finally:
                if self.status.packets != frames:
                    sender.heard_at, sender.has_sent_frames = time.monotonic(), True
        except (TapDown, CaptureError, OSError) as error:
            self._part_with(connection, cause_of(error), was_dead=isinstance(error, OSError))

    def _part_with(self, connection: socket.socket, cause: str, *, was_dead: bool) -> None:
        sender, stream = self._senders.pop(connection)
        log.info("sender %s has gone: %s", sender.host, cause)
        connection.close()
        stream.end()
        self._roll.leave(sender, was_dead=was_dead)
        if sender.has_sent_frames or sender.host not in self._departed:
            self._departed[sender.host] = stream
        if len(self._departed) > _MOST_STREAMS_KEPT:
            self._departed.popitem(last=False)
