"""LAPD (Q.921), from the address field on, with or without check bytes."""

from decoders import q931
from decoders.check_bytes import CheckBytes
from decoders.context import Context
from decoders.errors import DecodeError
from decoders.sink import Sink

BROADCAST_TEI = 127
_CALL_CONTROL_SAPI = 0
_UNNUMBERED_INFORMATION, _POLL = 0x03, 0x10
_LINUX_HEADER_BYTES = 16


class Lapd:
    def __init__(self, context: Context, sink: Sink, check_bytes: CheckBytes) -> None:
        self._context = context
        self._sink = sink
        self._check_bytes = check_bytes

    def read_linux(self, data: bytes, start: int, end: int) -> None:
        """The header says who sent the frame, and so does the C/R bit of every frame that holds a message."""
        self.read(data, start + _LINUX_HEADER_BYTES, end, data[start : start + 2])

    def read(self, data: bytes, start: int, end: int, packet_type: bytes = b"") -> None:
        if end - start < 3:
            raise DecodeError("LAPD header cut short")
        high, low, control = data[start : start + 3]
        if high & 1 or not low & 1:  # §3.3.1
            raise DecodeError("bad LAPD address")
        is_numbered = not control & 1  # §3.4: an I frame, whose control field has two octets.
        side = high & 2 == 2 if is_numbered or control & ~_POLL == _UNNUMBERED_INFORMATION else None
        end = self._check_bytes.end_without((self._context.interface, packet_type), side, _is_bare, data, start, end)
        if high >> 2 != _CALL_CONTROL_SAPI or side is None:
            self._context.tally.skipped["LAPD with no call control"] += 1
            return
        message = data[start + (4 if is_numbered else 3) : end]
        if q931.is_message(message):
            if directions := self._context.tally.directions:
                interface = self._context.interface
                directions.q931((id(self), interface), f"DSS1 on interface {interface}", side, message)
            # §3.3.2: I and UI frames are commands, and the network's commands have the C/R bit set.
            sequence = control >> 1 if is_numbered else None
            self._sink.q931(self._context.interface, bool(high & 2), low >> 1, message, sequence=sequence)
        else:
            self._context.tally.skipped["LAPD payload that is not Q.931"] += 1


def _is_bare(data: bytes, start: int, end: int) -> bool:
    """Whether the frame's last field runs to its very end, and so leaves no room for check bytes."""
    at = start + (3 if data[start + 2] & 3 == 3 else 4)  # Only an unnumbered frame has one octet of control.
    if q931.is_message(data[at:end]):
        at += 3 + data[at + 1]
        while at < end - 2:  # Q.931 §4.5.1: an element is one octet with the top bit set, or has a length.
            at += 1 if data[at] & 0x80 else 2 + data[at + 1]
        if at == end - 1 and data[at] & 0x80:
            at = end
    return at == end
