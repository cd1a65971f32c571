"""TCP connections that carry SIP, HEP, or Q.931 in TPKT (RFC 1006), told from their content on any port."""

import re
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from ipaddress import ip_address
from struct import Struct

from decoders import hep_packet, hep_stream, sip
from decoders.capture import SECOND_NS
from decoders.context import Context
from decoders.errors import CarriageError, DecodeError
from decoders.sink import Sink
from decoders.tcp_stream import GAP_PATIENCE_NS, Piece, TcpStream

MAX_FLOWS = 4096
_IDLE_NS = 300 * SECOND_NS
_LONGEST_START = 600
_MOST_NOISE_BYTES = 2 * sip.MAX_MESSAGE_BYTES

# RFC 9293 §3.1: the sequence and acknowledgement numbers, the data offset and the flags.
_HEADER = Struct(">4xIIBB").unpack_from
_SYN, _ACK = 0x02, 0x10

# Version 3 and a length of 7 or more; then Q.931's discriminator, and the length of a call reference.
_TPKT = rb"\x03\x00(?:[\x01-\xff].|\x00[\x07-\xff])\x08[\x00-\x02]"
_MESSAGE_START = re.compile(
    b"|".join((_TPKT, sip.START_LINE.pattern, hep_stream.START_OF_VERSION_3.pattern)), re.DOTALL
)
_TLS_RECORD = re.compile(rb"[\x14-\x17]\x03[\x00-\x04]")
_SIGTRAN_DATA = re.compile(rb"\x01\x00[\x01\x05\x06\x0b]\x01\x00\x00")
_UNREAD_START = re.compile(b"|".join((_TLS_RECORD.pattern, _SIGTRAN_DATA.pattern)))
_SECURE_SIGNALLING_PORTS = frozenset(port.to_bytes(2) for port in (5061, 1300))  # SIP and H.323

_Ends = tuple[bytes, bytes]
"""The sender and the receiver: each an address, then a port."""


@dataclass(slots=True)
class _Flow:
    stream: TcpStream = field(default_factory=TcpStream)
    unread: bytes = b""
    stalled: bytes = b""
    """What `unread` was when its end was last overdue."""
    noise_bytes: int = 0
    """Since its last message. Past a limit, only segments that start with a message are looked at."""
    opened_at: int | None = None
    heard_ns: int = 0


