"""pcap and pcapng (draft-ietf-opsawg-pcap, draft-ietf-opsawg-pcapng): bytes in, in pieces of any size; frames out."""

from struct import Struct, unpack_from
from struct import error as StructError
from typing import NamedTuple

from decoders.errors import CaptureError

Frame = tuple[int, int, int, bytes]
"""Nanoseconds since 1970, interface (numbered through the whole capture), link type, captured bytes."""

SECOND_NS = 1_000_000_000
MAX_BLOCK_BYTES = 16 << 20
MAX_INTERFACES = 4096

# Magic number: byte order, and nanoseconds in a tick.
_PCAP_MAGICS = {
    b"\xd4\xc3\xb2\xa1": ("<", 1000),
    b"\xa1\xb2\xc3\xd4": (">", 1000),
    b"\x4d\x3c\xb2\xa1": ("<", 1),
    b"\xa1\xb2\x3c\x4d": (">", 1),
}
_PCAP_HEADER_BYTES = 24
_MAX_PCAP_FRAME_BYTES = 1 << 20  # Four times libpcap's largest snap length.

_SECTION_MAGIC = b"\x0a\x0d\x0d\x0a"
_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE_BLOCK, _OLD_PACKET_BLOCK, _SIMPLE_PACKET_BLOCK, _ENHANCED_PACKET_BLOCK = 1, 2, 3, 6
_IF_TSRESOL, _IF_TSOFFSET = 9, 14


class _Format:
    """Takes whole records off the front of a buffer."""

    def __init__(self) -> None:
        self.link_types: set[int] = set()
        self.damage: str | None = None

    def parse(self, data: bytes, frames: list[Frame]) -> int:
        """Append the frames of the whole records, up to any damage, and return the number of bytes used."""
        raise NotImplementedError


class _Pcap(_Format):
    def __init__(self, order: str, tick_ns: int) -> None:
        super().__init__()
        self._order = order
        self._tick_ns = tick_ns
        self._record = Struct(order + "III")

    def parse(self, data: bytes, frames: list[Frame]) -> int:
        at, size = 0, len(data)
        if not self.link_types:
            if size < _PCAP_HEADER_BYTES:
                return 0
            self.link_types.add(unpack_from(self._order + "I", data, 20)[0] & 0xFFFF)  # The rest is about the FCS.
            at = _PCAP_HEADER_BYTES
        (link_type,) = self.link_types
        record, tick_ns, last = self._record.unpack_from, self._tick_ns, size - 16
        while at <= last:
            seconds, ticks, length = record(data, at)
            start = at + 16
            end = start + length
            if length > _MAX_PCAP_FRAME_BYTES:
                self.damage = f"a frame claims {length} bytes"
                break
            if end > size:
                break
            frames.append((seconds * SECOND_NS + ticks * tick_ns, 0, link_type, data[start:end]))
            at = end
        return at


class _Interface(NamedTuple):
    number: int
    link_type: int
    snap_length: int
    ticks_per_second: int
    offset_ns: int


