"""pcap and pcapng (draft-ietf-opsawg-pcap, draft-ietf-opsawg-pcapng): bytes in, in pieces of any size; frames out."""

from abc import ABC, abstractmethod
from collections.abc import Container, Sequence
from struct import Struct, unpack_from
from struct import error as StructError
from typing import NamedTuple

from decoders.errors import CaptureError

Frame = tuple[int, int, int, bytes]
"""Nanoseconds since 1970, interface (numbered through the whole capture), link type, captured bytes."""

NO_PACKET = -1
"""The link type of a record that is no packet, but that Wireshark numbers as a frame."""
CUT = -2
"""In place of the link type of a frame whose end is missing, so that whole frames need no test. It is a CutFrame."""
HEP_PACKET = -3
"""The link type of one HEP packet that a tap has taken off a socket. No file can declare it."""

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
MAX_PCAP_FRAME_BYTES = 1 << 20  # Four times libpcap's largest snap length.

_SECTION_MAGIC = b"\x0a\x0d\x0d\x0a"
_SECTION_BLOCK = int.from_bytes(_SECTION_MAGIC)
_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE_BLOCK, _OLD_PACKET_BLOCK, _SIMPLE_PACKET_BLOCK, ENHANCED_PACKET_BLOCK = 1, 2, 3, 6
# A journal entry, three forms of system call event, and two custom blocks. Wireshark numbers no others.
_NUMBERED_BLOCKS = frozenset({9, 0x204, 0x216, 0x221, 0xBAD, 0x40000BAD})
_IF_TSRESOL, _IF_FCSLEN, _IF_TSOFFSET = 9, 13, 14
_TWO_OCTETS = (b"\x10", b"\x02")  # The draft counts an FCS in bits, and its example in octets.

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


class CutFrame(bytes):
    """The bytes of a frame that reached the snap length."""

    link_type: int
    missing: int
    """Zero if the capture does not say: some writers give the captured length for the original one."""


def cut_frame(time_ns: int, interface: int, link_type: int, data: bytes, original_length: int) -> Frame:
    frame = CutFrame(data)
    frame.link_type, frame.missing = link_type, max(0, original_length - len(data))
    return time_ns, interface, CUT if frame.missing else link_type, frame


class Interface(NamedTuple):
    number: int
    link_type: int
    snap_length: int
    ticks_per_second: int
    offset_ns: int


class Layout(NamedTuple):
    """What it takes to read the packet records that come next."""

    is_pcapng: bool
    order: str
    interfaces: Sequence[Interface]


class _Format(ABC):
    """Takes whole records off the front of a buffer."""

    def __init__(self) -> None:
        self.link_types: set[int] = set()
        self.with_check_bytes: set[int] = set()
        self.damage: str | None = None

    @abstractmethod
    def parse(self, data: bytes, frames: list[Frame]) -> int:
        """Append the frames of the whole records, up to any damage, and return the number of bytes used."""

    @abstractmethod
    def layout(self) -> Layout | None: ...


