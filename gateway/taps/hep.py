"""HEP from proxies and capture agents, by UDP and TCP on one port."""

import hmac
import socket
import time
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from ipaddress import IPv4Network, IPv6Network, ip_address
from struct import Struct

from decoders import hep_packet, sip
from decoders.capture import HEP_PACKET, SECOND_NS
from decoders.errors import DecodeError
from decoders.hep_packet import Packet
from gateway.records import Call
from gateway.rules import CallRules
from gateway.taps import receiving
from gateway.taps.hep_connection import HepConnection
from gateway.taps.senders import Hosts, Lately, Roll
from gateway.taps.tcp import ListeningTap
from gateway.tracker import CallsInProgress

CLOCK_TOLERANCE_S = 5

_BATCH_DATAGRAMS = 256
_MAX_DATAGRAM_BYTES = 1 << 16
_REMEMBERED_S = 60
_NOT_HEP = "UDP that is not HEP"
# From <asm-generic/socket.h> and <linux/sock_diag.h>: the ninth counter is that of the datagrams dropped.
_SO_MEMINFO, _DROPS = 55, Struct("32xI")

_address_of = lru_cache(1024)(ip_address)


class HepTap(ListeningTap):
    """A message has the time of its arrival. A sender is a host, whichever ports and transports it uses."""

    def __init__(
        self,
        rules: CallRules,
        sockets: tuple[socket.socket, socket.socket],
        allowed: Sequence[IPv4Network | IPv6Network],
        roll: Roll,
        calls: CallsInProgress | None = None,
        *,
        password: bytes | None = None,
    ) -> None:
        """`sockets` are for TCP and for UDP."""
        listener, self._datagrams = sockets
        super().__init__(rules, listener, allowed, roll, calls)
        self._other_sockets = [self._datagrams]
        self._datagrams.setblocking(False)
        receiving.prepare(self._datagrams)
        self._dropped = 0
        self._password = password
        self._reader = self._new_reader()
        self._unfinished: set[HepConnection] = set()
        self._hosts = Hosts(roll.silence_s)
        # A quiet proxy shows its fault only as often as it sends.
        self._refused, self._strangers, self._clocks = (Lately(max(roll.silence_s, _REMEMBERED_S)) for _ in range(3))

    def _new_stream(self, host: str) -> HepConnection:
        return HepConnection(partial(self._take, host), self.status, self._unfinished)

    def _turn_away(self, host: str) -> None:
        super()._turn_away(host)
        self._strangers.note(host, time.monotonic())

    def _attend_others(self, ready: set[socket.socket], now: float) -> Iterator[Call]:
        if self._datagrams in ready:
            yield from self._read_datagrams()
        for connection in list(self._unfinished):
            yield from connection.salvage(now)
        status = self.status
        (dropped,) = _DROPS.unpack(self._datagrams.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _DROPS.size))
        if dropped != self._dropped:
            status.drops["datagram dropped by the kernel"] += (dropped - self._dropped) % (1 << 32)
            self._dropped = dropped
        status.refused, status.strangers = self._refused.names(now), self._strangers.names(now)
        status.wrong_clocks = self._clocks.names(now)

    def _silent_senders(self, now: float) -> tuple[str, ...]:
        return self._hosts.silent(now)

    def _read_datagrams(self) -> Iterator[Call]:
        for _ in range(_BATCH_DATAGRAMS):
            try:
                data, notes, _, (host, *_) = self._datagrams.recvmsg(_MAX_DATAGRAM_BYTES, receiving.STAMP_BYTES)
            except BlockingIOError:
                return
            is_hep = hep_packet.is_hep(data, 0, len(data))
            if not any(_address_of(host) in network for network in self._allowed):
                (self._turn_away if is_hep else super()._turn_away)(host)  # A port scan is no proxy.
            elif is_hep:
                for packet in hep_packet.packets_in(data):
                    yield from self._take(host, packet, receiving.arrival_ns(notes))
            elif sip.looks_like_sip(data, 0, len(data)):
                self.status.unread["SIP that is not in HEP"] += 1
            elif data.strip(b"\0\r\n"):
                self.status.doubtful.add(_NOT_HEP)
                self.status.unread[_NOT_HEP] += 1

    def _take(self, host: str, data: bytes, arrived_ns: int) -> list[Call]:
        try:
            packet, now = hep_packet.parse(data), time.monotonic()
        except DecodeError as error:
            self.status.drops[str(error)] += 1
            return []
        if fault := self._password_fault(packet):
            if packet.payload or packet.is_cut:  # A keep-alive has no password, and loses nothing.
                self.status.refusals += 1
                self._refused.note(f"{host} sends {fault}", now)
            return []
        self._hosts.hear(host, now)
        if packet.sent_ns and abs(arrived_ns - packet.sent_ns) > CLOCK_TOLERANCE_S * SECOND_NS:
            self._clocks.note(f"{host} ({'behind' if packet.sent_ns < arrived_ns else 'ahead'})", now)
        # Each host is an interface of its own, since one may lag behind another.
        return self._reader.push([(arrived_ns, int(_address_of(host)), HEP_PACKET, data)])

    def _password_fault(self, packet: Packet) -> str | None:
        if self._password is None:
            return None
        if packet.password is None:
            return "no password" if packet.version == 3 else f"HEP {packet.version}, which has no password"
        return None if hmac.compare_digest(packet.password.rstrip(b"\0"), self._password) else "a wrong password"