class _Pcapng(_Format):
    def __init__(self) -> None:
        super().__init__()
        self._interfaces: list[_Interface] = []
        self._earlier_interfaces = 0
        self._time_ns = 0
        self._use_order("<")

    def _use_order(self, order: str) -> None:
        self._order = order
        self._block = Struct(order + "II")
        self._packet_headers = {
            _ENHANCED_PACKET_BLOCK: Struct(order + "8xIIII4x"),
            _OLD_PACKET_BLOCK: Struct(order + "8xH2xIII4x"),
        }

    def parse(self, data: bytes, frames: list[Frame]) -> int:
        at, size = 0, len(data)
        try:
            while at + 12 <= size:
                if data.startswith(_SECTION_MAGIC, at):
                    self._begin_section(data[at + 8 : at + 12])
                kind, length = self._block.unpack_from(data, at)
                if not 12 <= length <= MAX_BLOCK_BYTES or length & 3:
                    raise CaptureError(f"a block claims {length} bytes")
                end = at + length
                if end > size:
                    break
                if data[end - 4 : end] != data[at + 4 : at + 8]:
                    raise CaptureError("a block's two lengths differ")
                if header := self._packet_headers.get(kind):
                    frames.append(self._packet(header, data, at, end - 4))
                elif kind == _SIMPLE_PACKET_BLOCK:
                    frames.append(self._simple_packet(data[at + 8 : end - 4]))
                elif kind == _INTERFACE_BLOCK:
                    self._add_interface(data[at + 8 : end - 4])
                at = end
        except CaptureError as error:
            self.damage = str(error)
        except StructError:
            self.damage = "a block is too short for its type"
        except IndexError:
            self.damage = "a frame names an interface that was never described"
        return at

    def _begin_section(self, magic: bytes) -> None:
        if magic not in _BYTE_ORDERS:
            raise CaptureError("a section has no byte-order mark")
        self._use_order(_BYTE_ORDERS[magic])
        self._earlier_interfaces += len(self._interfaces)
        self._interfaces = []

    def _add_interface(self, body: bytes) -> None:
        if len(self._interfaces) == MAX_INTERFACES:
            raise CaptureError(f"a section has more than {MAX_INTERFACES} interfaces")
        link_type, snap_length = unpack_from(self._order + "H2xI", body)
        ticks_per_second, offset_s, at = 1_000_000, 0, 8
        while at + 4 <= len(body):
            code, length = unpack_from(self._order + "HH", body, at)
            if code == _IF_TSRESOL:
                (exponent,) = unpack_from("B", body, at + 4)
                ticks_per_second = 2 ** (exponent & 0x7F) if exponent & 0x80 else 10**exponent
            elif code == _IF_TSOFFSET:
                (offset_s,) = unpack_from(self._order + "q", body, at + 4)
            at += 4 + (length + 3 & ~3)
        number = self._earlier_interfaces + len(self._interfaces)
        self._interfaces.append(_Interface(number, link_type, snap_length, ticks_per_second, offset_s * SECOND_NS))
        self.link_types.add(link_type)

    def _packet(self, header: Struct, data: bytes, at: int, end: int) -> Frame:
        index, high, low, length = header.unpack_from(data, at)
        start = at + header.size
        if start + length > end:
            raise CaptureError("a frame is longer than its block")
        number, link_type, _, ticks_per_second, offset_ns = self._interfaces[index]
        self._time_ns = (high << 32 | low) * SECOND_NS // ticks_per_second + offset_ns
        return self._time_ns, number, link_type, data[start : start + length]

    def _simple_packet(self, body: bytes) -> Frame:
        """It has no time of its own, and takes that of the frame before it."""
        interface = self._interfaces[0]
        (length,) = unpack_from(self._order + "I", body)
        length = min(length, interface.snap_length or length)
        return self._time_ns, interface.number, interface.link_type, body[4 : 4 + length]


class CaptureParser:
    """Tells the format from the first bytes. Call `check` after using each batch of frames, and `close` at the end."""

    def __init__(self) -> None:
        self._format: _Format | None = None
        self._pending = b""
        self._used = 0

    @property
    def link_types(self) -> set[int]:
        """Those declared so far."""
        return self._format.link_types if self._format else set()

    @property
    def may_add_interfaces(self) -> bool:
        return not isinstance(self._format, _Pcap)

    def feed(self, data: bytes) -> list[Frame]:
        """The frames that `data` completes, up to any damage."""
        frames: list[Frame] = []
        self._pending += data
        if self._format is None:
            if len(self._pending) < 4:
                return frames
            self._format = _format_of(self._pending[:4])
        used = self._format.parse(self._pending, frames)
        self._pending = self._pending[used:]
        self._used += used
        return frames

    def check(self) -> None:
        """Raise if the capture is damaged. `feed` does not, so that the frames before the damage are not lost."""
        if self._format and self._format.damage:
            raise CaptureError(f"damaged at byte {self._used}: {self._format.damage}")

    def close(self) -> bool:
        """Whether the capture ended at the end of a record."""
        if self._format is None:
            raise CaptureError("too short to be a capture" if self._pending else "empty, not a capture")
        return not self._pending


def _format_of(magic: bytes) -> _Format:
    if magic in _PCAP_MAGICS:
        return _Pcap(*_PCAP_MAGICS[magic])
    if magic == _SECTION_MAGIC:
        return _Pcapng()
    raise CaptureError("not a pcap or pcapng capture")
