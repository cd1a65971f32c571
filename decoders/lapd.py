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
    def __init__(self, context: Context, sink: Sink) -> None:
        self._context = context
        self._sink = sink
        self._check_bytes = CheckBytes(context)

    def read_linux(self, data: bytes, start: int, end: int) -> None:
        """The header says who sent the frame, and so does the C/R bit of every frame that holds a message."""
        self.read(data, start + _LINUX_HEADER_BYTES, end)

    def read(self, data: bytes, start: int, end: int) -> None:
        if end - start < 3:
            raise DecodeError("LAPD header cut short")
        high, low, control = data[start : start + 3]
        if high & 1 or not low & 1:  # §3.3.1
            raise DecodeError("bad LAPD address")
        # A probe may keep the check bytes of one direction only.
        end = self._check_bytes.end_without((self._context.interface, high & 2), data, start, end)
        is_numbered = not control & 1  # §3.4: an I frame, whose control field has two octets.
        if high >> 2 != _CALL_CONTROL_SAPI or not (is_numbered or control & ~_POLL == _UNNUMBERED_INFORMATION):
            self._context.tally.skipped["LAPD with no call control"] += 1
            return
        message = data[start + (4 if is_numbered else 3) : end]
        if q931.is_message(message):
            # §3.3.2: I and UI frames are commands, and the network's commands have the C/R bit set.
            self._sink.q931(self._context.interface, bool(high & 2), low >> 1, message)
        else:
            self._context.tally.skipped["LAPD payload that is not Q.931"] += 1
