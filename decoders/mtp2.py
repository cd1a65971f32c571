"""MTP2 (Q.703): each message signal unit once, with basic or extended (Annex A) sequence numbers."""

from collections.abc import Hashable
from struct import Struct

from decoders.bounded import Bounded
from decoders.capture import SECOND_NS
from decoders.check_bytes import CheckBytes, Habit
from decoders.context import Context, Layer
from decoders.errors import DecodeError

LINK_TYPE_WITH_PSEUDO_HEADER, LINK_TYPE = 139, 140
FILL_IN, RETRANSMISSION = "MTP2 fill-in or status", "MTP2 retransmission"

# Whether it was sent, whether Annex A is used, link number.
_PSEUDO_HEADER = Struct(">BBH")
_ANNEX_A_USED = {0: False, 1: True}
# Annex A: backward and forward sequence numbers of 12 bits, 3 spare and an indicator; a length indicator of 9 bits.
_EXTENDED_HEADER = Struct("<HHH")
_EXTENDED_SPARE_BITS = 0x7000
_BASIC_HEADER_BYTES, _EXTENDED_HEADER_BYTES = 3, _EXTENDED_HEADER.size
_LABEL = Struct("<xI").unpack_from  # Q.704 §2.2: 14 bits of DPC, then 14 of OPC.
LONG = 63  # §2.3.3: the basic length indicator stops here.
SHORTEST_MESSAGE = 3  # Below it are fill-in and link status units.
_RETRANSMISSION_NS = 2 * SECOND_NS  # §12.3, T7: a link fails if an acknowledgement takes longer.


class Mtp2:
    def __init__(self, context: Context, mtp3: Layer, check_bytes: CheckBytes) -> None:
        self._context = context
        self._mtp3 = mtp3
        self._check_bytes = check_bytes
        self._is_extended: Bounded[Hashable, bool] = Bounded()
        self._sent: Bounded[Hashable, tuple[int, int]] = Bounded()  # The hash and time of each number's last unit.

    def read(self, data: bytes, start: int, end: int) -> None:
        self._read_unit(self._context.interface, None, data, start, end)

    def read_with_pseudo_header(self, data: bytes, start: int, end: int) -> None:
        if end - start < _PSEUDO_HEADER.size:
            raise DecodeError("MTP2 pseudo-header cut short")
        sent, annex_a, number = _PSEUDO_HEADER.unpack_from(data, start)
        link = (self._context.interface, number, sent)
        self._read_unit(link, _ANNEX_A_USED.get(annex_a), data, start + _PSEUDO_HEADER.size, end)

    def habit(self, link: Hashable) -> Habit | None:
        """Only a link with basic sequence numbers has one."""
        return None if self._is_extended.get(link) else self._check_bytes.habit(link)

    def has_declared_check_bytes(self, interface: int) -> bool:
        return interface in self._check_bytes.declared

    def _read_unit(self, link: Hashable, is_extended: bool | None, data: bytes, start: int, end: int) -> None:
        if is_extended is None:
            is_extended = end - start >= _EXTENDED_HEADER_BYTES and self._looks_extended(link, data, start, end)
        at = start + (_EXTENDED_HEADER_BYTES if is_extended else _BASIC_HEADER_BYTES)
        if at > end:
            raise DecodeError("MTP2 header cut short")
        if is_extended:
            _, forward, length = _EXTENDED_HEADER.unpack_from(data, start)
            number, length = forward & 0xFFF, length & 0x1FF
        else:
            number, length = data[start + 1] & 0x7F, data[start + 2] & LONG
        side = None
        if end - at >= 5:
            (label,) = _LABEL(data, at)
            side = label & 0x3FFF < label >> 14 & 0x3FFF
        is_bare = _is_bare_extended if is_extended else _is_bare_basic
        stop = self._check_bytes.end_without(link, side, is_bare, data, start, end)
        # Where the length indicator fits it has the last word: some probes save check bytes that are no CRC.
        if end - at - length in (0, 2) and (is_extended or length < LONG):
            stop = at + length
        if length < SHORTEST_MESSAGE and stop - at < 5:
            self._context.tally.skipped[FILL_IN] += 1
        elif self.is_retransmitted(link, number, data[at:stop], self._context.time_ns):
            self._context.tally.skipped[RETRANSMISSION] += 1
        else:
            self._mtp3(data, at, stop)

    def _looks_extended(self, link: Hashable, data: bytes, start: int, end: int) -> bool:
        """By which length indicator fits. If both do or neither, the link is as it was last found to be."""
        size = end - start
        length, rest = data[start + 2] & LONG, size - _BASIC_HEADER_BYTES
        fits_basic = rest - length in (0, 2) or length == LONG <= rest
        was_extended = self._is_extended.get(link, False)
        if fits_basic and not was_extended:
            return False
        backward, forward, length = _EXTENDED_HEADER.unpack_from(data, start)
        fits_extended = size - _EXTENDED_HEADER_BYTES - length in (0, 2)
        fits_extended &= not (backward | forward) & _EXTENDED_SPARE_BITS
        if fits_basic == fits_extended:
            return was_extended
        if fits_extended != was_extended:
            self._is_extended[link] = fits_extended
        return fits_extended

    def is_retransmitted(self, link: Hashable, number: int, unit: bytes, now_ns: int) -> bool:
        key = (link, number, unit[1:4])  # The label tells the two directions apart where the capture does not.
        mark, last = hash(unit), self._sent.get(key)
        if last and last[0] == mark and abs(now_ns - last[1]) <= _RETRANSMISSION_NS:
            return True
        self._sent[key] = (mark, now_ns)
        return False


def _is_bare_basic(data: bytes, start: int, end: int) -> bool:
    return end - start - _BASIC_HEADER_BYTES == data[start + 2] & LONG < LONG


def _is_bare_extended(data: bytes, start: int, end: int) -> bool:
    length: int = _EXTENDED_HEADER.unpack_from(data, start)[2]
    return end - start - _EXTENDED_HEADER_BYTES == length & 0x1FF