class _Pcap(_Format):
    def __init__(self, order: str, tick_ns: int, keeps_fcs: Container[int]) -> None:
        super().__init__()
        self._keeps_fcs = keeps_fcs
        self._fcs_bytes = self._snap_length = 0
        self._order = order
        self._tick_ns = tick_ns
        self._record = Struct(order + "IIII")

    def parse(self, data: bytes, frames: list[Frame]) -> int:
        at, size = 0, len(data)
        if not self.link_types:
            if size < _PCAP_HEADER_BYTES:
                return 0
            self._read_header(data)
            at = _PCAP_HEADER_BYTES
        (link_type,) = self.link_types
        record, tick_ns, last = self._record.unpack_from, self._tick_ns, size - 16
        common_below = 0 if self._fcs_bytes else min(self._snap_length or MAX_PCAP_FRAME_BYTES, MAX_PCAP_FRAME_BYTES)
        while at <= last:
            seconds, ticks, length, original_length = record(data, at)
            start = at + 16
            end = start + length
            if original_length <= length < common_below and end <= size:
                frames.append((seconds * SECOND_NS + ticks * tick_ns, 0, link_type, data[start:end]))
            elif length > MAX_PCAP_FRAME_BYTES:
                self.damage = f"a frame claims {length} bytes"
                break
            elif end > size:
                break
            else:
                time_ns = seconds * SECOND_NS + ticks * tick_ns
                frames.append(self._uncommon(time_ns, link_type, data[start:end], max(length, original_length)))
            at = end
        return at

    def layout(self) -> Layout | None:
        interfaces = [Interface(0, each, self._snap_length, SECOND_NS // self._tick_ns, 0) for each in self.link_types]
        return Layout(False, self._order, interfaces) if interfaces and not self._fcs_bytes else None

    def _read_header(self, data: bytes) -> None:
        self._snap_length, link = unpack_from(self._order + "II", data, 16)
        self.link_types.add(link & 0xFFFF)
        fcs_bytes = (link >> 28) * 2 if link & _HAS_FCS_LENGTH else 0
        if link & 0xFFFF not in self._keeps_fcs or fcs_bytes != 2:
            self._fcs_bytes = fcs_bytes
        else:
            self.with_check_bytes.add(0)

    def _uncommon(self, time_ns: int, link_type: int, frame: bytes, original_length: int) -> Frame:
        """The snap length may have cut off some or all of the frame check sequence, and nothing else."""
        wanted = max(0, original_length - self._fcs_bytes)
        if len(frame) < wanted or len(frame) == wanted == self._snap_length:
            return cut_frame(time_ns, 0, link_type, frame, wanted)
        return time_ns, 0, link_type, frame[:wanted]


class _Pcapng(_Format):
    def __init__(self) -> None:
        super().__init__()
        self._interfaces: list[Interface] = []
        self._earlier_interfaces = 0
        self._time_ns = 0
        self._use_order("<")

    def _use_order(self, order: str) -> None:
        self._order = order
        self._block = Struct(order + "II")
        self._packet_headers = {
            ENHANCED_PACKET_BLOCK: Struct(order + "8xIIIII"),
            _OLD_PACKET_BLOCK: Struct(order + "8xH2xIIII"),
        }

    def parse(self, data: bytes, frames: list[Frame]) -> int:
        at, size = 0, len(data)
        try:
            while at + 12 <= size:
                kind, length = self._block.unpack_from(data, at)
                if kind == _SECTION_BLOCK:  # The same in either byte order.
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
                elif kind in _NUMBERED_BLOCKS:
                    frames.append((self._time_ns, 0, NO_PACKET, b""))
                at = end
        except CaptureError as error:
            self.damage = str(error)
        except StructError:
            self.damage = "a block is too short for its type"
        except IndexError:
            self.damage = "a frame names an interface that was never described"
        return at

    def layout(self) -> Layout:
        return Layout(True, self._order, self._interfaces)

    def _begin_section(self, magic: bytes) -> None:
        if magic not in _BYTE_ORDERS:
            raise CaptureError("a section has no byte-order mark")
        self._use_order(_BYTE_ORDERS[magic])
        self._earlier_interfaces += len(self._interfaces)
        self._interfaces = []
        if len(self.with_check_bytes) > MAX_INTERFACES:  # Those of past sections must not add up without end.
            self.with_check_bytes.clear()

    def _add_interface(self, body: bytes) -> None:
        if len(self._interfaces) == MAX_INTERFACES:
            raise CaptureError(f"a section has more than {MAX_INTERFACES} interfaces")
        link_type, snap_length = unpack_from(self._order + "H2xI", body)
        number = self._earlier_interfaces + len(self._interfaces)
        ticks_per_second, offset_s, at = 1_000_000, 0, 8
        while at + 4 <= len(body):
            code, length = unpack_from(self._order + "HH", body, at)
            if code == _IF_TSRESOL:
                (exponent,) = unpack_from("B", body, at + 4)
                ticks_per_second = 2 ** (exponent & 0x7F) if exponent & 0x80 else 10**exponent
            elif code == _IF_TSOFFSET:
                (offset_s,) = unpack_from(self._order + "q", body, at + 4)
            elif code == _IF_FCSLEN and body[at + 4 : at + 5] in _TWO_OCTETS:
                self.with_check_bytes.add(number)
            at += 4 + (length + 3 & ~3)
        self._interfaces.append(Interface(number, link_type, snap_length, ticks_per_second, offset_s * SECOND_NS))
        self.link_types.add(link_type)

    def _packet(self, header: Struct, data: bytes, at: int, end: int) -> Frame:
        index, high, low, length, original_length = header.unpack_from(data, at)
        start = at + header.size
        if start + length > end:
            raise CaptureError("a frame is longer than its block")
        number, link_type, snap_length, ticks_per_second, offset_ns = self._interfaces[index]
        self._time_ns = (high << 32 | low) * SECOND_NS // ticks_per_second + offset_ns
        if length < original_length or length == snap_length > 0:
            return cut_frame(self._time_ns, number, link_type, data[start : start + length], original_length)
        return self._time_ns, number, link_type, data[start : start + length]

    def _simple_packet(self, body: bytes) -> Frame:
        """It has no time of its own, and takes that of the frame before it."""
        interface = self._interfaces[0]
        (length,) = unpack_from(self._order + "I", body)
        frame = body[4 : 4 + min(length, interface.snap_length or length)]
        if len(frame) < length:
            return cut_frame(self._time_ns, interface.number, interface.link_type, frame, length)
        return self._time_ns, interface.number, interface.link_type, frame


class CaptureParser:
    """Tells the format from the first bytes. Call `check` after using each batch of frames, and `close` at the end."""

    def __init__(self, *, keeps_fcs: Container[int] = ()) -> None:
        """The FCS that a pcap header declares is taken off, but for two check bytes on a link type in `keeps_fcs`."""
        self._keeps_fcs = keeps_fcs
        self._format: _Format | None = None
        self.pending = b""
        self._used = self._frames = 0

    @property
    def link_types(self) -> set[int]:
        """Those declared so far."""
        return self._format.link_types if self._format else set()

    @property
    def with_check_bytes(self) -> Container[int]:
        """The interfaces whose frames are declared to end in two check bytes, and still do."""
        return self._format.with_check_bytes if self._format else ()

    @property
    def may_add_interfaces(self) -> bool:
        return not isinstance(self._format, _Pcap)

    @property
    def layout(self) -> Layout | None:
        """None before the header is read, and where frames do not end with their records."""
        return self._format.layout() if self._format else None

    def take_pending(self) -> bytes:
        """For a caller that will `feed` or `skip` whole records from here on."""
        pending, self.pending = self.pending, b""
        return pending

    def skip(self, size: int, frames: int) -> None:
        """Count sound packet records that were read elsewhere."""
        self._used += size
        self._frames += frames

    def feed(self, data: bytes) -> list[Frame]:
        """The frames that `data` completes, up to any damage."""
        frames: list[Frame] = []
        self.pending += data
        if self._format is None:
            if len(self.pending) < 4:
                return frames
            self._format = _format_of(self.pending, self._keeps_fcs)
        used = self._format.parse(self.pending, frames)
        self.pending = self.pending[used:]
        self._used += used
        self._frames += len(frames)
        return frames

    def check(self) -> None:
        """Raise if the capture is damaged. `feed` does not, so that the frames before the damage are not lost."""
        if self._format and self._format.damage:
            after = f" (after frame {self._frames})" if self._frames else ""
            raise CaptureError(f"damaged at byte {self._used}: {self._format.damage}{after}")

    def close(self) -> bool:
        """Whether the capture ended at the end of a record."""
        if self._format is None:
            raise CaptureError("too short to be a capture" if self.pending else "empty, not a capture")
        return not self.pending


def _format_of(head: bytes, keeps_fcs: Container[int]) -> _Format:
    magic = head[:4]
    if magic in _PCAP_MAGICS:
        return _Pcap(*_PCAP_MAGICS[magic], keeps_fcs)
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