class Tcp:
    def __init__(self, context: Context, sink: Sink, hep: Callable[[bytes], None]) -> None:
        self._context = context
        self._tally = context.tally
        self._sink = sink
        self._hep = hep
        self._sip = sip.Sip(context, sink)
        self._flows: OrderedDict[_Ends, _Flow] = OrderedDict()  # The longest silent first.

    def read(self, data: bytes, start: int, end: int) -> None:
        if end - start < 20:
            raise CarriageError("TCP header cut short")
        sequence, acknowledged, offset, flags = _HEADER(data, start)
        if offset < 0x50:
            raise CarriageError("bad TCP data offset")
        addresses = self._context.addresses
        half = len(addresses) // 2
        ends = (addresses[:half] + data[start : start + 2], addresses[half:] + data[start + 2 : start + 4])
        if flags & _ACK and (opposite := self._flows.get(ends[::-1])):
            self._take(ends[::-1], opposite, opposite.stream.acknowledge(acknowledged))
        if flags & _SYN:
            sequence = sequence + 1 & 0xFFFFFFFF
            self._open(ends, sequence)
        if payload := data[start + (offset >> 4) * 4 : end]:
            self._segment(ends, sequence, payload)
        else:
            self._tally.skipped["TCP with no data"] += 1

    def expire(self) -> None:
        for ends, flow in list(self._flows.items()):
            now_ns = self._context.steady_ns
            self._take(ends, flow, flow.stream.expire(now_ns))
            if now_ns - flow.heard_ns > _IDLE_NS:
                self._end(ends)
            elif now_ns - flow.heard_ns >= GAP_PATIENCE_NS and flow.stalled is not flow.unread:
                flow.stalled = flow.unread
                if sip.message_size(flow.unread):  # Its header is all there.
                    self._deliver_if_invite(ends, flow.unread)

    def close(self) -> None:
        for ends in list(self._flows):
            self._end(ends)

    def _open(self, ends: _Ends, first_byte: int) -> None:
        if ends in self._flows and self._flows[ends].opened_at != first_byte:
            self._end(ends)
        flow = self._flow(ends)
        flow.opened_at = first_byte
        flow.stream.start_at(first_byte, is_first_byte=True)

    def _flow(self, ends: _Ends) -> _Flow:
        if ends not in self._flows:
            if len(self._flows) >= MAX_FLOWS:
                self._end(next(iter(self._flows)))
            self._flows[ends] = _Flow()
        self._flows.move_to_end(ends)
        self._flows[ends].heard_ns = self._context.steady_ns
        return self._flows[ends]

    def _end(self, ends: _Ends) -> None:
        flow = self._flows.pop(ends)
        self._take(ends, flow, flow.stream.flush())
        self._salvage(ends, flow)

    def _segment(self, ends: _Ends, sequence: int, payload: bytes) -> None:
        flow = self._flow(ends)
        if _MESSAGE_START.match(payload):
            if flow.noise_bytes > _MOST_NOISE_BYTES or flow.stream.is_foreign(sequence):
                self._end(ends)
                flow = self._flow(ends)
            if flow.stream.was_given_up(sequence):  # It has come after all.
                late = _Flow()
                self._take(ends, late, [(False, payload)])
                self._salvage(ends, late)
            flow.stream.start_at(sequence, is_first_byte=False)
        elif flow.noise_bytes > _MOST_NOISE_BYTES:
            self._count_noise(ends, payload)
            return
        elif _UNREAD_START.match(payload):  # Its name must not wait for a message that will never start.
            flow.stream.start_at(sequence, is_first_byte=False)
        self._take(ends, flow, flow.stream.add(sequence, payload, self._context.steady_ns))

    def _take(self, ends: _Ends, flow: _Flow, pieces: list[Piece]) -> None:
        for follows_gap, data in pieces:
            if follows_gap:
                if not flow.noise_bytes:
                    self._tally.malformed["TCP segment missing from the capture"] += 1
                self._salvage(ends, flow)
            flow.unread += data
            if not self._take_messages(ends, flow):
                flow.noise_bytes += len(data)
                self._count_noise(ends, data)

    def _take_messages(self, ends: _Ends, flow: _Flow) -> bool:
        """Read the whole messages, and tell whether any message, whole or not, was found."""
        was_found = False
        while found := _MESSAGE_START.search(flow.unread):
            was_found, flow.noise_bytes, unread = True, 0, flow.unread[found.start() :]
            size = _size_of_first(unread)
            if (size or len(unread)) > sip.MAX_MESSAGE_BYTES:
                self._tally.malformed["SIP message over 64 KiB"] += 1
                size = found.end() - found.start()
                self._deliver_if_invite(ends, unread[: sip.MAX_MESSAGE_BYTES])
            elif size is None or size > len(unread):
                flow.unread = unread
                return True
            else:
                self._deliver(ends, unread[:size])
            flow.unread = unread[size:]
        flow.unread = flow.unread[-_LONGEST_START:]
        return was_found

    def _salvage(self, ends: _Ends, flow: _Flow) -> None:
        """The start of a SETUP or an INVITE is better than no call."""
        while flow.unread.startswith(hep_packet.MAGIC):  # Behind a packet that was cut there may be whole ones.
            size = hep_stream.size_of_first(flow.unread, has_stopped=True)
            packet, flow.unread = flow.unread[:size], flow.unread[size:]
            self._deliver(ends, packet)
        if _MESSAGE_START.match(flow.unread):
            self._tally.malformed["message on TCP never completed"] += 1
            self._deliver(ends, flow.unread)
        flow.unread = b""

    def _deliver_if_invite(self, ends: _Ends, start: bytes) -> None:
        """A call does not wait for a body that is too long or overdue. If the rest comes, it completes the call."""
        if start.startswith(b"INVITE ") and sip.START_LINE.match(start):
            self._deliver(ends, start)

    def _deliver(self, ends: _Ends, message: bytes) -> None:
        try:
            if message.startswith(hep_packet.MAGIC):
                self._hep(message)
                return
            if message[0] != 3:
                self._sip.read_datagram(message, 0, len(message))
                return
            if directions := self._tally.directions:
                directions.q931_on_tcp(ends[0][:-2], ends[1][:-2], message[4:])
            # Neither end of a connection is the network, but the tracker needs only to tell them apart.
            link = "-".join(f"{ip_address(end[:-2])}:{int.from_bytes(end[-2:])}" for end in sorted(ends))
            self._sink.q931(link, ends[0] < ends[1], 0, message[4:])
        except DecodeError as error:
            self._tally.malformed[str(error)] += 1

    def _count_noise(self, ends: _Ends, data: bytes) -> None:
        if _SIGTRAN_DATA.match(data):
            self._tally.unread["SIGTRAN over TCP"] += 1
        elif not _TLS_RECORD.match(data):
            self._tally.skipped["TCP that is not call signalling"] += 1
        elif _SECURE_SIGNALLING_PORTS.isdisjoint(end[-2:] for end in ends):
            self._tally.skipped["TLS (encrypted)"] += 1
        else:
            self._tally.unread["SIP or H.323 over TLS (encrypted)"] += 1


def _size_of_first(unread: bytes) -> int | None:
    if unread.startswith(hep_packet.MAGIC):
        return hep_stream.size_of_first(unread)
    return int.from_bytes(unread[2:4]) if unread[0] == 3 else sip.message_size(unread)
