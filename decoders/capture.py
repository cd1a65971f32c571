"""pcap and pcapng (draft-ietf-opsawg-pcap, draft-ietf-opsawg-pcapng): bytes in, in pieces of any size; frames out."""

from abc import ABC, abstractmethod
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
_HAS_FCS_LENGTH = 1 << 26  # Above the link type. The top four bits then count the FCS in words of two octets.
_MAX_PCAP_FRAME_BYTES = 1 << 20  # Four times libpcap's largest snap length.

_SECTION_MAGIC = b"\x0a\x0d\x0d\x0a"
_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE_BLOCK, _OLD_PACKET_BLOCK, _SIMPLE_PACKET_BLOCK, _ENHANCED_PACKET_BLOCK = 1, 2, 3, 6
_IF_TSRESOL, _IF_TSOFFSET = 9, 14

_CONVERT = "convert it with `editcap -F pcapng`"
# What else people hand over: the offset and bytes of its magic number, and what to say.
_OTHER_KINDS = (
    (0, b"\x1f\x8b", "gzip data; unpack it first"),
    (0, b"PK\3\4", "a zip archive; unpack it first"),
    (0, b"\x28\xb5\x2f\xfd", "zstd data; unpack it first"),
    (0, b"\xfd7zXZ", "xz data; unpack it first"),
    (0, b"BZh", "bzip2 data; unpack it first"),
    (0, b"\x04\x22\x4d\x18", "LZ4 data; unpack it first"),
    (0, b"7z\xbc\xaf", "a 7z archive; unpack it first"),
    (0, b"Rar!", "a RAR archive; unpack it first"),
    (257, b"ustar", "a tar archive; unpack it first"),
    (0, b"snoop", f"a snoop capture; {_CONVERT}"),
    (0, b"GMBU", f"a Network Monitor capture; {_CONVERT}"),
    (0, b"XCP\0", f"a NetXray capture; {_CONVERT}"),
    (0, b"TRSNIFF", f"a Sniffer capture; {_CONVERT}"),
    (0, b"\0\0\2\0\x12\5\0\x10", f"a Tektronix K12 capture; {_CONVERT}"),
    (0, b"\x34\xcd\xb2\xa1", f"a modified pcap; {_CONVERT}"),
)
_ERF_TYPES = range(1, 30)


class _Format(ABC):
    """Takes whole records off the front of a buffer."""

    def __init__(self) -> None:
        self.link_types: set[int] = set()
        self.damage: str | None = None

    @abstractmethod
    def parse(self, data: bytes, frames: list[Frame]) -> int:
        """Append the frames of the whole records, up to any damage, and return the number of bytes used."""


class _Pcap(_Format):
    def __init__(self, order: str, tick_ns: int, strips_fcs: bool) -> None:
        super().__init__()
        self._strips_fcs = strips_fcs
        self._fcs_bytes = 0
        self._order = order
        self._tick_ns = tick_ns
        self._record = Struct(order + "IIII")

    def parse(self, data: bytes, frames: list[Frame]) -> int:
        at, size = 0, len(data)
        if not self.link_types:
            if size < _PCAP_HEADER_BYTES:
                return 0
            (link,) = unpack_from(self._order + "I", data, 20)
            self.link_types.add(link & 0xFFFF)
            if link & _HAS_FCS_LENGTH and self._strips_fcs:
                self._fcs_bytes = (link >> 28) * 2
            at = _PCAP_HEADER_BYTES
        (link_type,) = self.link_types
        record, tick_ns, fcs_bytes, last = self._record.unpack_from, self._tick_ns, self._fcs_bytes, size - 16
        while at <= last:
            seconds, ticks, length, original_length = record(data, at)
            start = at + 16
            end = start + length
            if length > _MAX_PCAP_FRAME_BYTES:
                self.damage = f"a frame claims {length} bytes"
                break
            if end > size:
                break
            at = end
            if fcs_bytes:  # The snap length may have cut off some or all of it.
                end = min(end, start + max(length, original_length, fcs_bytes) - fcs_bytes)
            frames.append((seconds * SECOND_NS + ticks * tick_ns, 0, link_type, data[start:end]))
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

    def __init__(self, *, strips_fcs: bool = True) -> None:
        """`strips_fcs`: take off the frame check sequence that a pcap header declares."""
        self._strips_fcs = strips_fcs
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
            self._format = _format_of(self._pending, self._strips_fcs)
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


def _format_of(head: bytes, strips_fcs: bool) -> _Format:
    magic = head[:4]
    if magic in _PCAP_MAGICS:
        return _Pcap(*_PCAP_MAGICS[magic], strips_fcs)
    if magic == _SECTION_MAGIC:
        return _Pcapng()
    kind = next((kind for at, mark, kind in _OTHER_KINDS if head.startswith(mark, at)), None)
    if not kind and _looks_like_erf(head):
        kind = f"what seems an ERF capture; {_CONVERT}"
    raise CaptureError("not a pcap or pcapng capture" + (f", but {kind}" if kind else ""))


def _looks_like_erf(head: bytes) -> bool:
    """It has no magic number. Its first two records must have known types, and times within an hour."""
    second = int.from_bytes(head[10:12])
    if not 16 <= second <= len(head) - 16:
        return False
    (first_s, first_type), (second_s, second_type) = (unpack_from("<4xIB", head, at) for at in (0, second))
    return first_type & 0x7F in _ERF_TYPES and second_type & 0x7F in _ERF_TYPES and abs(second_s - first_s) < 3600
